"""Finding notes in rolls."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hf_mt3.rolls.rolls import Rolls

TRAIT_FRAMES = 24
"""How far after its onset a note is looked at."""
_BEFORE = 2

Describe = Callable[[Rolls, np.ndarray, np.ndarray], Sequence[Any] | np.ndarray]
"""Rolls, and the frames and lanes at which notes start in them, to each note's traits."""


@dataclass
class Stroke:
    """A note in a lane, timed in frames."""

    lane: int
    onset: float
    offset: float
    strength: float
    traits: Any


def mean_traits(rolls: Rolls, starts: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """The rolls' `traits`, averaged over each note's start."""
    cells = starts[:, None] + np.arange(TRAIT_FRAMES), lanes[:, None]
    # The chance that it is still this note: it has sounded throughout, and no other has started.
    lasting = rolls.sounding[cells] * (1 - rolls.onsets[cells])
    lasting[:, 0], lasting[:, 1] = 1, rolls.sounding[starts + 1, lanes]
    weights = np.cumprod(lasting, axis=1)[..., None]
    return (weights * rolls.traits[cells]).sum(1) / weights.sum(1)


class StrokeTracker:
    """Finds notes in rolls that arrive piece by piece. A note starts at an onset peak and lasts while it sounds."""

    def __init__(
        self, onset_thresholds: np.ndarray, sounding_threshold: float, describe: Describe = mean_traits
    ) -> None:
        self.onset_thresholds, self.sounding_threshold, self.describe = onset_thresholds, sounding_threshold, describe
        self.frame = 0
        """Every note that starts before this frame has been returned, or is in `open`."""
        self.open: dict[int, Stroke] = {}
        self._pending: Rolls | None = None

    @property
    def settled(self) -> float:
        """No note that is still to be returned starts before this frame."""
        return min([self.frame - 1, *(stroke.onset for stroke in self.open.values())])

    def push(self, rolls: Rolls) -> list[Stroke]:
        """The notes that these further frames complete."""
        rolls = (self._pending or rolls.silence(_BEFORE)) + rolls
        count = max(0, len(rolls) - _BEFORE - TRAIT_FRAMES)
        strokes = list(self._scan(rolls, count)) if count else []
        self._pending, self.frame = rolls[count:], self.frame + count
        return strokes

    def finish(self) -> list[Stroke]:
        return self.push(self._pending.silence(TRAIT_FRAMES + 2)) if self._pending else []

    def _scan(self, rolls: Rolls, count: int) -> Iterator[Stroke]:
        first, origin = _BEFORE, self.frame - _BEFORE
        before, here, after = (rolls.onsets[first + shift : first + shift + count] for shift in (-1, 0, 1))
        strength = before + here + after
        peaks = (here > before) & (here >= after) & (strength >= self.onset_thresholds)
        lanes, frames = np.nonzero(peaks.T)
        traits = iter(self.describe(rolls, first + frames, lanes))
        quiet = rolls.sounding < self.sounding_threshold
        ends = quiet[:-1] & quiet[1:]  # One frame's dip does not end a note.

        for lane in sorted({*lanes.tolist(), *self.open}):
            starts = (first + frames[lanes == lane]).tolist()
            for start, limit in zip([None, *starts], [*starts, first + count]):
                if start is not None:
                    at = (start - first, lane)
                    onset = origin + start + float((after[at] - before[at]) / strength[at])
                    if lane in self.open:
                        self.open[lane].offset = onset
                        yield self.open.pop(lane)
                    self.open[lane] = Stroke(lane, onset, np.inf, float(strength[at]), next(traits))
                search = first if start is None else start + 1
                if lane in self.open and (silent := np.flatnonzero(ends[search:limit, lane])).size:
                    self.open[lane].offset = origin + search + float(silent[0])
                    yield self.open.pop(lane)
