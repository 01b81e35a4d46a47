#!/usr/bin/env bash
# The paper's four settings at a size for one CPU core, and probes on an untrained encoder to compare with. Run it in a
# folder that holds `solo`, `solo-unseen` and any real music in `unlabelled`; docs/jepa.md says how to render the first two.
set -euo pipefail
here=$(dirname "$0")
train() {
  python "$here/../../examples/train.py" --optimizer muon --batch_size 16 --warmup_steps 20 --decay_fraction 0.5 \
    --log_steps 100 --eval_pieces 30 --output_dir "$@"
}
pretrain() {
  train "$@" --recipe jepa-pretrain --preset jepa-small --data solo unlabelled --corpus_weights solo=0.7 unlabelled=0.3 \
    --learning_rate 0.001 --max_steps 6000
}
score() { train "$1" --data solo --validation_data solo-unseen --learning_rate 0.003 --max_steps 500 "${@:2}"; }

pretrain jepa-base
score finetuned --recipe jepa-finetune --model jepa-base
score end-to-end --recipe jepa-end-to-end --preset jepa-small
score probe-agnostic --recipe jepa-probe-agnostic --model jepa-base
compare_probes() {
  score "$1" --recipe jepa-probe --model jepa-base "${@:2}"
  score "$1-untrained" --recipe jepa-probe --preset jepa-small "${@:2}"
}
compare_probes probe
compare_probes probe-wide --config projection_channels=8
compare_probes probe-long --config projection_channels=8 --max_steps 1500

pretrain jepa-bands --config masking=frequency
score probe-bands --recipe jepa-probe --model jepa-bands

for encoder in jepa-base jepa-bands; do
  python "$here/jepa_analysis.py" "$encoder" --picture "$encoder.png"
done
