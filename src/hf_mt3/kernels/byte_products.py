"""Matrix products with both sides in 8 bits, for whole segments. With VNNI they are twice as fast as in bfloat16.

A few channels are far larger than the rest, and would take all of a byte's range. Turning the inputs and the weights
by one orthogonal matrix spreads them out, and leaves the product as it is. Each row is then rounded by itself.
"""

import numpy as np
import torch
from numpy import float32, ndarray
from torch import Tensor

from hf_mt3.kernels.activations import gelu, round_to_bytes
from hf_mt3.kernels.compiling import in_parallel, inner, kernel
from hf_mt3.kernels.vectors import LANES, butterfly

_LEAST_ROWS = 16
"""For a thread."""


def cpu_multiplies_bytes() -> bool:
    """Without VNNI it is slow, and where oneDNN is held to older instructions, its sums overflow."""
    if not torch.cpu.get_capabilities().get("avx512_vnni") or not torch.backends.mkldnn.enabled:
        return False
    largest = torch.full((64, 64), 127, dtype=torch.int8)
    return bool((torch._int_mm(largest, largest.T) == 64 * 127**2).all())


class ByteMatrices:
    """The weights [parts, outputs, inputs] of linear layers that read the same input."""

    def __init__(self, weights: Tensor) -> None:
        self.parts, self.outputs, self.inputs = weights.shape
        self._bytes, steps = _in_bytes(weights.flatten(0, 1).numpy())
        self._steps = steps.reshape(self.parts, -1)

    def multiply(self, inputs: ndarray) -> ndarray:
        """[..., inputs] to [parts, ..., outputs], in float32."""
        sums, steps = self._sums(inputs)
        products = np.empty((self.parts, len(sums), self.outputs), float32)
        _scale(sums, steps, self._steps, products)
        return products.reshape(self.parts, *inputs.shape[:-1], self.outputs)

    def multiply_and_gate(self, inputs: ndarray) -> ndarray:
        """[..., outputs]: the GELU of the first part, times the second."""
        sums, steps = self._sums(inputs)
        gated = np.empty((len(sums), self.outputs), float32)
        _gate(sums, steps, self._steps, gated)
        return gated.reshape(*inputs.shape[:-1], self.outputs)

    def _sums(self, inputs: ndarray) -> tuple[ndarray, ndarray]:
        """[rows, parts, outputs] in int32, and each row's step."""
        rows, steps = _in_bytes(inputs.reshape(-1, self.inputs))
        return torch._int_mm(rows, self._bytes.T).numpy().reshape(-1, self.parts, self.outputs), steps


def _in_bytes(rows: ndarray) -> tuple[Tensor, ndarray]:
    rounded, steps = np.empty(rows.shape, np.int8), np.empty(len(rows), float32)
    _turn_and_round(rows, np.empty_like(rows), rounded, steps)
    return torch.from_numpy(rounded), steps


@kernel
def _turn_and_round(rows: ndarray, scratch: ndarray, rounded: ndarray, steps: ndarray) -> None:
    in_parallel(_turn_and_round_rows, len(rows), _LEAST_ROWS, (rows, scratch, rounded, steps))


@inner
def _turn_and_round_rows(
    first: int, last: int, rows: ndarray, scratch: ndarray, rounded: ndarray, steps: ndarray
) -> None:
    """The turn is a Hadamard transform among the channels that lie a multiple of `LANES` apart."""
    width = rows.shape[1]
    for row in range(first, last):
        turned, distance = rows[row], LANES
        while width % (2 * distance) == 0:
            for block in range(0, width, 2 * distance):
                for channel in range(block, block + distance, LANES):
                    butterfly(turned, scratch[first], channel, channel + distance)
            turned, distance = scratch[first], 2 * distance
        growth = np.sqrt(distance / LANES)
        steps[row] = round_to_bytes(turned, rounded[row]) / growth


@kernel
def _scale(sums: ndarray, row_steps: ndarray, column_steps: ndarray, products: ndarray) -> None:
    in_parallel(_scale_rows, len(sums), _LEAST_ROWS, (sums, row_steps, column_steps, products))


@inner
def _scale_rows(
    first: int, last: int, sums: ndarray, row_steps: ndarray, column_steps: ndarray, products: ndarray
) -> None:
    for row in range(first, last):
        step = row_steps[row]
        for part in range(sums.shape[1]):
            for column in range(sums.shape[2]):
                products[part, row, column] = float32(sums[row, part, column]) * step * column_steps[part, column]


@kernel
def _gate(sums: ndarray, row_steps: ndarray, column_steps: ndarray, gated: ndarray) -> None:
    in_parallel(_gate_rows, len(sums), _LEAST_ROWS, (sums, row_steps, column_steps, gated))


@inner
def _gate_rows(first: int, last: int, sums: ndarray, row_steps: ndarray, column_steps: ndarray, gated: ndarray) -> None:
    for row in range(first, last):
        step = row_steps[row]
        for column in range(sums.shape[2]):
            gate = float32(sums[row, 0, column]) * step * column_steps[0, column]
            gated[row, column] = gelu(gate) * float32(sums[row, 1, column]) * step * column_steps[1, column]
