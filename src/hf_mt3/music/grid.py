"""Seconds to beats and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hf_mt3.music.bars import TimeSignature

DEFAULT_TEMPO = 120.0


@dataclass(frozen=True)
class Grid:
    """Beat 0 is the first of `beats`. Before it and after the last, the tempo and the bars go on as they are there."""

    beats: np.ndarray
    downbeats: tuple[int, ...] = ()
    """Numbers of beats. Without any, bars are unknown."""
    signature: TimeSignature = TimeSignature()  # noqa: RUF009

    @classmethod
    def of(
        cls,
        tempo: float | None,
        beats: Sequence[float] = (),
        downbeats: Sequence[float] = (),
        signature: str | None = None,
    ) -> "Grid":
        """From a result's fields. Without `beats` the tempo is constant."""
        if len(beats) < 2:
            beats = (downbeats[0] if len(downbeats) else 0.0) + np.array([0, 60 / (tempo or DEFAULT_TEMPO)])
        plain = cls(np.asarray(beats, np.float64))
        numbers = np.unique(np.round(plain.position(np.asarray(downbeats, np.float64)))).astype(int)
        return cls(plain.beats, tuple(numbers.tolist()), TimeSignature.parse(signature or "4/4"))

    def position(self, seconds: np.ndarray) -> np.ndarray:
        return _continued(seconds, self.beats, np.arange(len(self.beats)))

    def seconds(self, position: np.ndarray) -> np.ndarray:
        return _continued(position, np.arange(len(self.beats)), self.beats)

    def bars(self, first: int, last: int) -> list[tuple[int, int]]:
        """The first beat of each bar and the beat after it, from the bar that holds beat `first` to that of `last`."""
        size, known = self.signature.beats, self.downbeats or (0,)
        earlier = range(known[0] - size * -((first - known[0]) // size), known[0], size)
        lines = [*earlier, *known, *range(known[-1] + size, last + size + 1, size)]
        return [(start, end) for start, end in pairwise(lines) if end > first and start <= last]


def tempo_of(beats: Sequence[float]) -> float:
    """Beats per minute, without the influence of pauses and stumbles."""
    intervals = np.diff(beats)
    usual = np.sort(intervals)[len(intervals) // 2]
    return float(60 / intervals[np.abs(np.log(intervals / usual)) < 0.2].mean())


def _continued(values: np.ndarray, known: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Linear interpolation that goes on beyond both ends."""
    span = np.clip(np.searchsorted(known, values, side="right") - 1, 0, len(known) - 2)
    return answers[span] + (values - known[span]) * (np.diff(answers) / np.diff(known))[span]
