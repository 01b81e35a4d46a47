"""Rows of a data set to batches, for transformers' `Trainer` and `Seq2SeqTrainer`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from torch.utils.data import default_collate

from hf_mt3.audio.recording import Recording
from hf_mt3.data.rows import notes_of_row
from hf_mt3.errors import InputError
from hf_mt3.evaluation.metrics import Metrics
from hf_mt3.events.vocabulary import PAD
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.notes import Note, notes_between
from hf_mt3.training.metrics import roll_metrics, token_metrics


class DataCollatorForTranscription:
    """For every model of this library. A row has `audio`, and `midi` (a path or bytes) or `notes`.

    A batch holds the segments of all its rows, in order. The trainer needs `remove_unused_columns=False`.

    Args:
        processor: The model's, as `AutoProcessor` loads it.
        max_seconds: Of a longer row, a random excerpt is taken each time, so that a batch's size stays bounded. None
            takes every row whole.
    """

    def __init__(self, processor: Any, max_seconds: float | None = 16.0) -> None:
        self.extractor, self.max_seconds = getattr(processor, "feature_extractor", processor), max_seconds
        self.tokenizer = getattr(processor, "tokenizer", None)

    def __call__(self, rows: Sequence[Mapping[str, Any]]) -> dict[str, torch.Tensor]:
        if not rows or "audio" not in rows[0]:
            raise InputError("each row needs 'audio'; give the trainer remove_unused_columns=False, or it drops that")
        excerpts = [self._excerpt(row) for row in rows]
        annotated = [row.get("annotated") or CLASS_NAMES for row in rows]
        return self._token_batch(excerpts, annotated) if self.tokenizer else self._roll_batch(excerpts, annotated)

    def compute_metrics(self, prediction: Any) -> Metrics:
        """For the trainer's argument of that name: scores over all segments, each read alone."""
        if self.tokenizer:
            return token_metrics(self.tokenizer, prediction.predictions, prediction.label_ids)
        return roll_metrics(prediction.predictions, prediction.label_ids)

    def _excerpt(self, row: Mapping[str, Any]) -> tuple[list[np.ndarray], list[Note] | None]:
        """Its segments, and its notes if it has labels."""
        rate, size = self.extractor.sampling_rate, self.extractor.segment_samples
        waveform, notes = Recording(row).read(rate), notes_of_row(row)
        if self.max_seconds is not None and len(waveform) > self.max_seconds * rate:
            length = max(1, int(self.max_seconds * rate / size)) * size
            start = int(torch.randint(max(1, len(waveform) - length + 1), ()))  # The trainer seeds and restores torch.
            waveform = waveform[start : start + length]
            notes = notes and notes_between(notes, start / rate, (start + length) / rate)
        return [waveform[start : start + size] for start in range(0, len(waveform), size)], notes

    def _token_batch(self, excerpts: list[Any], annotated: list[Sequence[str]]) -> dict[str, torch.Tensor]:
        assert self.tokenizer is not None
        batch = {
            "input_features": torch.stack([self.extractor.cut_features(cut) for cuts, _ in excerpts for cut in cuts]),
            "recording_ids": torch.tensor([index for index, (cuts, _) in enumerate(excerpts) for _ in cuts]),
        }
        if any(notes is None for _, notes in excerpts):
            return batch
        encoded = [self.tokenizer.encode_channels(notes, len(cuts)) for cuts, notes in excerpts]
        known = [classes for classes, piece in zip(annotated, encoded) for _ in piece]
        # Channels become rows of their own, since the trainer can pad nothing deeper.
        labels = self.tokenizer.labels([segment for piece in encoded for segment in piece], known).flatten(0, -2)
        # With label smoothing, the trainer keeps the labels from the model.
        shifted = functional.pad(labels.clamp_min(PAD), (1, -1), value=self.tokenizer.start_id)
        batch |= {"labels": labels, "decoder_input_ids": shifted}
        if self.tokenizer.remembers:
            batch["memory_input_ids"] = self.tokenizer.memory([it for piece in encoded for it in [None, *piece[:-1]]])
        return batch

    def _roll_batch(self, excerpts: list[Any], annotated: list[Sequence[str]]) -> dict[str, torch.Tensor]:
        size, rate = self.extractor.segment_samples, self.extractor.sampling_rate
        waveforms = np.stack([np.pad(cut, (0, size - len(cut))) for cuts, _ in excerpts for cut in cuts])
        batch = self.extractor.segment_features(torch.from_numpy(waveforms))
        if any(notes is None for _, notes in excerpts):
            return batch
        frames, frame_rate = batch["input_features"].shape[1], self.extractor.frame_rate
        targets = [
            self.extractor.targets(
                notes_between(notes, i * size / rate, (i + 1) * size / rate), known, frames, frame_rate
            )
            for (cuts, notes), known in zip(excerpts, annotated)
            for i in range(len(cuts))
        ]
        return batch | default_collate(targets)
