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
midi=$work/midi

[ -e "$midi/collected" ] || python "$here/collect_scores.py" "$materials" "$work"
python "$here/../../examples/train.py" --recipe metre --skip_bad_files --output_dir "$work/metre" \
  --data "$midi"/{openscore-lieder,openscore-quartets,freedoom,cc0-midis,mma/mma-barred,pop909/pop909-barred} \
  --corpus_weights openscore-lieder=25 openscore-quartets=8 freedoom=6 cc0-midis=2 mma-barred=47 pop909-barred=12 "$@"
hf-mt3 export "$work/metre" "$work/metre/model.onnx"
