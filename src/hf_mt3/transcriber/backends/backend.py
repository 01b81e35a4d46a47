"""What the transcriber needs from a model, and what it gives it."""

from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np

from hf_mt3.audio.live import LiveRecording
from hf_mt3.audio.recording import Recording
from hf_mt3.audio.tuning import Retuner
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.progress import Report

_TUNING_SECONDS = 30
_LIVE_TUNING_SECONDS = 3


class Source:
    """One recording as a model hears it: in tune, and so perhaps a little longer or shorter."""

    def __init__(self, index: int, recording: Recording | LiveRecording, tuning: float | None) -> None:
        self.index, self.recording, self.is_live = index, recording, isinstance(recording, LiveRecording)
        self.retuner = Retuner(tuning, _LIVE_TUNING_SECONDS if self.is_live else _TUNING_SECONDS)

    def blocks(self, sampling_rate: int) -> Iterator[np.ndarray]:
        return self.retuner(self.recording.blocks(sampling_rate), sampling_rate)

    @property
    def duration(self) -> float:
        """Exact once the blocks have been read."""
        return (self.recording.duration or 0.0) * self.retuner.stretch


class Backend(Protocol):
    sampling_rate: int
    conventions: str

    def transcribe(self, sources: Iterable[Source], options: Options, streaming: bool) -> Iterator[Report]:
        """Unless `streaming`, notes may wait for the end of their recording, when all is known of its instruments."""
