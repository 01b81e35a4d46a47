"""What the transcriber and the training loop need from a model that predicts piano rolls."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
import torch

from hf_mt3.models.base import AudioFeatureExtractor, TranscriptionModel
from hf_mt3.music.notes import Note
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls
from hf_mt3.rolls.windows import Windows


class RollFeatureExtractor(AudioFeatureExtractor):
    hop_length: int
    windows: Windows
    live_windows: Windows
    """Shorter steps, for earlier notes."""
    make_targets: ClassVar[Callable[..., dict[str, np.ndarray]]]

    @classmethod
    def targets(
        cls, notes: list[Note], annotated: Sequence[str], frames: int, frame_rate: float
    ) -> dict[str, torch.Tensor]:
        """The label arguments of `forward` for one segment, in which only the `annotated` classes have their notes."""
        rolls = cls.make_targets(notes, annotated, frames, frame_rate)
        return {name: torch.from_numpy(roll) for name, roll in rolls.items()}

    @property
    def frame_rate(self) -> float:
        """Frames a second."""
        return self.sampling_rate / self.hop_length


class RollModel(TranscriptionModel):
    extractor_class: ClassVar[type[RollFeatureExtractor]]

    def targets(
        self, notes: list[Note], annotated: Sequence[str], frames: int, frame_rate: float
    ) -> dict[str, torch.Tensor]:
        """The label arguments of `forward` for one segment, in which only the `annotated` classes have their notes."""
        return self.extractor_class.targets(notes, annotated, frames, frame_rate)

    @abstractmethod
    def rolls(self, input_features: torch.Tensor, **inputs: torch.Tensor) -> list[Rolls]:
        """The predictions for each window of a batch."""

    @abstractmethod
    def reader(self, frame_rate: float, instruments: Sequence[str] | None) -> NoteReader:
        """Turns one recording's rolls into notes of these instruments."""
