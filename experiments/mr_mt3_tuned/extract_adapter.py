"""Write what the recipe `mr-mt3-tuned` changed in MT3 as a PEFT adapter in half precision.

    python experiments/mr_mt3_tuned/extract_adapter.py MT3_FOLDER TRAINED_FOLDER ADAPTER_FOLDER

Training saves its adapters merged. Each change has the adapters' rank, so its singular vectors give them back.
"""

import sys
from pathlib import Path

import peft
import torch

import hf_mt3
from hf_mt3.training.recipes import RECIPES

RECIPE = RECIPES["mr-mt3-tuned"]
RANK = RECIPE.lora_rank

base = hf_mt3.MT3Model.from_pretrained(hf_mt3.fetch_model(sys.argv[1])).state_dict()
model, folder = hf_mt3.MT3Model.from_pretrained(sys.argv[2]), Path(sys.argv[3])
changes = {name.removesuffix(".weight"): model.state_dict()[name] - weight for name, weight in base.items()}
changes = {layer: change for layer, change in changes.items() if change.any()}

model.name_or_path = ""  # PEFT would record this folder as the base model.
layers = rf"(encoder|decoder)\..*({'|'.join(RECIPE.lora_targets)})"
settings = peft.LoraConfig(r=RANK, lora_alpha=RANK, target_modules=layers, modules_to_save=["memory"])
adapted = peft.get_peft_model(model, settings)
for name, change in changes.items():
    left, sizes, right = torch.linalg.svd(change, full_matrices=False)
    layer, roots = model.get_submodule(name), sizes[:RANK].sqrt()
    layer.lora_B["default"].weight.data = left[:, :RANK] * roots
    layer.lora_A["default"].weight.data = (roots[:, None] * right[:RANK]).contiguous()
adapted.half().save_pretrained(folder, save_embedding_layers=False)
(folder / "README.md").unlink()  # PEFT's blank form.
