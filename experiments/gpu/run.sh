#!/usr/bin/env bash
# One step on a machine with a GPU: install WHEEL..., unpack BUNDLE..., test, train [FLAGS] or generate CLIP...
# README.md says what each does.
set -euo pipefail
cd "$(dirname "$0")/../.."
step=${1:?give a step}
shift
work=build/gpu
device=${DEVICE:-cuda}
export PYTHONPATH=$PWD/src:$PWD/$work/packages PYTHONUNBUFFERED=1 HF_HUB_OFFLINE=1 OMP_NUM_THREADS=1

case $step in
install)
  python -m pip install -q --no-index --no-deps --no-compile --target $work/packages "$@"
  ;;
unpack)
  mkdir -p $work/bank && cat "$@" | tar -xz -C $work/bank
  python experiments/gpu/unpack.py $work/bank
  ;;
test)
  TEST_DEVICE=$device python -m pytest -o addopts=--import-mode=importlib tests/devices/test_gpu.py "$@"
  ;;
train)
  [ "$device" != cpu ] || export ACCELERATE_USE_CPU=1
  python examples/train.py --recipe harmonic --model harmonic --output_dir $work/harmonic --no-export_graph \
    --data $work/bank/midi --sounds $work/bank/sounds --workers $(($(nproc) - 1)) "$@"
  ;;
generate)
  flags=(--replay --device "$device" --repeats 2 --systems stock float32 auto)
  for preset in mt3 mr-mt3 yptf-moe-multi; do
    python benchmarks/token_speed.py $preset "$1" "${flags[@]}"
    python benchmarks/token_speed.py $preset "$@" --together "${flags[@]}"
  done
  ;;
*)
  echo "unknown step: $step" >&2
  exit 2
  ;;
esac
