"""Layers that several models share."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.errors import InputError

_ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "gelu": partial(functional.gelu, approximate="tanh"),
    "silu": functional.silu,
}


class Projections(nn.ModuleDict):
    """Linear layers that read the same input. Inference fuses them into one matrix product."""

    def __init__(self, inputs: int, outputs: int, names: tuple[str, ...], bias: bool) -> None:
        super().__init__({name: nn.Linear(inputs, outputs, bias=bias) for name in names})

    def forward(self, states: Tensor) -> tuple[Tensor, ...]:
        return tuple(layer(states) for layer in self.values())


class GatedProjections(Projections):
    """activation(gate(x)) * linear(x), with the tanh form of GELU or with SiLU."""

    def __init__(self, inputs: int, outputs: int, activation: Literal["gelu", "silu"]) -> None:
        super().__init__(inputs, outputs, ("gate", "linear"), bias=False)
        self.activation = activation

    def forward(self, states: Tensor) -> Tensor:  # type: ignore[override]
        return gated(*super().forward(states), activation=self.activation)


def gated(*projections: Tensor, activation: str) -> Tensor:
    gate, linear = projections
    return _ACTIVATIONS[activation](gate) * linear


class DotProductAttention(nn.Module):
    """Scaled dot-product attention on [batch, heads, length, size]; returns [batch, length, heads * size]."""

    def __init__(self, scale: float | None, dropout: float) -> None:
        super().__init__()
        self.scale, self.dropout = scale, dropout

    def forward(
        self, query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None = None, causal: bool = False
    ) -> Tensor:
        dropout = self.dropout if self.training else 0.0
        if query.requires_grad and query.is_cpu and query.dtype == torch.bfloat16:
            # There, the fused kernel's backward pass takes two to six times as long as plain products.
            mixed = functional.dropout(self.weights(query, key, value, mask, causal), dropout) @ value
        else:
            mixed = functional.scaled_dot_product_attention(query, key, value, mask, dropout, causal, scale=self.scale)
        return mixed.transpose(1, 2).flatten(2)

    def scale_for(self, query: Tensor) -> float:
        return query.shape[-1] ** -0.5 if self.scale is None else self.scale

    def scaled(self, query: Tensor) -> Tensor:
        return query if self.scale == 1 else query * self.scale_for(query)

    def weights(
        self, query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None = None, causal: bool = False
    ) -> Tensor:
        """The attention weights, which the fused kernel never forms. `mask` is true where a query may attend."""
        scores = self.scaled(query) @ key.mT
        if causal:
            mask = torch.ones(scores.shape[-2:], dtype=torch.bool, device=scores.device).tril()
        return (scores if mask is None else scores.masked_fill(~mask, -torch.inf)).softmax(-1)


def masked_frames(features: Any, attention_mask: Tensor | None) -> Any:
    """The models were trained without masks, on segments that are padded with zeros, so that is what a mask gives."""
    if features is None or attention_mask is None:
        return features
    if attention_mask.shape != features.shape[:2]:
        raise InputError(f"attention_mask is {list(attention_mask.shape)}, not [segments, frames] as input_features")
    return features.masked_fill(attention_mask[..., None].to(features.device) == 0, 0)


def split_heads(states: Tensor, heads: int) -> Tensor:
    return states.view(*states.shape[:2], heads, -1).transpose(1, 2)


def sinusoids(positions: Tensor, size: int, reach_max_period: bool = False) -> Tensor:
    """[..., size]: sines, then cosines."""
    steps = torch.arange(size // 2, device=positions.device, dtype=torch.float32)
    angles = positions[..., None] * 10_000 ** (-steps / (size // 2 - reach_max_period))
    return torch.cat([angles.sin(), angles.cos()], dim=-1)


class SinusoidalPositions(nn.Module):
    """`sinusoids` as a layer, which inference can replace with a table."""

    def __init__(self, size: int, reach_max_period: bool) -> None:
        super().__init__()
        self.size, self.reach_max_period = size, reach_max_period

    def forward(self, positions: Tensor) -> Tensor:
        return sinusoids(positions, self.size, self.reach_max_period)


def learns(module: nn.Module | None) -> bool:
    """Whether any of its weights is not frozen."""
    return module is not None and any(parameter.requires_grad for parameter in module.parameters())
