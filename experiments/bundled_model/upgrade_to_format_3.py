"""Give a harmonic model of format 1 or 2 today's heads and an untrained note classifier, to train on from.

python experiments/bundled_model/upgrade_to_format_3.py OLD_FOLDER NEW_FOLDER
"""

import math
import sys

import torch

from hf_mt3 import HarmonicConfig, HarmonicFeatureExtractor, HarmonicModel

CLASSES, DRUMS = 12, 6
ROWS = {
    "pitched.head": [0, 0, 1, 2],
    "pitched.sources.output": [*range(CLASSES), CLASSES, CLASSES, CLASSES + 1],
    "drums.head": [*range(DRUMS), *range(2 * DRUMS)],
}
"""The old row that each new one starts as: both of a frame's onset steps begin as its one onset."""

source, destination = sys.argv[1:]
torch.manual_seed(0)
old = HarmonicModel.from_pretrained(source)
sizes = ("hidden_size", "dilations", "neighbour_size", "recurrent_size", "drum_size")
new = HarmonicModel(HarmonicConfig(**{name: getattr(old.config, name) for name in sizes}))
weights = {name: tensor for name, tensor in old.state_dict().items() if not name.startswith("parts.")}
for name in weights:
    if rows := ROWS.get(name.rpartition(".")[0]):
        weights[name] = weights[name][rows]
weights["pitched.head.bias"][:2] -= math.log(2)
weights["drums.head.bias"][: 2 * DRUMS] -= math.log(2)
new.load_state_dict(weights, strict=False)
new.save_pretrained(destination)
HarmonicFeatureExtractor().save_pretrained(destination)
