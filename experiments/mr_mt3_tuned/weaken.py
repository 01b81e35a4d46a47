"""Keep only a part of what the recipe `mr-mt3-tuned` changed in MT3, which does better on real recordings.

python experiments/mr_mt3_tuned/weaken.py MT3_FOLDER TRAINED_FOLDER OUTPUT_FOLDER
"""

import sys

import hf_mt3

STRENGTH = 0.8
"""Below 1, the model keeps more of what MT3 knew of real recordings."""
HEAD_STRENGTH = 1.15
"""MT3 all but rules out the singer's program, so the output layer needs more than its change to overcome that."""
MEMORY_STRENGTH = 0.45
"""The memory learnt from true tokens, and so trusts the model's own too far."""

base = hf_mt3.MT3Model.from_pretrained(hf_mt3.fetch_model(sys.argv[1])).state_dict()
model = hf_mt3.MT3Model.from_pretrained(sys.argv[2]).requires_grad_(False)
for name, weight in base.items():
    trained = model.get_parameter(name)
    trained.copy_(weight + (HEAD_STRENGTH if name == "decoder.head.weight" else STRENGTH) * (trained - weight))
if model.memory is not None:
    model.memory.stack.norm.weight *= MEMORY_STRENGTH
model.save_pretrained(sys.argv[3])
model.default_processor().save_pretrained(sys.argv[3])
