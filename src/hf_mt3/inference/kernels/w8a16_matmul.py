"""Matrix products of integers: inputs in 16 bits, and weights in 8 or 16.

Each input row is rounded by itself, and integers add up exactly, so a row's result does not depend on its batch.
"""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from hf_mt3.inference.kernels.activations import gelu
from hf_mt3.inference.kernels.compiling import in_parallel, inner, kernel
from hf_mt3.inference.kernels.simd import TILE_COLUMNS, TILE_ROWS, multiply_tile

_LONGEST = 2**15 - 1
"""Of a vector of integers. Then its elements fit in 16 bits, and its product with another in 32."""
_TINY = 1e-30
_BLOCK_ROWS = 16 * TILE_ROWS
"""These stay in the cache while all the weights pass."""


class W8A16Weights:
    """The weights [parts, outputs, inputs] of linear layers that read the same input."""

    def __init__(self, weights: Tensor, dtype: torch.dtype) -> None:
        parts, self.outputs, self.inputs = weights.shape
        weights = torch.nn.functional.pad(weights, (0, self.inputs % 2, 0, -self.outputs % TILE_COLUMNS))
        scales = torch.maximum(weights.abs().amax(-1) / torch.iinfo(dtype).max, weights.norm(dim=-1) / _LONGEST) + _TINY
        integers = weights.div_(scales[..., None]).round_().to(dtype)
        panels = integers.view(parts, -1, TILE_COLUMNS, weights.shape[-1] // 2, 2).transpose(2, 3)
        self._panels, self._scales = panels.contiguous().numpy(), scales.numpy()

    def multiply(self, inputs: ndarray) -> ndarray:
        """[..., inputs] to [parts, ..., outputs], in float32."""
        rows = inputs.reshape(-1, self.inputs)
        count, (parts, columns) = len(rows), self._scales.shape
        integers, scales = np.empty((count, self.inputs + self.inputs % 2), np.int16), np.empty(count, np.float32)
        products = np.empty((parts, count, columns), np.float32)
        _multiply(rows, integers, scales, self._panels, self._scales, products)
        if columns != self.outputs:
            products = products[..., : self.outputs].copy()
        return products.reshape(parts, *inputs.shape[:-1], self.outputs)

    def multiply_and_gate(self, inputs: ndarray) -> ndarray:
        """[..., outputs]: the GELU of the first part, times the second."""
        products = self.multiply(inputs)
        _gate(products.reshape(2, -1))
        return products[1]


@kernel
def _gate(products: ndarray) -> None:
    for index in range(products.shape[1]):
        products[1, index] *= gelu(products[0, index])


@kernel
def _multiply(
    rows: ndarray, integers: ndarray, scales: ndarray, panels: ndarray, panel_scales: ndarray, products: ndarray
) -> None:
    in_parallel(_quantize_rows, len(rows), _BLOCK_ROWS, (rows, integers, scales))
    tasks = -(-len(rows) // _BLOCK_ROWS) * panels.shape[0] * panels.shape[1]
    in_parallel(_multiply_blocks, tasks, 1, (integers, scales, panels, panel_scales, products))


@inner
def _quantize_rows(first: int, last: int, rows: ndarray, integers: ndarray, scales: ndarray) -> None:
    for row in range(first, last):
        power = np.float32(_TINY)
        for column in range(rows.shape[1]):
            power += rows[row, column] ** 2
        scales[row] = np.sqrt(power) / _LONGEST
        per_scale = np.float32(1) / scales[row]
        for column in range(rows.shape[1]):
            integers[row, column] = np.int32(np.rint(rows[row, column] * per_scale))


@inner
def _multiply_blocks(
    first: int, last: int, integers: ndarray, scales: ndarray, panels: ndarray, panel_scales: ndarray, products: ndarray
) -> None:
    """A task is one block of rows, times one panel."""
    parts, panels_in_part = panels.shape[:2]
    for task in range(first, last):
        block, place = divmod(task, parts * panels_in_part)
        part, panel = divmod(place, panels_in_part)
        columns = slice(panel * TILE_COLUMNS, (panel + 1) * TILE_COLUMNS)
        for top in range(block * _BLOCK_ROWS, min((block + 1) * _BLOCK_ROWS, len(integers)), TILE_ROWS):
            rows = slice(top, top + TILE_ROWS)
            tile = products[part, rows, columns]
            multiply_tile(integers[rows], scales[rows], panels[part, panel], panel_scales[part, columns], tile)
