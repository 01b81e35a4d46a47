"""A KV cache whose steps all have the same shapes, so that a GPU can replay them as a CUDA graph.

A step has hundreds of small kernels, which a graph launches at once.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3.devices import constant
from hf_mt3.inference.kv_cache.slot_cache import NextLogits, SlotKVCache
from hf_mt3.layers.common import DotProductAttention

_TOKENS_IN_A_STEP = 4
_SHORTEST_PAST, _GROWTH = 256, 4
"""A step attends to the shortest of these lengths that holds every row. Each length takes a graph of its own."""
_ALIGNMENT = 16
"""Of a mask's rows, as the attention kernels want it."""


class StaticKVCache(SlotKVCache):
    """In every step, each slot reads `_TOKENS_IN_A_STEP` tokens. Those that only fill it up are stored past the end."""

    step_cost = 200
    longest_draft = _TOKENS_IN_A_STEP - 1
    usual_slots, admitted_at_once = 256, 64

    def __init__(self, slots: int, max_length: int) -> None:
        super().__init__(slots, max_length)
        self._steps: dict[int, Callable[[], Tensor]] = {}

    def _stored_type(self, computed: torch.dtype) -> torch.dtype:
        return computed

    def _allocate(self, layers: int, dtype: torch.dtype) -> None:
        def storage(length: int) -> Tensor:
            return torch.zeros(layers, 2, self.slots, self.heads, length, self.size, dtype=dtype, device=self.device)

        self._spare = -(-self.max_length // _ALIGNMENT) * _ALIGNMENT
        self._past, self._contexts = storage(self._spare + 1), storage(self.context_length)
        self._inputs = torch.zeros(3, self.slots * _TOKENS_IN_A_STEP, dtype=torch.long, device=self.device)
        """The step's tokens, their positions, and where their keys and values are stored."""
        self._slots = torch.arange(self.slots, device=self.device).repeat_interleave(_TOKENS_IN_A_STEP)

    def _store_contexts(self, layer: int, slots: list[int], keys: Tensor, values: Tensor) -> None:
        self._contexts[layer][:, constant(np.array(slots), self.device)] = torch.stack([keys, values])

    def read(
        self, next_logits: NextLogits, slots: Sequence[int], positions: Sequence[int], tokens: list[int]
    ) -> Tensor:
        taken, places = Counter[int](), []
        for slot in slots:
            places.append(slot * _TOKENS_IN_A_STEP + taken[slot])
            taken[slot] += 1
        inputs = np.zeros(self._inputs.shape, np.int64)
        inputs[2] = self._spare
        inputs[:, places] = tokens, positions, positions
        self._inputs.copy_(torch.from_numpy(inputs))

        length = _SHORTEST_PAST
        while length <= max(positions):
            length *= _GROWTH
        if (length := min(length, self._spare)) not in self._steps:
            self._steps[length] = _replayable(lambda: self._step(next_logits, length), self.device)
        return self._steps[length]()[constant(np.array(places), self.device)]

    def _step(self, next_logits: NextLogits, length: int) -> Tensor:
        self._positions = self._inputs[1, :, None]
        is_later = torch.arange(length, device=self.device) > self._positions.view(self.slots, 1, -1, 1)
        self._mask = torch.zeros_like(is_later, dtype=self._past.dtype).masked_fill_(is_later, -torch.inf)
        return next_logits(self._inputs[0], self)

    def attend_to_context(self, layer: int, attend: DotProductAttention, query: Tensor) -> Tensor:
        return self._attended(attend, query, self._contexts[layer], None)

    def attend_to_past(
        self, layer: int, attend: DotProductAttention, query: Tensor, key: Tensor, value: Tensor, with_context: bool
    ) -> Tensor:
        self._past[layer][:, self._slots, :, self._inputs[2]] = torch.stack([key[:, :, 0], value[:, :, 0]], dim=1)
        past, mask = self._past[layer, :, :, :, : self._mask.shape[-1]], self._mask
        if with_context:
            past, mask = torch.cat([past, self._contexts[layer]], dim=3), functional.pad(mask, (0, self.context_length))
        return self._attended(attend, query, past, mask)

    def _attended(self, attend: DotProductAttention, query: Tensor, stored: Tensor, mask: Tensor | None) -> Tensor:
        by_slot = query.reshape(self.slots, _TOKENS_IN_A_STEP, self.heads, self.size).transpose(1, 2)
        return attend(by_slot, *stored, mask).reshape(len(query), 1, -1)


def _replayable(step: Callable[[], Tensor], device: torch.device) -> Callable[[], Tensor]:
    """A function that does what `step` does, from a CUDA graph. Running a step twice must do no harm."""
    if device.type != "cuda":
        return step
    graph, stream = torch.cuda.CUDAGraph(), _capturing_stream(device)
    stream.wait_stream(torch.cuda.current_stream(device))
    with torch.cuda.stream(stream):
        step()  # Libraries set themselves up in a first call, which a graph cannot record.
        # `torch.cuda.graph` would first empty the allocator's cache and collect the garbage, which takes longer.
        graph.capture_begin(capture_error_mode="thread_local")
        try:
            result = step()
        finally:
            graph.capture_end()
    torch.cuda.current_stream(device).wait_stream(stream)

    def replay() -> Tensor:
        graph.replay()
        return result

    return replay


@cache
def _capturing_stream(device: torch.device) -> torch.cuda.Stream:
    """cuBLAS keeps a workspace for every stream that it has seen, so there is only one."""
    return torch.cuda.Stream(device)
