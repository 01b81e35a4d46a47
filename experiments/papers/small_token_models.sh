#!/usr/bin/env bash
# Trains four small token models from scratch on simple music, and scores them on pieces that they have not heard.
set -euo pipefail
here=$(dirname "$0")
[ -d duets-unseen ] || {
  python "$here/make_simple_music.py" duets 500 0
  python "$here/make_simple_music.py" duets-unseen 20 10000
}

train() {
  python "$here/../../examples/train.py" --data duets --validation_data duets-unseen --optimizer muon --learning_rate 0.003 \
    --warmup_steps 50 --decay_fraction 0.6 --decay_to 0.01 --max_grad_norm 1 --batch_size 16 --log_steps 250 \
    --pitch_shift 0 --max_extra_segments 0 --keep_stem_probability 1 \
    --config segment_samples=8192 max_target_length=48 hidden_size=128 intermediate_size=256 num_attention_heads=4 \
    head_dim=32 encoder_layers=2 decoder_layers=2 dropout=0.0 scale_logits=false "$@"
}

train --recipe mt3 --output_dir small-mt3 --max_steps 4000 --config front_end=magenta_scaled
train --recipe mr-mt3 --output_dir small-mr-mt3 --max_steps 4000 --config memory_length=8
train --recipe pf2n-ymt3 --output_dir small-pf2n --max_steps 2000 --config pf2n_channels=4
train --recipe yptf-moe-multi --output_dir small-yptf --max_steps 1500 --config pre_encoder_channels=16 \
  num_latents=13 latent_size=64 perceiver_blocks=1 perceiver_heads=4 perceiver_dropout=0.0 num_experts=4 expert_size=64
