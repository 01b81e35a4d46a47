"""Turn a harmonic model of format 2 into one of format 3 that knows all that it knew, to train on from.

    python experiments/bundled_model/upgrade_to_format_3.py OLD_FOLDER NEW_FOLDER

What format 3 adds starts at zero: the classifier's further inputs, and its outputs for velocities and drums.
"""

import math
import sys

import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3 import HarmonicConfig, HarmonicFeatureExtractor, HarmonicModel
from hf_mt3.music.instruments import FINE_DRUMS
from hf_mt3.rolls.harmonic.note_features import PATCH_SECTIONS

SIZES = ("hidden_size", "dilations", "neighbour_size", "recurrent_size", "drum_size")
CLASSIFIER_SIZES = ("timbre_size", "part_size", "part_layers")
CLASSES, DRUMS = 12, 6
ROWS = {
    "pitched.head": [0, 0, 1, 2],
    "pitched.sources.output": [*range(CLASSES), CLASSES, CLASSES, CLASSES + 1],
    "drums.head": [*range(DRUMS), *range(2 * DRUMS)],
}
"""The old row that each new one starts as: both of a frame's onset steps begin as its one onset."""
RENAMED = {
    "parts.timbre": "parts.patches.frame",
    "parts.hidden": "parts.patches.hidden",
    "parts.note": "parts.patches.output",
    "parts.facts": "parts.attributes",
}


def upgraded(old: HarmonicModel) -> HarmonicModel:
    new = HarmonicModel(HarmonicConfig(**{name: getattr(old.config, name) for name in SIZES + CLASSIFIER_SIZES}))
    weights = {}
    for name, tensor in old.state_dict().items():
        layer, _, kind = name.rpartition(".")
        weights[f"{RENAMED.get(layer, layer)}.{kind}"] = tensor[ROWS[layer]] if layer in ROWS else tensor
    weights["pitched.head.bias"][:2] -= math.log(2)
    weights["drums.head.bias"][: 2 * DRUMS] -= math.log(2)

    cells, spectra = weights["parts.patches.frame.weight"].tensor_split([old.config.hidden_size], dim=1)
    weights["parts.patches.frame.weight"] = torch.cat([functional.pad(spectra, (0, PATCH_SECTIONS["rolls"])), cells], 1)
    for kind in ("weight", "bias"):
        real, players, names = (weights[f"parts.{layer}.{kind}"] for layer in ("real", "players", "names"))
        blank: Tensor = torch.zeros_like(real)
        weights[f"parts.head.{kind}"] = torch.cat([real, *3 * [blank], players, names, *len(FINE_DRUMS) * [blank]])

    for name, tensor in new.state_dict().items():
        tensor.zero_()
        if name in weights:
            tensor[tuple(map(slice, weights[name].shape))] = weights[name]
    return new


if __name__ == "__main__":
    source, destination = sys.argv[1:]
    upgraded(HarmonicModel.from_pretrained(source)).save_pretrained(destination)
    HarmonicFeatureExtractor().save_pretrained(destination)
