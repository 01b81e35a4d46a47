"""The steps between products. For a few rows, PyTorch takes longer to start them than to compute them."""

import math

import numpy as np
from numpy import float32, ndarray

from hf_mt3.inference.kernels.compiling import in_parallel, inner, kernel
from hf_mt3.inference.kernels.simd import larger

_GELU_LINEAR = float32(2 * math.sqrt(2 / math.pi))
_GELU_CUBIC = float32(0.044715)
_LOWEST_EXPONENT = float32(-30)
_ONE, _LARGEST_BYTE, _TINY = float32(1), float32(127), float32(1e-30)
_LEAST_ROWS = 64
"""For a thread."""


@kernel
def rms_norm(rows: ndarray, scales: ndarray, epsilon: float, normed: ndarray) -> None:
    in_parallel(_norm_rows, len(rows), _LEAST_ROWS, (rows, scales, epsilon, normed))


@inner
def _norm_rows(first: int, last: int, rows: ndarray, scales: ndarray, epsilon: float, normed: ndarray) -> None:
    for row in range(first, last):
        power = float32(0)
        for column in range(len(scales)):
            power += rows[row, column] ** 2
        factor = float32(1 / np.sqrt(power / len(scales) + epsilon))
        for column in range(len(scales)):
            normed[row, column] = rows[row, column] * factor * scales[column]


@inner
def quantize_to_int8(vector: ndarray, rounded: ndarray) -> float32:
    """Returns the step: what 1 stands for."""
    peak = _TINY
    for index in range(len(vector)):
        peak = larger(peak, abs(vector[index]))
    per_step = _LARGEST_BYTE / peak
    for index in range(len(vector)):
        rounded[index] = np.int32(np.rint(vector[index] * per_step))
    return peak / _LARGEST_BYTE


@inner
def gelu(x: float32) -> float32:
    """The tanh form, which is x times a sigmoid."""
    decay = _exp(-abs(_GELU_LINEAR * (x + _GELU_CUBIC * x**3)))
    return x * (_ONE if x > 0 else decay) / (_ONE + decay)


@inner
def softmax(scores: ndarray) -> None:
    """Turns scores into probabilities, in place."""
    peak, total = scores[0], float32(0)
    for index in range(len(scores)):
        peak = larger(peak, scores[index])
    for index in range(len(scores)):
        scores[index] = _exp(scores[index] - peak)
        total += scores[index]
    for index in range(len(scores)):
        scores[index] /= total


@inner
def _exp(exponent: float32) -> float32:
    """The exponential up to 0, as a short series that is squared six times. Unlike the C library's, it vectorises."""
    x = larger(exponent, _LOWEST_EXPONENT) / float32(64)
    return (_ONE + x * (_ONE + x / float32(2) * (_ONE + x / float32(3) * (_ONE + x / float32(4))))) ** 64
