"""The adapters that come with the package. Each is a PEFT folder, which is merged here without PEFT."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from safetensors.torch import load_file
from torch import Tensor

from hf_mt3.bundled import BUNDLED_MODEL

_PEFT_PREFIX = "base_model.model."
_WEIGHTS = "adapter_model.safetensors"


@dataclass(frozen=True)
class Adapter:
    name: str
    base: str
    """The published checkpoint that it was trained from, and that checkpoint's preset."""
    changes: dict[str, Any]
    """The configuration that it was trained with, whichever form of the base it is applied to."""
    history: str

    @property
    def digest(self) -> str:
        """Changes when a release brings new weights."""
        return hashlib.sha256((BUNDLED_MODEL / self.name / _WEIGHTS).read_bytes()).hexdigest()[:8]

    def merged_into(self, weights: dict[str, Tensor]) -> dict[str, Tensor]:
        """The base's weights with the low-rank updates added, and the parts that were trained whole."""
        folder = BUNDLED_MODEL / self.name
        settings = json.loads((folder / "adapter_config.json").read_text())
        stored = load_file(folder / _WEIGHTS)
        own = {name.removeprefix(_PEFT_PREFIX): tensor.float() for name, tensor in stored.items()}
        merged = weights | {name: tensor for name, tensor in own.items() if ".lora_" not in name}
        for layer in (name.removesuffix(".lora_A.weight") for name in own if ".lora_A." in name):
            update = own[f"{layer}.lora_B.weight"] @ own[f"{layer}.lora_A.weight"]
            merged[f"{layer}.weight"] = weights[f"{layer}.weight"] + settings["lora_alpha"] / settings["r"] * update
        return merged


_TUNED = Adapter(
    "mr-mt3-tuned",
    base="mt3",
    changes={
        "memory_length": 64,
        "front_end": "magenta",
        "positions_reach_max_period": True,
        "grouping": "full_plus",
        "conventions": "sounding",
    },
    history="Then given hf_mt3's adapter `mr-mt3-tuned` (Apache-2.0): a memory as in MR-MT3, and low-rank updates, "
    "trained on a CPU on rendered music, singing included. It is not the model of MR-MT3's authors, and their scores "
    "do not apply to it. Its card in that project credits the sounds and gives its scores.",
)

ADAPTERS = {_TUNED.name: _TUNED}
