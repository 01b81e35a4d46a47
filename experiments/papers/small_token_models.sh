#!/usr/bin/env bash
# Trains small token models from scratch on simple music, and scores them on pieces that they have not heard.
# YPTF gets a learnt table of positions, since it learns slowly with the published rotary ones, which turn only the queries.
set -euo pipefail
here=$(dirname "$0")
[ -d duets-unseen ] || {
  python "$here/make_simple_music.py" duets 500 0
  python "$here/make_simple_music.py" duets-unseen 20 10000
}

train() {
  python "$here/../../examples/train.py" --data duets --validation_data duets-unseen --optimizer muon --learning_rate 0.003 \
    --warmup_steps 50 --decay_fraction 0.6 --decay_to 0.01 --max_grad_norm 1 --batch_size 16 --log_steps 100 \
    --eval_steps 10000 --pitch_shift 0 --max_extra_segments 0 --keep_stem_probability 1 \
    --config segment_samples=8192 max_target_length=48 hidden_size=128 intermediate_size=256 num_attention_heads=4 \
    head_dim=32 encoder_layers=2 decoder_layers=2 dropout=0.0 scale_logits=false "$@"
}

for steps in 2000 2400; do # The second goes on from the first.
  train --recipe yptf-moe-multi --output_dir small-yptf --max_steps $steps --config pre_encoder_channels=16 \
    num_latents=13 latent_size=64 perceiver_blocks=1 perceiver_heads=4 perceiver_dropout=0.0 num_experts=4 \
    expert_size=64 rotary_positions=false
done
python "$here/expert_use.py" small-yptf duets-unseen/*.flac

for run in none-0 both-0 none-1 both-1 frequency-0 periodicity-0; do
  train --recipe pf2n-ymt3 --output_dir "small-pf2n-$run" --max_steps 1200 --seed "${run#*-}" \
    --config "pf2n=${run%-*}" pf2n_channels=2
done
