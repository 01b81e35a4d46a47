"""Give a harmonic model of format 1 a new parts network, whose first layers start as its instrument head.

python experiments/bundled_model/add_parts_network.py OLD_FOLDER NEW_FOLDER
"""

import sys

import torch

from hf_mt3 import HarmonicConfig, HarmonicFeatureExtractor, HarmonicModel

source, destination = sys.argv[1:]
torch.manual_seed(0)
old, new = HarmonicModel.from_pretrained(source), HarmonicModel(HarmonicConfig())
weights = {name.replace("pitched.instruments", "parts"): tensor for name, tensor in old.state_dict().items()}
new.load_state_dict(weights, strict=False)
new.save_pretrained(destination)
HarmonicFeatureExtractor().save_pretrained(destination)
