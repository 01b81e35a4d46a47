"""Stand-ins that run the compiled kernels. They give float32."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hf_mt3.kernels.activations import rms_norm
from hf_mt3.kernels.byte_products import ByteMatrices
from hf_mt3.kernels.products import IntegerMatrices
from hf_mt3.layers.common import gated
from hf_mt3.layers.fast import Direct, FusedLinear


class Int8Linear(FusedLinear):
    """Only the weights have 8 bits. The inputs get 16, since a few of their channels are far larger than the rest."""

    def rounded(self, weights: Tensor) -> IntegerMatrices | ByteMatrices:
        return IntegerMatrices(weights, torch.int8)

    def pack(self, weight: Tensor, bias: Tensor | None) -> None:
        parts = self.parts or 1
        self.matrices = self.rounded(weight.detach().float().unflatten(0, (parts, -1)))
        self.biases: Any = [] if bias is None else bias.detach().float().view(parts, -1).numpy()

    def forward(self, states: Tensor) -> Tensor | tuple[Tensor, ...]:
        if self.activation == "gelu" and not len(self.biases):
            return torch.from_numpy(self.matrices.multiply_and_gate(_as_array(states)))
        products = self.matrices.multiply(_as_array(states))
        for part, bias in enumerate(self.biases):
            products[part] += bias
        if not self.parts:
            return torch.from_numpy(products[0])
        parts = tuple([torch.from_numpy(products[part]) for part in range(self.parts)])
        return gated(*parts, activation=self.activation) if self.activation else parts


class Int16Linear(Int8Linear):
    def rounded(self, weights: Tensor) -> IntegerMatrices:
        return IntegerMatrices(weights, torch.int16)


class ByteLinear(Int8Linear):
    """The inputs have 8 bits too."""

    def rounded(self, weights: Tensor) -> ByteMatrices:
        return ByteMatrices(weights)


class CompiledRMSNorm(Direct):
    def __init__(self, norm: nn.RMSNorm) -> None:
        super().__init__()
        self.scales, self.epsilon = _as_array(norm.weight.detach()), norm.eps

    def forward(self, states: Tensor) -> Tensor:
        rows = _as_array(states).reshape(-1, len(self.scales))
        normed = np.empty_like(rows)
        rms_norm(rows, self.scales, self.epsilon, normed)
        return torch.from_numpy(normed.reshape(states.shape))


def _as_array(states: Tensor) -> np.ndarray:
    return np.ascontiguousarray((states if states.dtype == torch.float32 else states.float()).numpy())
