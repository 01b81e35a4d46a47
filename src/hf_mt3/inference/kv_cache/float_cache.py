"""The paged KV cache in floating point, for any device.

For a single query, both halves of attention are weighted sums of stored rows, which is what `embedding_bag` computes.
On a CPU it is three to eight times as fast as the attention kernel, and its indices let each row stay in its slot.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from hf_mt3.inference.kv_cache.slot_cache import SlotKVCache
from hf_mt3.layers.common import DotProductAttention

_PAGE = 64
"""Past keys are stored transposed, this many positions together, so that a step reads only the pages in use."""


class _Bags:
    """Which stored rows are summed: the last axis of `indices` is one sum."""

    def __init__(self, indices: Tensor) -> None:
        self.indices = indices.flatten()
        self.offsets = torch.arange(0, indices.numel(), indices.shape[-1], dtype=torch.int32, device=indices.device)

    def __call__(self, stored: Tensor, weights: Tensor) -> Tensor:
        weights = weights.type_as(stored).reshape(-1)
        return torch.embedding_bag(stored, self.indices, self.offsets, False, 0, False, weights)[0]


class FloatKVCache(SlotKVCache):
    step_cost = 20

    def _stored_type(self, computed: torch.dtype) -> torch.dtype:
        # MT3's attention scores are large, and bfloat16 would round them too coarsely.
        return torch.float16 if computed == torch.bfloat16 else computed

    def _allocate(self, layers: int, dtype: torch.dtype) -> None:
        def table(pages: int, rows: int, columns: int) -> tuple[list[Tensor], Tensor]:
            """Each layer's storage, and its row numbers as [slots, heads, pages, rows]. Late pages stay untouched."""
            numbers = torch.arange(pages * self.slots * self.heads * rows, dtype=torch.int32, device=self.device)
            storage = numbers.new_empty(layers, len(numbers), columns, dtype=dtype).unbind()
            return list(storage), numbers.view(pages, self.slots, self.heads, rows).permute(1, 2, 0, 3).contiguous()

        pages = -(-self.max_length // _PAGE)
        self._keys, self._key_rows = table(pages, self.size, _PAGE)
        self._values, self._value_rows = table(pages, _PAGE, self.size)
        self._context_keys, self._context_key_rows = table(1, self.size, self.context_length)
        self._context_values, self._context_value_rows = table(1, self.context_length, self.size)

    def _store_contexts(self, layer: int, slots: list[int], keys: Tensor, values: Tensor) -> None:
        for slot, key, value in zip(slots, keys, values):
            for stored, rows in ((self._context_keys[layer], key.mT), (self._context_values[layer], value)):
                stored.view(self.slots, *rows.shape)[slot] = rows

    def start_step(self, slots: Sequence[int], positions: Sequence[int]) -> None:
        super().start_step(slots, positions)
        self._pages = max(positions) // _PAGE + 1
        slot, position = torch.tensor(slots, device=self.device), self._positions[:, 0]
        page, place = position // _PAGE, position % _PAGE
        self._new_keys = (self._key_rows[slot, :, page] * _PAGE + place[:, None, None]).flatten().long()
        newest = self._value_rows[slot, :, page, place]
        self._new_values = newest.flatten().long()

        # Beyond a token's position nothing valid has been written: its scores are masked, and its values never read.
        past = self._value_rows[:, :, : self._pages].index_select(0, slot).flatten(2)
        self._unwritten = past > newest[..., None]
        self._value_bags = _Bags(torch.minimum(past, newest[..., None]))
        self._key_bags = _Bags(self._key_rows[:, :, : self._pages].index_select(0, slot))
        self._context_key_bags = _Bags(self._context_key_rows.index_select(0, slot))
        self._context_value_bags = _Bags(self._context_value_rows.index_select(0, slot))

    def attend_to_context(self, layer: int, attend: DotProductAttention, query: Tensor) -> Tensor:
        weights = self._context_key_bags(self._context_keys[layer], attend.scaled(query)).softmax(-1)
        return self._joined_heads(self._context_value_bags(self._context_values[layer], weights), query)

    def attend_to_past(
        self, layer: int, attend: DotProductAttention, query: Tensor, key: Tensor, value: Tensor, with_context: bool
    ) -> Tensor:
        keys, values, query = self._keys[layer], self._values[layer], attend.scaled(query)
        keys.view(-1).index_copy_(0, self._new_keys, key.type_as(keys).reshape(-1))
        values.index_copy_(0, self._new_values, value.type_as(values).reshape(-1, self.size))
        scores = self._key_bags(keys, query.type_as(keys).expand(-1, -1, self._pages, -1))
        scores = scores.view_as(self._unwritten).masked_fill_(self._unwritten, -torch.inf)
        if not with_context:
            return self._joined_heads(self._value_bags(values, scores.softmax(-1)), query)

        context_scores = self._context_key_bags(self._context_keys[layer], query)
        weights = torch.cat([context_scores, scores.flatten(0, 1)], dim=-1).softmax(-1)
        of_context = self._context_value_bags(self._context_values[layer], weights[:, : self.context_length])
        return self._joined_heads(of_context + self._value_bags(values, weights[:, self.context_length :]), query)

    def _joined_heads(self, mixed: Tensor, like: Tensor) -> Tensor:
        return mixed.view(-1, 1, self.heads * self.size).type_as(like)
