"""A preallocated key-value cache whose rows start and finish independently.

For a single query, both halves of attention are weighted sums of stored rows, which is what `embedding_bag` computes.
On a CPU it is three to eight times as fast as the attention kernel, and its indices let each row stay in its slot.
"""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor

from hf_mt3.layers.common import DotProductAttention

_PAGE = 64
"""Past keys are stored transposed, this many positions together, so that a step reads only the pages in use."""
_SCALE_BYTES = 8
"""A row of bytes ends with its scale and its offset."""
_MOST_BYTES = 6 * 2**30
"""Of a full cache. A large model gets fewer slots."""


class _Bags:
    """Which stored rows are summed: the last axis of `indices` is one sum."""

    def __init__(self, indices: Tensor) -> None:
        self.indices = indices.flatten()
        self.offsets = torch.arange(0, indices.numel(), indices.shape[-1], dtype=torch.int32, device=indices.device)

    def __call__(self, stored: Tensor, weights: Tensor) -> Tensor:
        if stored.dtype == torch.uint8:
            byte_bags = torch.ops.quantized.embedding_bag_byte_rowwise_offsets
            return byte_bags(stored, self.indices, self.offsets, False, 0, False, weights.reshape(-1))
        weights = weights.type_as(stored).reshape(-1)
        return torch.embedding_bag(stored, self.indices, self.offsets, False, 0, False, weights)[0]


class RowCache:
    def __init__(self, slots: int, max_length: int, in_bytes: bool) -> None:
        """`in_bytes` keeps the context's keys and values in 8 bits, which only a CPU can read."""
        self.slots, self.max_length, self.in_bytes = slots, max_length, in_bytes
        self.context_length = 0

    def admit(self, slots: list[int], layers: Iterable[tuple[Tensor, Tensor]]) -> None:
        """New rows, with the keys and values [rows, heads, length, size] of their contexts in each layer."""
        if not self.context_length:
            layers = list(layers)
            self._allocate(len(layers), layers[0][0])
        for (new_keys, new_values), keys, values in zip(layers, self._context_keys, self._context_values):
            for slot, key, value in zip(slots, new_keys, new_values):
                for stored, rows in ((keys, key.mT), (values, value)):
                    if stored.dtype == torch.uint8:
                        rows = torch.ops.quantized.embedding_bag_byte_prepack(rows.contiguous().float())
                    stored.view(self.slots, *rows.shape)[slot] = rows

    def _allocate(self, layers: int, like: Tensor) -> None:
        _, self.heads, self.context_length, self.size = like.shape
        self.device, pages = like.device, -(-self.max_length // _PAGE)
        # MT3's attention scores are large, and bfloat16 would round them too coarsely.
        floats = torch.float16 if like.dtype == torch.bfloat16 or self.in_bytes else like.dtype
        slot_bytes = 2 * layers * self.heads * self.size * (self.context_length + self.max_length) * floats.itemsize
        self.slots = max(1, min(self.slots, _MOST_BYTES // slot_bytes))

        def table(pages: int, rows: int, columns: int, in_bytes: bool = False) -> tuple[list[Tensor], Tensor]:
            """Each layer's storage, and its row numbers as [slots, heads, pages, rows]. Late pages stay untouched."""
            numbers = torch.arange(pages * self.slots * self.heads * rows, dtype=torch.int32, device=self.device)
            columns, dtype = (columns + _SCALE_BYTES, torch.uint8) if in_bytes else (columns, floats)
            storage = like.new_empty(layers, len(numbers), columns, dtype=dtype).unbind()
            return list(storage), numbers.view(pages, self.slots, self.heads, rows).permute(1, 2, 0, 3).contiguous()

        self._keys, self._key_rows = table(pages, self.size, _PAGE)
        self._values, self._value_rows = table(pages, _PAGE, self.size)
        self._context_keys, self._context_key_rows = table(1, self.size, self.context_length, self.in_bytes)
        self._context_values, self._context_value_rows = table(1, self.context_length, self.size, self.in_bytes)

    def start_step(self, slots: Sequence[int], positions: Sequence[int]) -> None:
        """The slot and position of each token about to be read. A slot may read several in a row."""
        self._pages = max(positions) // _PAGE + 1
        slot, position = torch.tensor([slots, positions], device=self.device)
        page, place, self._positions = position // _PAGE, position % _PAGE, position[:, None]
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

    def positions(self, length: int, device: torch.device) -> Tensor:
        return self._positions

    def lacks_context(self, layer: int) -> bool:
        return False

    def store_context(self, layer: int, keys: Tensor, values: Tensor) -> None:
        raise NotImplementedError("rows bring their contexts when they are admitted")

    def attend_to_context(self, layer: int, attend: DotProductAttention, query: Tensor) -> Tensor:
        weights = self._context_key_bags(self._context_keys[layer], _scaled(query, attend)).softmax(-1)
        return self._joined_heads(self._context_value_bags(self._context_values[layer], weights), query)

    def attend_to_past(
        self, layer: int, attend: DotProductAttention, query: Tensor, key: Tensor, value: Tensor, with_context: bool
    ) -> Tensor:
        keys, values, query = self._keys[layer], self._values[layer], _scaled(query, attend)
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


def _scaled(query: Tensor, attend: DotProductAttention) -> Tensor:
    return query if attend.scale == 1 else query * (attend.scale or query.shape[-1] ** -0.5)
