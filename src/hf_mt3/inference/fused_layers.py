"""Fused layers for an x86 CPU. Decoding makes hundreds of small calls a step, so each saves what it can."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.common import DotProductAttention, GatedProjections, Projections, SinusoidalPositions


class Direct(nn.Module):
    """Called without the hook machinery, which costs as much as a small operation."""

    def __call__(self, states: Tensor) -> Any:
        return self.forward(states)


class QuickRMSNorm(Direct):
    """Three operations in place of seven. It has no epsilon: position codes keep every vector far from zero."""

    def __init__(self, norm: nn.RMSNorm) -> None:
        super().__init__()
        self.scale = (norm.weight.float() * len(norm.weight) ** 0.5).to(norm.weight.dtype)

    def forward(self, states: Tensor) -> Tensor:
        return (states / torch.linalg.vector_norm(states, dim=-1, keepdim=True)).mul_(self.scale)


class PositionTable(Direct):
    """Sinusoids that are computed once. The table grows when a later position is asked for."""

    def __init__(self, sinusoids: SinusoidalPositions) -> None:
        super().__init__()
        self.compute, self.table = sinusoids.forward, torch.zeros(0)

    def forward(self, positions: Tensor) -> Tensor:
        table, length = self.table, int(positions.max()) + 1
        if len(table) < length:
            table = self.table = self.compute(torch.arange(2 * length))
        return functional.embedding(positions, table)


class ProductAttention(DotProductAttention):
    """Unmasked attention as two matrix products, which in bfloat16 take half the time of the fused kernel."""

    def forward(
        self, query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None = None, causal: bool = False
    ) -> Tensor:
        if mask is not None or causal or query.dtype != torch.bfloat16:
            return super().forward(query, key, value, mask, causal)
        scores = self.scaled(query) @ key.contiguous().mT
        return (scores.softmax(-1) @ value).transpose(1, 2).flatten(2)


class FusedLinear(Direct):
    """A linear layer, or `Projections` of one input, as a single matrix product."""

    def __init__(self, module: Any) -> None:
        super().__init__()
        layers: list[Any] = list(module.values()) if isinstance(module, Projections) else [module]
        self.parts = len(layers) if isinstance(module, Projections) else 0
        self.activation: str | None = module.activation if isinstance(module, GatedProjections) else None
        # A merged adapter can give a bias to only some of them.
        biases = [layer.weight.new_zeros(layer.out_features) if layer.bias is None else layer.bias for layer in layers]
        has_bias = any(layer.bias is not None for layer in layers)
        self.pack(torch.cat([layer.weight for layer in layers]), torch.cat(biases) if has_bias else None)

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        raise NotImplementedError


class PackedLinear(FusedLinear):
    """Weights laid out once for oneDNN, which for a few rows is several times as fast as `functional.linear`."""

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        self.product = torch.ops.mkldnn._linear_pointwise.op
        self.inputs, matrices = weight.shape[1], weight.chunk(2 if self.activation else 1)
        self.packed = [torch.ops.mkldnn._reorder_linear_weight(matrix, 16) for matrix in matrices]
        self.biases = [None] * len(matrices) if bias is None else bias.chunk(len(matrices))
        self.outputs, self.dtype = len(matrices[0]), weight.dtype
        if self.activation:  # oneDNN applies the activation while it multiplies.
            self.gate: tuple[Any, ...] = ("gelu", [], "tanh") if self.activation == "gelu" else ("swish", [], "")
            self.parts = 0

    def forward(self, states: Tensor) -> Tensor | tuple[Tensor, ...]:
        return self.multiply(states).chunk(self.parts, -1) if self.parts else self.multiply(states)

    def multiply(self, states: Tensor) -> Tensor:
        rows = states.numel() // self.inputs
        if rows == 0:
            return states.new_empty(*states.shape[:-1], self.outputs)
        if rows == 1:  # For one row oneDNN wants another layout, and would copy the weights at every call.
            return self.multiply(torch.cat([states, states]))[:1]
        states = states.to(self.dtype)
        if not self.activation:
            return self.product(states, self.packed[0], self.biases[0], "none", [], "")
        gate = self.product(states, self.packed[0], self.biases[0], *self.gate)
        return gate.mul_(self.product(states, self.packed[1], self.biases[1], "none", [], ""))
