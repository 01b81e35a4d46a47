"""What every roll model's way to notes has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from hf_mt3.music.notes import Note
from hf_mt3.rolls.note_tracking import NoteCandidate, NoteTracker
from hf_mt3.rolls.rolls import Rolls


class NoteReader(ABC):
    """Reads one recording's rolls. The later its notes are taken, the more it knows of the piece's instruments."""

    def __init__(self, tracker: NoteTracker, frame_rate: float) -> None:
        self.tracker, self.frame_rate = tracker, frame_rate

    @property
    def settled(self) -> float:
        """After `take`, no note that is still to come starts before this time."""
        return self.tracker.settled / self.frame_rate

    def push(self, rolls: Rolls) -> None:
        self.hear(self.tracker.push(rolls))

    def finish(self) -> None:
        self.hear(self.tracker.finish())

    @abstractmethod
    def hear(self, candidates: Sequence[NoteCandidate]) -> None:
        """Further candidates have ended."""

    @abstractmethod
    def take(self) -> list[Note]:
        """The notes that have ended since the last call, also those of players whom `instruments` does not list."""

    def seconds(self, candidate: NoteCandidate) -> tuple[float, float]:
        return candidate.onset / self.frame_rate, candidate.offset / self.frame_rate
