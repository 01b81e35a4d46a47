#!/usr/bin/env bash
# Trains the metre model into WORK/metre, with its graph. Run it again to resume.
#
#   experiments/bundled_model/train_metre.sh MATERIALS WORK [FLAGS OF examples/train.py]
#
# With `--model src/hf_mt3/pretrained/metre` it goes on from the shipped weights, and without it starts from nothing.
set -euo pipefail
materials=${1:?give the folder of materials}
work=${2:?give a folder to work in}
shift 2
here=$(dirname "$0")

[ -e "$work/midi/collected" ] || python "$here/collect_scores.py" "$materials" "$work"
python "$here/mishear_scores.py" "$work"
python "$here/../../examples/train.py" --recipe metre --config chord_size=48 --skip_bad_files --output_dir "$work/metre" \
  --data "$work"/scores/{lieder,quartets,folk,heard} "$work"/midi/{mma,pop909,freedoom,cc0-midis,groove} \
  --corpus_weights lieder=24 quartets=13 folk=11 heard=7 mma=21 pop909=14 freedoom=6 cc0-midis=1 groove=3 "$@"
hf-mt3 export "$work/metre" "$work/metre/model.onnx"
