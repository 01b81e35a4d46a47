"""Average a fine-tuned model with the one that it started from, which keeps more of what that one knew.

python experiments/bundled_model/blend.py START TUNED OUTPUT --share 0.5
"""

import argparse

import torch
from transformers import AutoModel

import hf_mt3  # noqa: F401

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
for name in ("start", "tuned", "output"):
    parser.add_argument(name)
parser.add_argument("--share", type=float, default=0.5, help="of the tuned model")
arguments = parser.parse_args()

start, tuned = (AutoModel.from_pretrained(it, dtype=torch.float32) for it in (arguments.start, arguments.tuned))
before = start.state_dict()
weights = tuned.state_dict().items()
tuned.load_state_dict({name: before[name].lerp(it, arguments.share) for name, it in weights if it.is_floating_point()})
tuned.half().save_pretrained(arguments.output)
