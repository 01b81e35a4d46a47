"""What a decoder's attention needs from a KV cache, and transformers' own cache in that form."""

from typing import Protocol

import torch
from torch import Tensor
from transformers import EncoderDecoderCache

from hf_mt3.layers.common import DotProductAttention


class KVCache(Protocol):
    """The context is what a decoder hears of the audio. Queries, keys and values are [rows, heads, length, size]."""

    @property
    def context_length(self) -> int:
        """Once it has been stored."""

    def positions(self, length: int, device: torch.device) -> Tensor:
        """The positions of the tokens about to be read: [length], or [rows, length] where rows are at different
        places."""

    def lacks_context(self, layer: int) -> bool:
        """Whether `store_context` has yet to be called."""

    def store_context(self, layer: int, keys: Tensor, values: Tensor) -> None:
        """Keeps a layer's keys and values of the context, which are computed only once."""

    def attend_to_context(self, layer: int, attend: DotProductAttention, query: Tensor) -> Tensor:
        """Cross-attention."""

    def attend_to_past(
        self, layer: int, attend: DotProductAttention, query: Tensor, key: Tensor, value: Tensor, with_context: bool
    ) -> Tensor:
        """Store the new keys and values, and attend to all so far; `with_context`, to the context as a prefix too."""


class TransformersKVCache:
    """transformers' own cache, which its search methods reorder and crop, as a `KVCache`."""

    def __init__(self, cache: EncoderDecoderCache) -> None:
        self.cache, self.seen = cache, int(cache.get_seq_length())

    @property
    def context_length(self) -> int:
        return int(self.cache.cross_attention_cache.get_seq_length())

    def positions(self, length: int, device: torch.device) -> Tensor:
        return torch.arange(self.seen, self.seen + length, device=device)

    def lacks_context(self, layer: int) -> bool:
        return not self.cache.is_updated.get(layer)

    def store_context(self, layer: int, keys: Tensor, values: Tensor) -> None:
        self.cache.is_updated[layer] = True
        self.cache.cross_attention_cache.update(keys, values, layer)

    def attend_to_context(self, layer: int, attend: DotProductAttention, query: Tensor) -> Tensor:
        context = self.cache.cross_attention_cache.layers[layer]
        return attend(query, context.keys, context.values)

    def attend_to_past(
        self, layer: int, attend: DotProductAttention, query: Tensor, key: Tensor, value: Tensor, with_context: bool
    ) -> Tensor:
        queries, prefix = self.positions(key.shape[2], key.device), 0
        key, value = self.cache.self_attention_cache.update(key, value, layer)
        sees_all = len(queries) == 1 and key.shape[2] == self.seen + 1
        if with_context:
            context = self.cache.cross_attention_cache.layers[layer]
            key, value = torch.cat([context.keys, key], dim=2), torch.cat([context.values, value], dim=2)
            prefix = self.context_length
        mask = None if sees_all else torch.arange(key.shape[2], device=key.device) <= prefix + queries[:, None]
        return attend(query, key, value, mask)
