"""Greedy search with continuous batching: a finished row at once gives its slot to a waiting one."""

from collections import deque
from collections.abc import Callable
from typing import Any

import torch

from hf_mt3.events.vocabulary import END
from hf_mt3.inference.kv_cache.float_cache import FloatKVCache
from hf_mt3.inference.kv_cache.slot_cache import SlotKVCache
from hf_mt3.inference.kv_cache.static_cache import StaticKVCache
from hf_mt3.inference.layer_replacement import is_hooked
from hf_mt3.inference.search.protocol import Decodable
from hf_mt3.inference.search.rows import Row, prepare_rows
from hf_mt3.inference.search.speculative_decoding import NgramDrafter


class GreedySearch:
    """With memory or carried ties, a row waits for the one before it.

    A step reads each row's last token and a draft of the next ones. For as long as the model chooses what the draft
    says, its later choices in that step hold too, so drafts save steps and never change the result.
    """

    def __init__(
        self,
        model: Decodable,
        rows: list[Row],
        max_length: int,
        force_ties: bool,
        batch_size: int | None = None,
        is_static: bool = False,
    ) -> None:
        self.model, self.max_length, self.force_ties = model, max_length, force_ties
        in_order = force_ties or model.remembers
        self.following = {row.previous: row for row in rows if in_order and row.previous and not row.previous.finished}
        self.waiting = deque(row for row in rows if row.previous not in self.following)
        self.running: dict[int, Row] = {}
        """By their slots in the cache."""
        kind = _cache_type(model, is_static)
        self.cache = kind(min(batch_size or kind.usual_slots, len(self.waiting)), max_length)
        self.drafter = NgramDrafter(rows[0].rules.vocabulary)

    @torch.inference_mode()
    def run(self, before_step: Callable[[], None], with_chances: bool = False) -> None:
        while self._refill():
            before_step()
            drafts = [self._draft(row) for row in self.running.values()]
            logits = self._read(drafts)
            best, first = logits.argmax(-1).tolist(), 0
            chances = logits.softmax(-1, torch.float32).cpu().numpy() if with_chances else None
            for row, draft in zip(self.running.values(), drafts):
                for place, guess in enumerate([*draft, None], first):
                    self._write(row, row.choose(best[place], logits[place]))
                    if chances is not None:
                        row.chances.append(float(chances[place, row.tokens[-1]]))
                    if row.finished or row.tokens[-1] != guess:
                        break
                first += 1 + len(draft)

    def _read(self, drafts: list[list[int]]) -> torch.Tensor:
        """The logits after each running row's last token, and after each token of its draft."""
        slots, positions, tokens = list[int](), list[int](), list[int]()
        for (slot, row), draft in zip(self.running.items(), drafts):
            slots += [slot] * (1 + len(draft))
            positions += range(len(row.tokens), len(row.tokens) + 1 + len(draft))
            tokens += [row.tokens[-1] if row.tokens else self.model.start_token, *draft]
        return self.cache.read(self.model.next_logits, slots, positions, tokens)

    def _draft(self, row: Row) -> list[int]:
        # The fuller a step already is, the surer a guess must be to pay for its place in it.
        least_chance = len(self.running) / (len(self.running) + self.cache.step_cost)
        draft = row.forced[len(row.tokens) :] or self.drafter.draft(row.tokens, least_chance)
        return draft[: max(0, self.max_length - 2 - len(row.tokens))][: self.cache.longest_draft]

    def _write(self, row: Row, token: int) -> None:
        row.writer.write(token)
        self.drafter.learn(row.tokens)
        row.finished = token == END or len(row.tokens) + 1 >= self.max_length
        if row.finished and row in self.following:
            self.waiting.append(self.following[row])

    def _refill(self) -> bool:
        """Give the slots of finished rows to waiting ones. False once no row is left."""
        self.running = {slot: row for slot, row in self.running.items() if not row.finished}
        while self.waiting and len(self.running) < self.cache.slots:
            free = [slot for slot in range(self.cache.slots) if slot not in self.running]
            # The cache learns from the first row how many it has room for.
            slots = free[: min(len(self.waiting), self.cache.admitted_at_once if self.cache.context_length else 1)]
            rows = [self.waiting.popleft() for _ in slots]
            contexts = prepare_rows(self.model, rows, self.max_length, self.force_ties)
            self.cache.admit(slots, self.model.context_keys_and_values(contexts))
            self.running.update(zip(slots, rows))
        return bool(self.running)


def _cache_type(model: Any, is_static: bool) -> type[SlotKVCache]:
    if not model.decodes_in_int8:
        if not (is_static or model.device.type == "cuda"):
            return FloatKVCache
        # A graph would replay neither a user's hooks, nor the moves of a model that is spread over several devices.
        can_replay = not is_hooked(model) and not any(hasattr(it, "_hf_hook") for it in model.modules())
        return StaticKVCache if can_replay else FloatKVCache
    from hf_mt3.inference.kv_cache.int8_cache import Int8KVCache  # Numba is imported only where it is used.

    return Int8KVCache
