"""The unit of decoding: one channel of one segment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import torch
from torch import Tensor

from hf_mt3.events.constrained_decoding import Rules, SegmentWriter
from hf_mt3.events.vocabulary import END
from hf_mt3.inference.search.protocol import Decodable


@dataclass(eq=False)
class Row:
    encoded: Tensor
    """[frames, hidden], without memory."""
    rules: Rules
    previous: "Row | None" = None
    """The same channel, one segment earlier in the same recording."""
    forced: list[int] = field(default_factory=list)
    """Tokens that the row starts with, whatever the model would choose."""
    finished: bool = False
    chances: list[float] = field(default_factory=list)
    """The model's probability of each token, if that was asked for."""
    writer: SegmentWriter = field(init=False)

    def __post_init__(self) -> None:
        self.writer = SegmentWriter(self.rules)

    @property
    def tokens(self) -> list[int]:
        return self.writer.tokens

    def take(self, tokens: list[int]) -> None:
        """Finish with tokens that were decoded elsewhere, up to their end token."""
        for token in tokens[: tokens.index(END) + 1 if END in tokens else None]:
            self.writer.write(token)
        self.finished = True

    def choose(self, best: int, logits: Tensor) -> int:
        """The next token: a forced one, or else the likeliest that the rules accept. `best` is the likeliest of all."""
        if len(self.tokens) < len(self.forced):
            return self.forced[len(self.tokens)]
        if not self.rules.restrict or self.writer.accepts(best):
            return best
        return next(filter(self.writer.accepts, logits.argsort(descending=True, stable=True).tolist()))


def link_rows(
    encoded: Iterable[Tensor], recording_ids: list[int], previous_tokens: Mapping[int, Tensor], rules: list[Rules]
) -> list[Row]:
    """A row for each channel of each segment, linked to the one before it. `rules` has an entry for each channel."""
    contexts, rows = iter(encoded), list[Row]()
    for recording, before in zip(recording_ids, predecessors(recording_ids)):
        for channel, its_rules in enumerate(rules):
            row = Row(next(contexts), its_rules, None if before is None else rows[before * len(rules) + channel])
            if before is None and recording in previous_tokens:
                row.previous = Row(row.encoded, its_rules)
                row.previous.take(previous_tokens[recording].reshape(len(rules), -1)[channel, 1:].tolist())
            rows.append(row)
    return rows


def predecessors(recording_ids: list[int]) -> list[int | None]:
    """For each segment, the index of the one before it in its recording."""
    latest: dict[int, int] = {}
    found = []
    for index, recording in enumerate(recording_ids):
        found.append(latest.get(recording))
        latest[recording] = index
    return found


def prepare_rows(model: Decodable, rows: list[Row], max_length: int, force_ties: bool) -> Tensor:
    """Give rows what their finished predecessors leave them, and return their contexts."""
    for row in rows:
        if force_ties and row.previous:
            row.forced = row.rules.vocabulary.tie_section(row.previous.writer.sounding)
    previous = [row.previous.tokens if row.previous else None for row in rows]
    return model.row_contexts(torch.stack([row.encoded for row in rows]), previous, max_length)
