#!/usr/bin/env bash
# Trains the bundled architecture from nothing, into ./harmonic. Every step resumes where it was stopped.
#
#   experiments/bundled_model/train_bundled_model.sh MIDI_FOLDER VIOLIN_FOLDER
#
# Needs the extras `train`, `render` and `voices`, and FluidSynth. The second folder, named `violin`, holds recordings
# beside their MIDI files. model_cards/harmonic.md lists both, and the further sounds to put into sounds/train.
set -euo pipefail
midi=${1:?give a folder of MIDI files}
violin=${2:?give a folder of labelled violin recordings}
here=$(dirname "$0")
train() { python "$here/../../examples/train.py" --skip_bad_files "$@"; }
# Without these, glibc returns every large activation to the system, and a fifth of each step goes on page faults.
export MALLOC_MMAP_THRESHOLD_=2000000000 MALLOC_TRIM_THRESHOLD_=4000000000

[ -d sounds/train/drums ] || python "$here/fetch_sounds.py" sounds
hf-mt3 render "$midi" --sounds sounds/train --hours 40 --seed 11 -o music
hf-mt3 render "$midi" --sounds sounds/train --hours 25 --seed 13 --only drums -o drums
hf-mt3 render "$midi" --sounds sounds/train --hours 1 --seed 14 --only synthesiser -o rare
hf-mt3 render "$midi" --sounds sounds/train --hours 1 --seed 15 --only noise -o rare

# The drums share no weights with the rest, so each is trained while the other is frozen.
train --recipe harmonic --data music "$violin" rare --corpus_weights music=0.89 violin=0.03 rare=0.08 \
  --output_dir harmonic-pitches
train --recipe harmonic-drums --model harmonic-pitches --freeze pitched parts --data drums music rare \
  --corpus_weights drums=0.33 music=0.6 rare=0.07 --output_dir harmonic
hf-mt3 export harmonic/ harmonic/model.onnx --int8
