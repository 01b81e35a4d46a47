#!/usr/bin/env bash
# One step on a machine with a GPU: keep BUNDLE..., unpack, test, train [FLAGS] or generate. README.md says what each does.
set -euo pipefail
cd "$(dirname "$0")/../.."
step=${1:?give a step}
shift
work=build/gpu
device=${DEVICE:-cuda}
export PYTHONPATH=$PWD/src:$PWD/$work/packages PYTHONUNBUFFERED=1 HF_HUB_OFFLINE=1

case $step in
keep)
  mkdir -p $work/bundles && cp "$@" $work/bundles
  ;;
unpack)
  cat $work/bundles/bundle-* | tar -x -C $work
  if [ -d $work/wheels ]; then python -m pip install -q --no-index --no-deps --target $work/packages $work/wheels/*; fi
  ;;
test)
  TEST_DEVICE=$device python -m pytest -o addopts=--import-mode=importlib tests/devices/test_gpu.py "$@"
  ;;
train)
  [ "$device" != cpu ] || export ACCELERATE_USE_CPU=1
  # A step that runs out of time is no failure: the next one resumes from the last checkpoint.
  OMP_NUM_THREADS=1 timeout 540 python examples/train.py --recipe harmonic --model harmonic --output_dir $work/harmonic \
    --data $work/midi --sounds $work/sounds --validation_data $work/validation --eval_pieces 40 \
    --batch_size 16 --workers $(($(nproc) - 1)) --save_steps 100 "$@" || [ $? = 124 ]
  ;;
generate)
  clips=("$work"/validation/*.opus)
  for preset in ${PRESETS:-mt3 mr-mt3 yptf-moe-multi}; do
    flags=(--replay --device "$device" --repeats 2 --systems stock float32 auto "$@")
    python benchmarks/token_speed.py "$preset" "${clips[0]}" "${flags[@]}"
    python benchmarks/token_speed.py "$preset" "${clips[@]:0:8}" --together "${flags[@]}"
  done
  ;;
*)
  echo "unknown step: $step" >&2
  exit 2
  ;;
esac
