"""A published checkpoint, once it has been recognised."""

from dataclasses import dataclass, field
from typing import Any

import torch

from hf_mt3.checkpoints.renaming import Rules
from hf_mt3.models.mt3.modeling_mt3 import MT3Model


@dataclass
class Layout:
    tensors: dict[str, torch.Tensor]
    """Under their published names, as [outputs, inputs]."""
    rules: Rules
    preset: str
    licence: str
    changes: dict[str, Any] = field(default_factory=dict)
    model_class: Any = MT3Model
    extractor: Any = None
    """If the checkpoint holds part of it."""
