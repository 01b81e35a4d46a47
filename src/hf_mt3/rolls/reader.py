"""What every roll model's way to notes has in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from hf_mt3.music.notes import Note
from hf_mt3.rolls.rolls import Rolls
from hf_mt3.rolls.tracker import Stroke, StrokeTracker

T = TypeVar("T")


class NoteReader(ABC):
    """Reads one recording's rolls. The later its notes are taken, the more it knows of the piece's instruments."""

    def __init__(self, tracker: StrokeTracker, frame_rate: float) -> None:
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
    def hear(self, strokes: Sequence[Stroke]) -> None:
        """Further strokes have ended."""

    @abstractmethod
    def take(self) -> list[Note]:
        """The notes that have ended since the last call."""

    def seconds(self, stroke: Stroke) -> tuple[float, float]:
        return stroke.onset / self.frame_rate, stroke.offset / self.frame_rate


class EvenSample(Generic[T]):
    """Every so manyth of all that was added, so that it stands for a whole piece in bounded memory."""

    def __init__(self, most: int) -> None:
        self.items: list[T] = []
        self._most, self._stride, self._seen = most, 1, 0

    def add(self, items: Sequence[T]) -> None:
        self.items += items[-self._seen % self._stride :: self._stride]
        self._seen += len(items)
        while len(self.items) > self._most:
            self.items, self._stride = self.items[::2], 2 * self._stride
