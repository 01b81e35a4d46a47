"""Sampling, beams and logits processors: rows through transformers' own search."""

from typing import Any

import torch
from torch import Tensor
from transformers import GenerationMixin, LogitsProcessor, LogitsProcessorList
from transformers.modeling_outputs import BaseModelOutput

from hf_mt3.errors import InputError
from hf_mt3.events.constrained_decoding import SegmentWriter
from hf_mt3.events.vocabulary import END
from hf_mt3.inference.search.rows import Row, prepare_rows


def search_in_turn(model: Any, rows: list[Row], force_ties: bool, arguments: dict[str, Any]) -> None:
    """Finishes the rows."""
    for wave in waves_of(rows, in_order=force_ties or model.remembers):
        for row, tokens in zip(wave, search(model, wave, force_ties, arguments).tolist()):
            row.take(tokens[1:])


def waves_of(rows: list[Row], in_order: bool) -> list[list[Row]]:
    """All rows together or, `in_order`, the first segment of every recording, then the second, and so on."""
    depths: dict[Row | None, int] = {}
    waves: dict[int, list[Row]] = {}
    for row in rows:
        depths[row] = depths.get(row.previous, -1) + 1 if in_order else 0
        waves.setdefault(depths[row], []).append(row)
    return list(waves.values())


def add_chances(model: Any, rows: list[Row], max_length: int) -> None:
    """Gives finished rows the model's probability of each of their tokens, by reading them once more."""
    for row in rows:
        ids = torch.tensor([[model.start_token, *row.tokens]], device=row.encoded.device)
        logits = model.decoder(ids[:, :-1], prepare_rows(model, [row], max_length, force_ties=False))[0]
        row.chances = logits.float().softmax(-1).gather(1, ids[0, 1:, None])[:, 0].tolist()


def search(model: Any, rows: list[Row], force_ties: bool, arguments: dict[str, Any]) -> Any:
    """What `GenerationMixin.generate` returns for rows that need not wait for each other."""
    if (force_ties or model.remembers) and any(row.previous and not row.previous.finished for row in rows):
        raise InputError("with memory or carried ties, scores and several sequences need a call per segment")
    contexts = prepare_rows(model, rows, arguments["max_length"], force_ties)
    processors = LogitsProcessorList(arguments.get("logits_processor") or [])
    if force_ties or any(row.rules.restrict for row in rows):
        processors.append(_RulesProcessor(rows))
    arguments = model.search_arguments(contexts, arguments | {"logits_processor": processors})
    return GenerationMixin.generate(model, encoder_outputs=BaseModelOutput(last_hidden_state=contexts), **arguments)


class _RulesProcessor(LogitsProcessor):
    """Holds transformers' own searches to the rows' rules and forced tokens."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.writers: dict[tuple[int, ...], SegmentWriter] = {}

    def __call__(self, input_ids: Tensor, scores: Tensor) -> Tensor:
        allowed, writers = torch.zeros_like(scores, dtype=torch.bool), {}
        for index, (_, *tokens) in enumerate(input_ids.tolist()):
            number = index * len(self.rows) // len(input_ids)  # Beams and samples repeat each row.
            row = self.rows[number]
            writer = self.writers[number, *tokens[:-1]].after(tokens[-1]) if tokens else SegmentWriter(row.rules)
            writers[number, *tokens] = writer
            if len(tokens) < len(row.forced):
                allowed[index, row.forced[len(tokens)]] = True
            elif END in tokens:
                allowed[index] = True
            else:
                allowed[index] = torch.tensor([writer.accepts(token) for token in range(scores.shape[1])])
        self.writers = writers
        return scores.masked_fill(~allowed, -torch.inf)
