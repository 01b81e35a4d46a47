"""The labels of a batch, for the training loop and for the collator alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from numpy.random import Generator
from torch.utils.data import default_collate

from hf_mt3.errors import InputError
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.notes import Note, notes_between


@dataclass(frozen=True)
class Excerpt:
    """The labels of consecutive segments of one piece."""

    notes: list[Note]
    """Timed from the first segment's start. Earlier ones, which a memory may need, have negative times."""
    segments: int
    annotated: Sequence[str] = CLASS_NAMES
    start: float = 0.0
    """Seconds into the piece."""


@dataclass(frozen=True)
class Labeller:
    """The last three fields are the recipe's settings of those names."""

    processor: Any
    shuffle_tokens: bool = False
    memory_hops: int = 1
    memory_dropout: float = 0.0

    @property
    def extractor(self) -> Any:
        return getattr(self.processor, "feature_extractor", self.processor)

    @property
    def tokenizer(self) -> Any:
        return getattr(self.processor, "tokenizer", None)

    @property
    def seconds(self) -> float:
        """The length of a segment in seconds."""
        return self.extractor.segment_samples / self.extractor.sampling_rate

    @property
    def history(self) -> float:
        """The seconds before an excerpt whose notes are needed."""
        return self.seconds * self.memory_hops if self.tokenizer and self.tokenizer.remembers else 0.0

    @property
    def needs_all_notes(self) -> bool:
        """A single stream of tokens cannot say that an instrument is unlabelled, so it would learn to leave it out."""
        return self.tokenizer is not None and self.tokenizer.num_channels == 1

    def __call__(self, excerpts: Sequence[Excerpt], frames: int, rng: Generator) -> dict[str, torch.Tensor]:
        """`frames` is the length of a segment's features."""
        return self._token_labels(excerpts, rng) if self.tokenizer else self._roll_labels(excerpts, frames)

    def _roll_labels(self, excerpts: Sequence[Excerpt], frames: int) -> dict[str, torch.Tensor]:
        segments = [
            (notes_between(excerpt.notes, index * self.seconds, (index + 1) * self.seconds), excerpt.annotated)
            for excerpt in excerpts
            for index in range(excerpt.segments)
        ]
        return default_collate([self.extractor.targets(*its, frames, self.extractor.frame_rate) for its in segments])

    def _token_labels(self, excerpts: Sequence[Excerpt], rng: Generator) -> dict[str, torch.Tensor]:
        tokens, annotated, remembered = [], [], []
        for excerpt in excerpts:
            if self.needs_all_notes and not set(CLASS_NAMES) <= set(excerpt.annotated):
                raise InputError(partly_labelled("a row", excerpt.annotated))
            encoded = self._encoded(excerpt.notes, excerpt.segments, rng)
            tokens += encoded
            annotated += [excerpt.annotated] * excerpt.segments
            if self.tokenizer.remembers:
                remembered += [self._remembered(excerpt, encoded, index, rng) for index in range(excerpt.segments)]
        labels = {"labels": self.tokenizer.labels(tokens, annotated)}
        return labels | {"memory_input_ids": self.tokenizer.memory(remembered)} if remembered else labels

    def _remembered(self, excerpt: Excerpt, encoded: list[Any], index: int, rng: Generator) -> Any:
        """MR-MT3's prior-token sampling: any of the last few segments stands for the previous one."""
        earlier = index - int(rng.integers(1, self.memory_hops + 1))
        if excerpt.start + (earlier + 1) * self.seconds <= 0:
            return None
        if earlier >= 0 and not self.memory_dropout:
            return encoded[earlier]
        kept = {it for it in sorted({note.instrument for note in excerpt.notes}) if rng.random() >= self.memory_dropout}
        notes = [note.moved(-earlier * self.seconds) for note in excerpt.notes if note.instrument in kept]
        return self._encoded(notes, 1, rng)[0]

    def _encoded(self, notes: list[Note], segments: int, rng: Generator) -> list[Any]:
        return self.tokenizer.encode_channels(notes, segments, rng if self.shuffle_tokens else None)


def partly_labelled(name: str, annotated: Sequence[str]) -> str:
    return (
        f"{name}: a mix with labels for only {', '.join(annotated) or 'nothing'} would teach this model to leave the "
        "other instruments out; give it separated stems, or train a model with 13 channels"
    )
