"""A token model's feature extractor and tokenizer as one object."""

import os
from collections.abc import Mapping
from typing import Any

import torch
from transformers import BatchFeature, ProcessorMixin

from hf_mt3.errors import InputError
from hf_mt3.models.base import AUTO_MODULE, InstalledCode, write_auto_module
from hf_mt3.music.notes import Note


class TokenProcessor(InstalledCode, ProcessorMixin):
    def __call__(
        self, audio: Any, sampling_rate: int | None = None, notes: Any = None, return_tensors: str | None = "pt"
    ) -> BatchFeature:
        """Prepares one recording, or a list of them.

        Args:
            audio (`np.ndarray`, `torch.Tensor` or a list of them): Mono waveforms.
            sampling_rate (`int`, *optional*): Theirs. Audio at another rate than the model's is converted.
            notes (`list[Note]` or a list of such lists, *optional*): The true notes, for training.
            return_tensors (`str`, *optional*, defaults to "pt"): Or "np".

        Returns:
            A `BatchFeature` with the inputs of `generate`, and with `labels` if there are notes.
        """
        inputs = dict(self.feature_extractor(audio, sampling_rate))
        if notes is not None:
            counts = torch.bincount(inputs["recording_ids"]).tolist()
            pieces = [notes] if not len(notes) or isinstance(notes[0], Note | Mapping) else notes
            if len(pieces) != len(counts):
                raise InputError(f"{len(counts)} recording(s) came with {len(pieces)} list(s) of notes")
            encoded = [
                self.tokenizer.encode_channels([Note(**n) for n in piece], count)
                for piece, count in zip(pieces, counts)
            ]
            inputs["labels"] = self.tokenizer.labels([segment for piece in encoded for segment in piece])
        return BatchFeature(inputs, tensor_type=return_tensors)

    def decode_notes(self, tokens: Any, duration: float | None = None) -> list[Note]:
        """The notes of one recording, from what `generate` returned for its segments."""
        return self.tokenizer.decode_notes(tokens, duration)

    def batch_decode_notes(self, tokens: torch.Tensor, recording_ids: torch.Tensor) -> list[list[Note]]:
        """The notes of each recording of a batch."""
        return [self.decode_notes(tokens[recording_ids == index]) for index in recording_ids.unique()]

    def to_dict(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return super().to_dict(*args, **kwargs) | {
            "auto_map": {"AutoProcessor": f"{AUTO_MODULE}.{type(self).__name__}"}
        }

    def save_pretrained(self, save_directory: str | os.PathLike, *args: Any, **kwargs: Any) -> Any:
        write_auto_module(save_directory)
        return super().save_pretrained(save_directory, *args, **kwargs)
