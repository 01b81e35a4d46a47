#!/usr/bin/env bash
# Retrains the bundled model into ./harmonic. Every step resumes where it was stopped.
#
#   examples/train_bundled_model.sh MIDI_FOLDER
#
# Needs the extras `train` and `render`, and FluidSynth. model_cards/harmonic.md lists the MIDI collections.
set -euo pipefail
midi=${1:?give a folder of MIDI files}
here=$(dirname "$0")
# Without these, glibc returns every large activation to the system, and a fifth of each step goes on page faults.
export MALLOC_MMAP_THRESHOLD_=2000000000 MALLOC_TRIM_THRESHOLD_=4000000000

[ -d sounds/train/drums ] || python "$here/fetch_sounds.py" sounds
hf-mt3 render "$midi" --sounds sounds/train --hours 27 --seed 1 -o music
hf-mt3 render "$midi" --sounds sounds/train --hours 7 --seed 4 --only band -o music
hf-mt3 render "$midi" --sounds sounds/train --hours 5 --seed 5 --only piano -o music
hf-mt3 render "$midi" --sounds sounds/train --hours 25 --seed 3 --only drums -o drums
hf-mt3 render --sounds sounds/validation --hours 0.67 --seed 9 -o unseen

# The two networks share no weights, so each is trained while the other is frozen.
python "$here/train.py" --recipe harmonic --data music --validation_data unseen --output_dir harmonic-pitches
python "$here/train.py" --recipe harmonic-drums --model harmonic-pitches --data drums music \
  --corpus_weights drums=0.5 music=0.5 --validation_data unseen --output_dir harmonic
