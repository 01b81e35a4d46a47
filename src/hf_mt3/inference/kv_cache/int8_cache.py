"""The int8 KV cache, in which a row's tokens follow its context."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from hf_mt3.inference.kernels.int8_attention import Int8KeysAndValues
from hf_mt3.inference.kv_cache.slot_cache import SlotKVCache
from hf_mt3.layers.common import DotProductAttention


class Int8KVCache(SlotKVCache):
    step_cost = 10

    def _stored_type(self, computed: torch.dtype) -> torch.dtype:
        return torch.int8

    def _allocate(self, layers: int, dtype: torch.dtype) -> None:
        length = self.context_length + self.max_length
        self._layers = [Int8KeysAndValues(self.slots, self.heads, length, self.size) for _ in range(layers)]

    def _store_contexts(self, layer: int, slots: list[int], keys: Tensor, values: Tensor) -> None:
        places = np.tile(np.arange(self.context_length), len(slots))
        self._layers[layer].store(np.repeat(slots, self.context_length), places, _by_token(keys), _by_token(values))

    def start_step(self, slots: Sequence[int], positions: Sequence[int]) -> None:
        super().start_step(slots, positions)
        self._slots, self._places = np.array(slots), self.context_length + np.array(positions)
        self._after_context, self._after_token = np.full(len(slots), self.context_length), self._places + 1

    def attend_to_context(self, layer: int, attend: DotProductAttention, query: Tensor) -> Tensor:
        return self._attend(layer, attend, query, 0, self._after_context)

    def attend_to_past(
        self, layer: int, attend: DotProductAttention, query: Tensor, key: Tensor, value: Tensor, with_context: bool
    ) -> Tensor:
        self._layers[layer].store(self._slots, self._places, _by_token(key), _by_token(value))
        return self._attend(layer, attend, query, 0 if with_context else self.context_length, self._after_token)

    def _attend(self, layer: int, attend: DotProductAttention, query: Tensor, start: int, stops: np.ndarray) -> Tensor:
        mixed = self._layers[layer].attend(self._slots, start, stops, _by_token(query), attend.scale_for(query))
        return torch.from_numpy(mixed.reshape(len(mixed), 1, -1))


def _by_token(by_head: Tensor) -> np.ndarray:
    """[rows, heads, length, size] to [rows * length, heads, size]."""
    by_token = np.ascontiguousarray(by_head.numpy().swapaxes(1, 2))
    return by_token.reshape(-1, *by_token.shape[2:])
