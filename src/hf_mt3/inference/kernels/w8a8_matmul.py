"""Matrix products with both sides in 8 bits, for whole segments. With VNNI they are twice as fast as in bfloat16.

A few channels are far larger than the rest, and would take all of a byte's range. Rotating the inputs and the weights
by one orthogonal matrix spreads them out, and leaves the product as it is. Each row is then rounded by itself.
"""

import numpy as np
import torch
from numpy import float32, ndarray
from torch import Tensor

from hf_mt3.inference.kernels.activations import gelu, quantize_to_int8
from hf_mt3.inference.kernels.compiling import in_parallel, inner, kernel
from hf_mt3.inference.kernels.simd import LANES, butterfly

_LEAST_ROWS = 16
"""For a thread."""


def has_vnni() -> bool:
    """Whether oneDNN uses it. Where that is held to older instructions, its sums of bytes overflow."""
    if not torch.cpu.get_capabilities().get("avx512_vnni") or not torch.backends.mkldnn.enabled:
        return False
    largest = torch.full((64, 64), 127, dtype=torch.int8)
    return bool((torch._int_mm(largest, largest.T) == 64 * 127**2).all())


class W8A8Weights:
    """The weights [parts, outputs, inputs] of linear layers that read the same input."""

    def __init__(self, weights: Tensor) -> None:
        self.parts, self.outputs, self.inputs = weights.shape
        self._scales = self._pack(weights.flatten(0, 1).numpy()).reshape(self.parts, -1)

    def multiply(self, inputs: ndarray) -> ndarray:
        """[..., inputs] to [parts, ..., outputs], in float32."""
        sums, scales = self._sums(inputs)
        products = np.empty((self.parts, len(sums), self.outputs), float32)
        _scale(sums, scales, self._scales, products)
        return products.reshape(self.parts, *inputs.shape[:-1], self.outputs)

    def multiply_and_gate(self, inputs: ndarray) -> ndarray:
        """[..., outputs]: the GELU of the first part, times the second."""
        if self.parts != 2:
            raise ValueError("gating needs two parts")
        sums, scales = self._sums(inputs)
        gated = np.empty((len(sums), self.outputs), float32)
        _gate(sums, scales, self._scales, gated)
        return gated.reshape(*inputs.shape[:-1], self.outputs)

    def _sums(self, inputs: ndarray) -> tuple[ndarray, ndarray]:
        """[rows, parts, outputs] in int32, and each row's scale."""
        sums, scales = self._multiply_rows(inputs.reshape(-1, self.inputs))
        return sums.reshape(-1, self.parts, self.outputs), scales

    def _pack(self, weights: ndarray) -> ndarray:
        """Keeps them as bytes, and returns each output's scale."""
        self._bytes, scales = _quantized_rows(weights)
        return scales

    def _multiply_rows(self, rows: ndarray) -> tuple[ndarray, ndarray]:
        rounded, scales = _quantized_rows(rows)
        return torch._int_mm(rounded, self._bytes.T).numpy(), scales


def _quantized_rows(rows: ndarray) -> tuple[Tensor, ndarray]:
    rounded, scales = np.empty(rows.shape, np.int8), np.empty(len(rows), float32)
    _rotate_and_quantize(rows, np.empty_like(rows), rounded, scales)
    return torch.from_numpy(rounded), scales


@kernel
def _rotate_and_quantize(rows: ndarray, scratch: ndarray, rounded: ndarray, scales: ndarray) -> None:
    in_parallel(_rotate_and_quantize_rows, len(rows), _LEAST_ROWS, (rows, scratch, rounded, scales))


@inner
def _rotate_and_quantize_rows(
    first: int, last: int, rows: ndarray, scratch: ndarray, rounded: ndarray, scales: ndarray
) -> None:
    for row in range(first, last):
        growth = rotate(rows[row], scratch[first])
        scales[row] = quantize_to_int8(scratch[first], rounded[row]) / growth


@inner
def rotate(row: ndarray, rotated: ndarray) -> float32:
    """A Hadamard transform among the channels that lie a multiple of `LANES` apart. Returns how much longer it gets."""
    for channel in range(len(row)):
        rotated[channel] = row[channel]
    distance = LANES
    while len(row) % (2 * distance) == 0:
        for block in range(0, len(row), 2 * distance):
            for channel in range(block, block + distance, LANES):
                butterfly(rotated, channel, channel + distance)
        distance *= 2
    return float32(np.sqrt(distance / LANES))


@kernel
def _scale(sums: ndarray, row_scales: ndarray, column_scales: ndarray, products: ndarray) -> None:
    in_parallel(_scale_rows, len(sums), _LEAST_ROWS, (sums, row_scales, column_scales, products))


@inner
def _scale_rows(
    first: int, last: int, sums: ndarray, row_scales: ndarray, column_scales: ndarray, products: ndarray
) -> None:
    for row in range(first, last):
        scale = row_scales[row]
        for part in range(sums.shape[1]):
            for column in range(sums.shape[2]):
                products[part, row, column] = float32(sums[row, part, column]) * scale * column_scales[part, column]


@kernel
def _gate(sums: ndarray, row_scales: ndarray, column_scales: ndarray, gated: ndarray) -> None:
    in_parallel(_gate_rows, len(sums), _LEAST_ROWS, (sums, row_scales, column_scales, gated))


@inner
def _gate_rows(
    first: int, last: int, sums: ndarray, row_scales: ndarray, column_scales: ndarray, gated: ndarray
) -> None:
    for row in range(first, last):
        scale = row_scales[row]
        for column in range(sums.shape[2]):
            gate = float32(sums[row, 0, column]) * scale * column_scales[0, column]
            gated[row, column] = gelu(gate) * float32(sums[row, 1, column]) * scale * column_scales[1, column]
