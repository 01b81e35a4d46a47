"""The notes from which a piece's players are chosen."""

from collections.abc import Sequence
from typing import Generic, TypeVar

T = TypeVar("T")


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
