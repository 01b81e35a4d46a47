"""Attention for single queries, over keys and values that are stored in bytes, each vector with a scale of its own."""

import numpy as np
from numpy import float32, ndarray

from hf_mt3.inference.kernels.activations import quantize_to_int8, softmax
from hf_mt3.inference.kernels.compiling import in_parallel, inner, kernel
from hf_mt3.inference.kernels.simd import SPAN, add_weighted_rows

_PAGE = SPAN
"""Positions that are stored together. Their keys are transposed, so that both halves of attention sum rows."""

_Stored = tuple[ndarray, ndarray, ndarray, ndarray]
"""The keys, their scales, the values and theirs. Each starts with [pages, slots, heads]."""


class Int8KeysAndValues:
    """One layer's cache. Pages are the first axis, so that the late ones, which most rows never reach, take no
    memory."""

    def __init__(self, slots: int, heads: int, length: int, size: int) -> None:
        pages, self._padded_size = (-(-length // _PAGE), slots, heads), size + -size % SPAN
        keys, values = np.empty((*pages, size, _PAGE), np.int8), np.empty((*pages, _PAGE, self._padded_size), np.int8)
        key_scales, value_scales = np.empty((2, *pages, _PAGE), float32)
        self._stored = (keys, key_scales, values, value_scales)
        self._length = pages[0] * _PAGE

    def store(self, slots: ndarray, positions: ndarray, keys: ndarray, values: ndarray) -> None:
        """Keys and values are [tokens, heads, size]. Each token has a slot, and a position in it."""
        self._check(slots, positions, 0, self._length - 1, keys, values)
        _store(slots, positions, keys, values, self._stored)

    def attend(self, slots: ndarray, start: int, stops: ndarray, queries: ndarray, scale: float) -> ndarray:
        """[tokens, heads, size], as the queries. Each token sees its slot's positions from `start` to its stop."""
        self._check(slots, stops, start + 1 if start >= 0 else self._length + 1, self._length, queries)
        tokens, heads, size = queries.shape
        scratch = np.empty((tokens * heads, self._length), float32)
        mixed = np.zeros((tokens, heads, self._padded_size), float32)
        _attend(slots, start, stops, queries, scale, self._stored, scratch, mixed)
        return mixed[..., :size]

    def _check(self, slots: ndarray, places: ndarray, lowest: int, highest: int, *vectors: ndarray) -> None:
        """The kernels check no index themselves."""
        _, slot_count, heads, size, _ = self._stored[0].shape
        fit = slots.shape == places.shape and all(array.shape == (*slots.shape, heads, size) for array in vectors)
        if not (fit and slots.ndim == 1 and _within(slots, 0, slot_count - 1) and _within(places, lowest, highest)):
            raise IndexError("a slot, a position or a vector lies outside the KV cache")


@kernel
def _within(numbers: ndarray, lowest: int, highest: int) -> bool:
    inside = True
    for number in numbers:
        inside &= lowest <= number <= highest
    return inside


@kernel
def _store(slots: ndarray, positions: ndarray, keys: ndarray, values: ndarray, stored: _Stored) -> None:
    in_parallel(_store_tokens, len(slots), 1, (slots, positions, keys, values, stored))


@inner
def _store_tokens(
    first: int, last: int, slots: ndarray, positions: ndarray, new_keys: ndarray, new_values: ndarray, stored: _Stored
) -> None:
    keys, key_scales, values, value_scales = stored
    for token in range(first, last):
        page, place = divmod(positions[token], _PAGE)
        for head in range(new_keys.shape[1]):
            at = (page, slots[token], head)
            row, column = values[at][place], keys[at][:, place]
            # Rounding into a row can be vectorised, so the key passes through the value's place.
            key_scales[at][place] = quantize_to_int8(new_keys[token, head], row)
            for index in range(len(column)):
                column[index] = row[index]
            value_scales[at][place] = quantize_to_int8(new_values[token, head], row)


@kernel
def _attend(
    slots: ndarray,
    start: int,
    stops: ndarray,
    queries: ndarray,
    scale: float,
    stored: _Stored,
    scratch: ndarray,
    mixed: ndarray,
) -> None:
    in_parallel(_attend_heads, len(scratch), 1, (slots, start, stops, queries, float32(scale), stored, scratch, mixed))


@inner
def _attend_heads(
    first: int,
    last: int,
    slots: ndarray,
    start: int,
    stops: ndarray,
    queries: ndarray,
    scale: float32,
    stored: _Stored,
    scratch: ndarray,
    mixed: ndarray,
) -> None:
    """A task is one head of one token."""
    keys, key_scales, values, value_scales = stored
    for task in range(first, last):
        scores = scratch[first]
        token, head = divmod(task, queries.shape[1])
        slot, stop = slots[token], stops[token]
        pages = range(start // _PAGE, (stop - 1) // _PAGE + 1)

        for page in pages:
            at, of_page = (page, slot, head), scores[page * _PAGE :]
            for place in range(_PAGE):
                of_page[place] = 0
            add_weighted_rows(queries[token, head], keys[at], of_page)
            seen = _part_of_page(page, start, stop)
            _scale(of_page[seen], key_scales[at][seen], scale)

        softmax(scores[start:stop])

        for page in pages:
            at, seen = (page, slot, head), _part_of_page(page, start, stop)
            weights = scores[page * _PAGE :][seen]
            _scale(weights, value_scales[at][seen], float32(1))
            for column in range(0, mixed.shape[2], SPAN):
                add_weighted_rows(weights, values[at][seen, column:], mixed[token, head, column:])


@inner
def _part_of_page(page: int, start: int, stop: int) -> slice:
    return slice(max(start - page * _PAGE, 0), min(stop - page * _PAGE, _PAGE))


@inner
def _scale(numbers: ndarray, scales: ndarray, factor: float32) -> None:
    for index in range(len(numbers)):
        numbers[index] *= scales[index] * factor
