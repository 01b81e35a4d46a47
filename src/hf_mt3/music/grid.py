"""Seconds to beats and back."""

from bisect import bisect_right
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
    signatures: tuple[tuple[int, TimeSignature], ...] = ((0, TimeSignature()),)
    """Each with the number of its first beat. The first also holds before that."""

    @classmethod
    def of(
        cls,
        tempo: float | None,
        beats: Sequence[float] = (),
        downbeats: Sequence[float] = (),
        signatures: Sequence[tuple[float, str]] = (),
    ) -> "Grid":
        """The grid of a result's fields. Without `beats` the tempo is constant."""
        if len(beats) < 2:
            period, downbeat = 60 / (tempo or DEFAULT_TEMPO), downbeats[0] if len(downbeats) else 0.0
            beats_before = max(0, round(downbeat / period) - 1)  # An upbeat is in tempo too.
            beats = [downbeat + period * (count - beats_before) for count in (0, 1)]
        plain = cls(np.asarray(beats, np.float64))
        numbers = np.unique(np.round(plain.position(np.asarray(downbeats, np.float64)))).astype(int)
        changes = tuple((plain.nearest_beat(seconds), TimeSignature.parse(name)) for seconds, name in signatures)
        return cls(plain.beats, tuple(numbers.tolist()), changes or plain.signatures)

    def position(self, seconds: np.ndarray) -> np.ndarray:
        return continued(seconds, self.beats, np.arange(len(self.beats)))

    def seconds(self, position: np.ndarray) -> np.ndarray:
        return continued(position, np.arange(len(self.beats)), self.beats)

    def nearest_beat(self, seconds: float) -> int:
        return round(float(self.position(np.array(seconds))))

    def signature_at(self, beat: float) -> TimeSignature:
        return self.signatures[max(0, bisect_right(self.signatures, beat, key=lambda change: change[0]) - 1)][1]

    def bars(self, first: int, last: int) -> list[tuple[int, int]]:
        """The first beat of each bar and the beat after it, from the bar that holds beat `first` to that of `last`."""
        known = self.downbeats or (0,)
        before, after = self.signatures[0][1].beats, self.signatures[-1][1].beats
        earlier = range(known[0] - before * -((first - known[0]) // before), known[0], before)
        lines = [*earlier, *known, *range(known[-1] + after, last + after + 1, after)]
        return [(start, end) for start, end in pairwise(lines) if end > first and start <= last]


def tempo_of(beats: Sequence[float]) -> float:
    """Beats per minute, without the influence of pauses and stumbles."""
    intervals = np.diff(beats)
    usual = np.sort(intervals)[len(intervals) // 2]
    return float(60 / intervals[np.abs(np.log(intervals / usual)) < 0.2].mean())


def continued(values: np.ndarray, known: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Linear interpolation that goes on beyond both ends."""
    span = np.clip(np.searchsorted(known, values, side="right") - 1, 0, len(known) - 2)
    slope = (answers[span + 1] - answers[span]) / (known[span + 1] - known[span])
    return answers[span] + (values - known[span]) * slope
