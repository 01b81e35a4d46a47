"""The share of its layer's choices that each expert gets on some recordings.

python experiments/papers/expert_use.py MODEL AUDIO...
"""

import sys
from collections import defaultdict
from functools import partial

import torch

import hf_mt3

model, counts = hf_mt3.MT3Model.from_pretrained(sys.argv[1]), defaultdict(int)


def count(layer: str, router: torch.nn.Module, inputs: tuple, scores: torch.Tensor) -> None:
    chosen = scores.topk(model.config.experts_per_token).indices
    counts[layer] += torch.bincount(chosen.flatten(), minlength=model.config.num_experts)


for name, module in model.named_modules():
    if name.endswith(".router"):
        module.register_forward_hook(partial(count, name))
with torch.no_grad():
    for file in sys.argv[2:]:
        model.encoder(model.default_processor()(hf_mt3.load_audio(file), 16_000).input_features)
for layer, its in counts.items():
    print(layer, *(f"{share:.0%}" for share in its / its.sum()))
