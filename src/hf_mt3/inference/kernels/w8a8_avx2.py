"""Matrix products with both sides in 8 bits, for a CPU without VNNI.

AVX2 multiplies 32 pairs of bytes at once, but adds them up in 16 bits, and widening each sum would cost all the gain.
So each lane sums `CHAIN` products first. The scales keep both sides of a chain so short that it cannot overflow.
"""

import numpy as np
import torch
from numpy import float32, ndarray
from torch import Tensor
from torch.nn import functional

from hf_mt3.inference.kernels.compiling import in_parallel, inner, kernel
from hf_mt3.inference.kernels.simd import BYTE_TILE_COLUMNS, BYTE_TILE_ROWS, CHAIN, larger, multiply_byte_tile
from hf_mt3.inference.kernels.w8a8_matmul import W8A8Weights, rotate

_GROUP = 2 * CHAIN
"""Inputs that two lanes share, in alternating pairs."""
_ZERO_POINT = 128
"""The instruction takes its inputs unsigned."""
_INPUT_PEAK, _WEIGHT_PEAK = 127, 64
"""Two products must fit in 16 bits."""
_INPUT_NORM, _WEIGHT_NORM = 214, 148
"""Of a chain. Their product bounds its sum, and stays below 2**15 when rounding has added to both."""
_BLOCK_ROWS = 16 * BYTE_TILE_ROWS
"""These stay in the cache while all the weights pass."""
_TINY = float32(1e-30)


class Avx2W8A8Weights(W8A8Weights):
    def _pack(self, weights: ndarray) -> ndarray:
        """The panels are [panels, groups, steps, bytes]. Each group's first step holds what its sums start from."""
        rounded, scales = _quantized_rows(weights, _WEIGHT_PEAK, _WEIGHT_NORM)
        signed = torch.from_numpy(rounded).short() - _ZERO_POINT
        signed = functional.pad(signed, (0, 0, 0, -len(signed) % BYTE_TILE_COLUMNS))
        steps = signed.view(len(signed) // BYTE_TILE_COLUMNS, BYTE_TILE_COLUMNS, -1, CHAIN // 2, 2, 2)
        steps = steps.permute(0, 2, 3, 1, 4, 5)
        without_zero_point = (-_ZERO_POINT * steps.sum((2, -1))).short()  # It may wrap around, as the sums then do.
        self._panels = torch.cat([_as_bytes(without_zero_point[:, :, None]), _as_bytes(steps.char())], dim=2).numpy()
        return scales

    def _multiply_rows(self, rows: ndarray) -> tuple[ndarray, ndarray]:
        rounded, scales = _quantized_rows(rows, _INPUT_PEAK, _INPUT_NORM)
        sums = np.empty((len(rows), len(self._panels) * BYTE_TILE_COLUMNS), np.int32)
        _multiply(rounded, self._panels, sums)
        return np.ascontiguousarray(sums[:, : self.parts * self.outputs]), scales


def _as_bytes(steps: Tensor) -> Tensor:
    return steps.flatten(3).contiguous().view(torch.int8)


def _quantized_rows(rows: ndarray, peak: int, norm: int) -> tuple[ndarray, ndarray]:
    """Padded to whole groups, rotated and unsigned; and each row's scale."""
    if missing := -rows.shape[1] % _GROUP:
        rows = np.pad(rows, ((0, 0), (0, missing)))
    rounded, scales = np.empty(rows.shape, np.uint8), np.empty(len(rows), float32)
    _quantize(rows, float32(peak), float32(norm), np.empty_like(rows), rounded, scales)
    return rounded, scales


@kernel
def _quantize(rows: ndarray, peak: float32, norm: float32, scratch: ndarray, rounded: ndarray, scales: ndarray) -> None:
    in_parallel(_quantize_rows, len(rows), _BLOCK_ROWS, (rows, peak, norm, scratch, rounded, scales))


@inner
def _quantize_rows(
    first: int,
    last: int,
    rows: ndarray,
    peak: float32,
    norm: float32,
    scratch: ndarray,
    rounded: ndarray,
    scales: ndarray,
) -> None:
    values = scratch[first]
    for row in range(first, last):
        growth, largest = rotate(rows[row], values), _TINY
        for index in range(len(values)):
            largest = larger(largest, abs(values[index]))
        scale = larger(largest / peak, _longest_chain(values) / norm)
        scales[row], per_scale = scale / growth, float32(1) / scale
        for index in range(len(values)):
            rounded[row, index] = np.int32(np.rint(values[index] * per_scale)) + _ZERO_POINT


@inner
def _longest_chain(values: ndarray) -> float32:
    most_power = float32(0)
    for start in range(0, len(values), _GROUP):
        group, both, first = values[start:], float32(0), float32(0)
        for index in range(_GROUP):
            both += group[index] ** 2
            first += group[index] ** 2 * float32(index % 4 < 2)
        most_power = larger(most_power, larger(first, both - first))
    return np.sqrt(most_power)


@kernel
def _multiply(rows: ndarray, panels: ndarray, sums: ndarray) -> None:
    in_parallel(_multiply_blocks, -(-len(rows) // _BLOCK_ROWS) * len(panels), 1, (rows, panels, sums))


@inner
def _multiply_blocks(first: int, last: int, rows: ndarray, panels: ndarray, sums: ndarray) -> None:
    """A task is one block of rows, times one panel."""
    for task in range(first, last):
        block, panel = divmod(task, len(panels))
        for top in range(block * _BLOCK_ROWS, min((block + 1) * _BLOCK_ROWS, len(rows)), BYTE_TILE_ROWS):
            tile = slice(top, top + BYTE_TILE_ROWS)
            multiply_byte_tile(rows[tile], panels[panel], sums[tile, panel * BYTE_TILE_COLUMNS :])
