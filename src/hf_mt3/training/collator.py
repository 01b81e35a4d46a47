"""Rows of a data set to batches, for transformers' `Trainer` and `Seq2SeqTrainer`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from hf_mt3.audio.recording import Recording
from hf_mt3.data.rows import notes_of_row
from hf_mt3.errors import InputError
from hf_mt3.evaluation.metrics import Metrics
from hf_mt3.events.vocabulary import PAD
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.notes import notes_between
from hf_mt3.training.labels import Excerpt, Labeller
from hf_mt3.training.metrics import roll_metrics, token_metrics


class DataCollatorForTranscription:
    """Makes batches for any audio model of this library. The trainer needs `remove_unused_columns=False`.

    Args:
        processor: The model's, as `AutoProcessor` loads it.
        max_seconds (`float`, *optional*, defaults to 16): Of a longer row, a random excerpt is taken each time, so that
            a batch's size stays bounded. `None` takes every row whole.
        shuffle_tokens (`bool`, *optional*): MR-MT3's token shuffling: simultaneous notes come in a random order.
        memory_hops (`int`, *optional*, defaults to 1): MR-MT3's prior-token sampling: the memory is one of so many
            earlier segments.

    Example:
        >>> from hf_mt3 import DataCollatorForTranscription, MT3Config, MT3Processor
        >>> processor = MT3Processor.from_config(MT3Config.from_preset("mr-mt3"))
        >>> collator = DataCollatorForTranscription(processor, shuffle_tokens=True, memory_hops=3)
        >>> collator([{"audio": "examples/demo.ogg", "midi": "examples/demo.mid"}])["input_features"].shape
        torch.Size([6, 256, 512])
    """

    def __init__(
        self, processor: Any, max_seconds: float | None = 16.0, shuffle_tokens: bool = False, memory_hops: int = 1
    ) -> None:
        if memory_hops < 1:
            raise InputError(f"memory_hops cannot be {memory_hops}")
        self._labeller, self.max_seconds = Labeller(processor, shuffle_tokens, memory_hops), max_seconds
        self.extractor, self.tokenizer = self._labeller.extractor, self._labeller.tokenizer

    def __call__(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, torch.Tensor]:
        """The arguments of the model's `forward`, with the segments of all the rows in order.

        Args:
            rows (`list[dict]`): Each has `audio`, and `midi` (a path or bytes) or `notes`.
        """
        if not rows or "audio" not in rows[0]:
            raise InputError("each row needs 'audio'; give the trainer remove_unused_columns=False, or it drops that")
        rng = np.random.default_rng(int(torch.randint(2**62, ())))  # The trainer seeds and restores torch.
        cuts, excerpts = zip(*(self._excerpt(row, rng) for row in rows))
        batch = self._token_inputs(cuts) if self.tokenizer else self._roll_inputs(cuts)
        if None in excerpts:
            return batch
        batch |= self._labeller(excerpts, batch["input_features"].shape[1], rng)
        if self.tokenizer:
            # Channels become rows of their own, since the trainer can pad nothing deeper.
            labels = batch["labels"] = batch["labels"].flatten(0, -2)
            # With label smoothing, the trainer keeps the labels from the model.
            batch["decoder_input_ids"] = functional.pad(labels.clamp_min(PAD), (1, -1), value=self.tokenizer.start_id)
        return batch

    def compute_metrics(self, prediction: Any) -> Metrics:
        """Metrics over all segments, each read alone, for the trainer's argument of this name."""
        if self.tokenizer:
            return token_metrics(self.tokenizer, prediction.predictions, prediction.label_ids)
        return roll_metrics(prediction.predictions, prediction.label_ids)

    def _excerpt(self, row: Mapping[str, Any], rng: Generator) -> tuple[list[np.ndarray], Excerpt | None]:
        """A random excerpt of a row: its segments, and its labels if it has any."""
        rate, size = self.extractor.sampling_rate, self.extractor.segment_samples
        waveform, notes, start = Recording(row).read(rate), notes_of_row(row), 0
        if self.max_seconds is not None and len(waveform) > self.max_seconds * rate:
            length = max(1, int(self.max_seconds * rate / size)) * size
            start = int(rng.integers(max(1, len(waveform) - length + 1)))
            waveform = waveform[start : start + length]
        cuts = [waveform[first : first + size] for first in range(0, len(waveform), size)]
        if notes is None:
            return cuts, None
        history = self._labeller.history
        near = notes_between(notes, start / rate - history, (start + len(cuts) * size) / rate)
        annotated = row.get("annotated") or CLASS_NAMES
        return cuts, Excerpt([note.moved(-history) for note in near], len(cuts), annotated, start / rate)

    def _token_inputs(self, rows: Sequence[list[np.ndarray]]) -> dict[str, torch.Tensor]:
        return {
            "input_features": torch.stack([self.extractor.cut_features(cut) for cuts in rows for cut in cuts]),
            "recording_ids": torch.tensor([index for index, cuts in enumerate(rows) for _ in cuts]),
        }

    def _roll_inputs(self, rows: Sequence[list[np.ndarray]]) -> dict[str, torch.Tensor]:
        size = self.extractor.segment_samples
        waveforms = np.stack([np.pad(cut, (0, size - len(cut))) for cuts in rows for cut in cuts])
        batch = self.extractor.segment_features(torch.from_numpy(waveforms))
        # A trainer saves the model alone, and its workers have copies of the extractor, so the model keeps them.
        return batch | {"fit_statistics": torch.tensor(True)} if self.extractor._lacks_statistics else batch
