#!/usr/bin/env bash
# The paper's four settings, and a probe on an untrained encoder, at a size for one CPU core. Run it in a folder that
# holds `solo` and `solo-unseen`; docs/jepa.md says how to render them.
set -euo pipefail
train() {
  python "$(dirname "$0")/../../examples/train.py" --data solo --optimizer muon --learning_rate 0.003 --batch_size 16 \
    --warmup_steps 20 --decay_fraction 0.5 --log_steps 100 --eval_pieces 30 "$@"
}
scored=(--validation_data solo-unseen --max_steps 500)

train --recipe jepa-pretrain --preset jepa-small --output_dir jepa-base --max_steps 600
train --recipe jepa-probe-agnostic --model jepa-base --output_dir jepa-probe-agnostic "${scored[@]}"
train --recipe jepa-probe --model jepa-base --output_dir jepa-probe "${scored[@]}"
train --recipe jepa-probe --preset jepa-small --output_dir jepa-probe-untrained "${scored[@]}"
train --recipe jepa-finetune --model jepa-base --output_dir jepa-finetune "${scored[@]}"
train --recipe jepa-end-to-end --preset jepa-small --output_dir jepa-end-to-end "${scored[@]}"
