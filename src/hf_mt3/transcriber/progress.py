"""What is reported while recordings are transcribed."""

from dataclasses import dataclass, field

from hf_mt3.errors import InputError
from hf_mt3.music.notes import Note
from hf_mt3.transcription.transcription import Transcription


@dataclass(frozen=True)
class Progress:
    """A recording's last report has its `result` or its `error`."""

    index: int
    """Which of the recordings."""
    seconds: float = 0.0
    """How much of it has been heard."""
    result: Transcription | None = None
    error: InputError | None = None
    """Ends this recording, but not the others."""
    total: float | None = None
    """The recording's seconds, unless its header does not say."""


@dataclass(frozen=True)
class Report:
    """What a model tells the transcriber, in the time of the audio that it was given."""

    index: int
    seconds: float = 0.0
    notes: list[Note] = field(default_factory=list)
    """Those that were completed since the last report."""
    settled: float = 0.0
    """No note that is still to come starts before this time."""
    finished: bool = False
    error: InputError | None = None
