#!/usr/bin/env bash
# Trains `mr-mt3-tuned` from MT3, into ./adapter, and then the same without a memory, into ./without-memory.
# Every step resumes where it was stopped.
#
#   experiments/mr_mt3_tuned/train_adapter.sh MIDI_FOLDER VIOLIN_FOLDER [MT3_FOLDER]
#
# It needs what experiments/bundled_model/train.sh needs.
set -euo pipefail
midi=${1:?give a folder of MIDI files}
violin=${2:?give a folder of labelled violin recordings}
mt3=${3:-mt3}
here=$(dirname "$0")

[ -d sounds/train/drums ] || python "$here/../bundled_model/fetch_sounds.py" sounds
hf-mt3 render "$midi" --sounds sounds/train --hours 6 --seed 21 -o music
train() {
  python "$here/../../examples/train.py" --recipe mr-mt3-tuned --model "$mt3" --data music "$violin" \
    --corpus_weights music=0.97 violin=0.03 --output_dir "$1-run" "${@:2}"
  python "$here/weaken.py" "$mt3" "$1-run" "$1"
}

train tuned
python "$here/extract_adapter.py" "$mt3" tuned adapter
train without-memory --config memory_length=0 --lora_whole
