"""Quantized layers, which run the compiled kernels. They give float32."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hf_mt3.inference.fused_layers import Direct, FusedLinear
from hf_mt3.inference.kernels.activations import rms_norm
from hf_mt3.inference.kernels.w8a8_avx2 import Avx2W8A8Weights
from hf_mt3.inference.kernels.w8a8_matmul import W8A8Weights
from hf_mt3.inference.kernels.w8a16_matmul import W8A16Weights
from hf_mt3.layers.common import gated


class W8A16Linear(FusedLinear):
    """Only the weights have 8 bits. The inputs get 16, since a few of their channels are far larger than the rest."""

    def rounded(self, weights: Tensor) -> W8A16Weights | W8A8Weights:
        return W8A16Weights(weights, torch.int8)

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


class W16A16Linear(W8A16Linear):
    def rounded(self, weights: Tensor) -> W8A16Weights:
        return W8A16Weights(weights, torch.int16)


class W8A8Linear(W8A16Linear):
    """The inputs have 8 bits too."""

    def rounded(self, weights: Tensor) -> W8A8Weights:
        return W8A8Weights(weights)


class Avx2W8A8Linear(W8A16Linear):
    def rounded(self, weights: Tensor) -> W8A8Weights:
        return Avx2W8A8Weights(weights)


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
