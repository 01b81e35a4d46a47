"""A preallocated KV cache whose rows start and finish independently, each in a slot."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

import torch
from torch import Tensor

from hf_mt3.layers.kv_cache import KVCache

NextLogits = Callable[[Tensor, KVCache], Tensor]
_MOST_BYTES = 6 * 2**30
"""Of a full cache. A large model gets fewer slots."""


class SlotKVCache(KVCache, ABC):
    step_cost: int
    """The tokens that could be computed in the time that a step takes whatever its size."""
    longest_draft: int | None = None
    """Only a cache whose steps have one shape sets a limit."""
    usual_slots, admitted_at_once = 32, 4
    context_length = 0

    def __init__(self, slots: int, max_length: int) -> None:
        self.slots, self.max_length = slots, max_length

    def admit(self, slots: list[int], layers: Iterable[tuple[Tensor, Tensor]]) -> None:
        """New rows, with the keys and values [rows, heads, length, size] of their contexts in each layer."""
        if not self.context_length:
            layers = list(layers)
            like = layers[0][0]
            (_, self.heads, self.context_length, self.size), self.device = like.shape, like.device
            in_slot = 2 * len(layers) * self.heads * self.size * (self.context_length + self.max_length)
            self.slots = max(1, min(self.slots, _MOST_BYTES // (in_slot * self._stored_type(like.dtype).itemsize)))
            self._allocate(len(layers), self._stored_type(like.dtype))
        for layer, (keys, values) in enumerate(layers):
            self._store_contexts(layer, slots, keys, values)

    def read(
        self, next_logits: NextLogits, slots: Sequence[int], positions: Sequence[int], tokens: list[int]
    ) -> Tensor:
        """The logits after each of these tokens, which are at these places. A slot may read several in a row."""
        self.start_step(slots, positions)
        return next_logits(torch.tensor(tokens, device=self.device), self)

    def start_step(self, slots: Sequence[int], positions: Sequence[int]) -> None:
        self._positions = torch.tensor(positions, device=self.device)[:, None]

    def positions(self, length: int, device: torch.device) -> Tensor:
        return self._positions

    def lacks_context(self, layer: int) -> bool:
        return False

    def store_context(self, layer: int, keys: Tensor, values: Tensor) -> None:
        raise NotImplementedError("rows bring their contexts when they are admitted")

    @abstractmethod
    def _stored_type(self, computed: torch.dtype) -> torch.dtype: ...

    @abstractmethod
    def _allocate(self, layers: int, dtype: torch.dtype) -> None: ...

    @abstractmethod
    def _store_contexts(self, layer: int, slots: list[int], keys: Tensor, values: Tensor) -> None: ...
