"""Stand-ins for inference on an x86 CPU. Decoding makes a thousand small calls a step, so each saves what it can."""

import math
import warnings
from typing import Any

import torch
from scipy.linalg import hadamard
from torch import Tensor, nn

from hf_mt3.layers.common import DotProductAttention, GatedProjections, Projections, gated

_TURNED_TOGETHER = 32


class _Direct(nn.Module):
    """Called without the hook machinery, which costs as much as a small operation."""

    def __call__(self, states: Tensor) -> Any:
        return self.forward(states)


class QuickRMSNorm(_Direct):
    """Three operations in place of seven. It has no epsilon: position codes keep every vector far from zero."""

    def __init__(self, norm: nn.RMSNorm) -> None:
        super().__init__()
        self.scale = (norm.weight.float() * len(norm.weight) ** 0.5).to(norm.weight.dtype)

    def forward(self, states: Tensor) -> Tensor:
        return (states / torch.linalg.vector_norm(states, dim=-1, keepdim=True)).mul_(self.scale)


class ProductAttention(DotProductAttention):
    """Unmasked attention as two matrix products, which in bfloat16 take half the time of the fused kernel."""

    def forward(
        self, query: Tensor, key: Tensor, value: Tensor, mask: Tensor | None = None, causal: bool = False
    ) -> Tensor:
        if mask is not None or causal or query.dtype != torch.bfloat16:
            return super().forward(query, key, value, mask, causal)
        scale = self.scale or query.shape[-1] ** -0.5
        scores = (query if scale == 1 else query * scale) @ key.mT
        return (scores.softmax(-1) @ value).transpose(1, 2).flatten(2)


class FusedLinear(_Direct):
    """A linear layer, or `Projections` of one input, as a single matrix product."""

    def __init__(self, module: Any) -> None:
        super().__init__()
        layers: list[Any] = list(module.values()) if isinstance(module, Projections) else [module]
        self.parts = len(layers) if isinstance(module, Projections) else 0
        self.activation: str | None = module.activation if isinstance(module, GatedProjections) else None
        bias = None if layers[0].bias is None else torch.cat([layer.bias for layer in layers])
        self.pack(torch.cat([layer.weight for layer in layers]), bias)

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        raise NotImplementedError

    def multiply(self, states: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, states: Tensor) -> Tensor | tuple[Tensor, ...]:
        if not self.parts:
            return self.multiply(states)
        parts = self.multiply(states).chunk(self.parts, -1)
        return gated(*parts, activation=self.activation) if self.activation else parts


class PackedLinear(FusedLinear):
    """Weights laid out once for oneDNN, which for a few rows is several times as fast as `functional.linear`."""

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        self.product, self.bias = torch.ops.mkldnn._linear_pointwise.op, bias
        self.inputs, matrices = weight.shape[1], weight.chunk(2 if self.activation else 1)
        self.packed = [torch.ops.mkldnn._reorder_linear_weight(matrix, 16) for matrix in matrices]
        self.outputs = len(matrices[0])
        if self.activation:  # oneDNN applies the activation and the gate while it multiplies.
            self.gate: tuple[Any, ...] = ("gelu", [], "tanh") if self.activation == "gelu" else ("swish", [], "")
            self.parts = 0

    def multiply(self, states: Tensor) -> Tensor:
        rows = states.numel() // self.inputs
        if rows == 0:
            return states.new_empty(*states.shape[:-1], self.outputs)
        if rows == 1:  # For one row oneDNN wants another layout, and would copy the weights at every call.
            return self.multiply(torch.cat([states, states]))[:1]
        if not self.activation:
            return self.product(states, self.packed[0], self.bias, "none", [], "")
        flat = states.reshape(rows, -1)
        product = self.product(flat, self.product(flat, self.packed[0], None, *self.gate), self.packed[1], None, "mul")
        return product.view(*states.shape[:-1], -1)


class Bfloat16Linear(PackedLinear):
    """Takes and gives float32, among layers in int8."""

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        super().pack(weight.bfloat16(), None if bias is None else bias.bfloat16())

    def multiply(self, states: Tensor) -> Tensor:
        return super().multiply(states.bfloat16()).float()


class Int8Linear(FusedLinear):
    """Takes and gives float32.

    A few channels are far larger than the rest, and would take all of the 8 bits' range. Turning the inputs and the
    weights by one orthogonal matrix spreads them out, leaves the product as it is, and halves the error.
    """

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        size = math.gcd(weight.shape[1], _TURNED_TOGETHER)
        self.turn = torch.from_numpy(hadamard(size) / size**0.5).float().T  # By columns, it multiplies sooner.
        weight = self._turned(weight)
        scales, zeros = weight.abs().amax(1).clamp_min(1e-12) / 127, torch.zeros(len(weight), dtype=torch.long)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Deprecated, but the only packed int8 product that needs no compiler.
            quantised = torch.quantize_per_channel(weight, scales, zeros, 0, torch.qint8)
        self.packed = torch.ops.quantized.linear_prepack(quantised, bias)
        self.may_overflow = not torch.cpu.get_capabilities().get("avx512_vnni")
        self.product = torch.ops.quantized.linear_dynamic.op
        if self.activation == "gelu":  # Twice as fast as the tanh form, and far closer to it than int8 can tell.
            self.activation = "exact_gelu"

    def multiply(self, states: Tensor) -> Tensor:
        return self.product(self._turned(states.float()), self.packed, self.may_overflow)

    def _turned(self, values: Tensor) -> Tensor:
        return values.reshape(-1, len(self.turn)).mm(self.turn).view_as(values)
