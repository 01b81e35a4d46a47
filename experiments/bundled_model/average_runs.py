"""Average two runs that started from the same weights, into a model folder with its int8 graph.

    python experiments/bundled_model/average_runs.py FIRST SECOND TARGET

The thresholds are the first run's.
"""

import argparse
from pathlib import Path

import torch

from hf_mt3 import HarmonicModel
from hf_mt3.export.onnx_export import export_model

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
for name in ("first", "second", "target"):
    parser.add_argument(name, type=Path)
arguments = parser.parse_args()

model, other = map(HarmonicModel.from_pretrained, (arguments.first, arguments.second))
if model.config.history[:-1] != other.config.history[:-1]:
    parser.error("these runs did not start from the same weights")
with torch.no_grad():
    for own, others in zip(model.parameters(), other.parameters(), strict=True):
        own.lerp_(others, 0.5)
model.config.history.append(f"Averaged with another run from the same weights. {other.config.history[-1]}")
model.save_pretrained(arguments.target)
model.default_processor().save_pretrained(arguments.target)
export_model(model, arguments.target / "model.onnx", int8=True)
