#!/usr/bin/env bash
# Trains the bundled model into WORK/harmonic, with its int8 graph. Run it again to resume.
#
#   experiments/bundled_model/train.sh MATERIALS WORK [FLAGS OF examples/train.py]
#
# With `--model harmonic` it goes on from the shipped weights, and without it starts from nothing.
# model_cards/harmonic.md says what MATERIALS holds, and which packages are needed.
set -euo pipefail
materials=${1:?give the folder of materials}
work=${2:?give a folder to work in}
shift 2
here=$(dirname "$0")

if [ ! -e "$work/prepared" ]; then
  python "$here/sample_synthesisers.py" "$work/sounds/train" & jobs=($!)
  python "$here/sample_amsynth.py" "$work/sounds/train" & jobs+=($!)
  python "$here/fetch_sounds.py" "$work/sounds" & jobs+=($!)
  python "$here/collect_recordings.py" "$materials" "$work" & jobs+=($!)
  [ -e "$work/midi/collected" ] || python "$here/collect_scores.py" "$materials" "$work" & jobs+=($!)
  for job in "${jobs[@]}"; do wait "$job"; done
  hf-mt3 render "$work/midi" --sounds "$work/sounds/validation" --hours 0.5 --seed 1 -o "$work/validation"
  touch "$work/prepared"
fi

# Without these, glibc returns every large activation to the system, and a fifth of each step goes on page faults.
export MALLOC_MMAP_THRESHOLD_=2000000000 MALLOC_TRIM_THRESHOLD_=4000000000
# One process for each GPU, or else for each core, unless PROCESSES says otherwise.
torchrun --standalone --nproc-per-node "${PROCESSES:-auto}" "$here/../../examples/train.py" --recipe harmonic --workers 1 \
  --data "$work/midi" --sounds "$work/sounds/train" --validation_data "$work/validation" --output_dir "$work/harmonic" "$@"
