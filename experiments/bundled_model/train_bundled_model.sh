#!/usr/bin/env bash
# Trains the bundled architecture, unpruned, from nothing into ./harmonic. Every step resumes where it was stopped.
#
#   experiments/bundled_model/train_bundled_model.sh MIDI_FOLDER RECORDINGS
#
# Needs the extras `train`, `render` and `voices`, FluidSynth, and the packages that sample_synthesisers.py names.
# label_recordings.py describes the second folder.
# model_cards/harmonic.md credits both, and the further sounds to put into sounds/train.
set -euo pipefail
midi=${1:?give a folder of MIDI files}
recordings=${2:?give a folder of real recordings}
here=$(dirname "$0")
train() { python "$here/../../examples/train.py" --skip_bad_files "$@"; }
# Without these, glibc returns every large activation to the system, and a fifth of each step goes on page faults.
export MALLOC_MMAP_THRESHOLD_=2000000000 MALLOC_TRIM_THRESHOLD_=4000000000

[ -d sounds/train/drums ] || python "$here/fetch_sounds.py" sounds
[ -d sounds/train/95-sonivox ] || python "$here/sample_synthesisers.py" sounds/train
[ -d sounds/train/recordings ] || python "$here/label_recordings.py" "$recordings" sounds --piano-model mt3
render() { hf-mt3 render "$midi" --sounds sounds/train "$@"; }
render --hours 40 --seed 22 -o music
render --hours 12 --seed 21 --only drums -o drums
render --hours 5 --seed 23 --only singing-over-music -o singing-over-music
render --hours 5 --seed 24 --only drums-over-music -o drums-over-music
render --hours 3 --seed 25 --only repeats -o repeats
render --hours 2 --seed 26 --only recorded-singing -o recorded-singing

# Each network is trained while the others are frozen. The note classifier reads the pitch network's states, so it is last.
train --recipe harmonic --freeze drums parts --data music singing-over-music repeats recorded-singing \
  --corpus_weights music=0.78 singing-over-music=0.1 repeats=0.08 recorded-singing=0.04 --output_dir harmonic-pitches
train --recipe harmonic-drums --model harmonic-pitches --data drums music drums-over-music \
  --corpus_weights drums=0.25 music=0.6 drums-over-music=0.15 --output_dir harmonic-drums
hf-mt3 export harmonic-drums/ candidates.onnx --int8
python "$here/cache_candidates.py" candidates.onnx cache music drums *-over-music repeats recorded-singing
train --recipe harmonic-notes --model harmonic-drums --data cache/*/ --output_dir harmonic
hf-mt3 export harmonic/ harmonic/model.onnx --int8
