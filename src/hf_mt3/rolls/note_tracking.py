"""Note tracking: from rolls to notes that start at an onset peak and last while they sound."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hf_mt3.rolls.rolls import Rolls

FRAMES_BEFORE, FRAMES_AFTER = 2, 24
"""How far around its onset a note can be looked at."""
_MARGINS = FRAMES_BEFORE + FRAMES_AFTER

PickOnsets = Callable[[Rolls], tuple[np.ndarray, np.ndarray]]
"""Rolls to each onset's strength [frames, channels], which is 0 elsewhere, and to how far from its frame it lies."""
Describe = Callable[[Rolls, np.ndarray, np.ndarray], Sequence[Any] | np.ndarray]
"""Rolls, and the frames and channels at which notes start in them, to each note's features."""


@dataclass(slots=True)
class NoteCandidate:
    """A note in a channel, timed in frames."""

    channel: int
    onset: float
    offset: float
    strength: float
    features: Any


def onset_peaks(thresholds: np.ndarray | float) -> PickOnsets:
    """Peak picking for onsets that are shared between two frames, as the labels have them."""

    def pick(rolls: Rolls) -> tuple[np.ndarray, np.ndarray]:
        padded = np.pad(rolls.onsets, ((1, 1), (0, 0)))
        before, here, after = padded[:-2], padded[1:-1], padded[2:]
        strength = before + here + after
        is_peak = (here > before) & (here >= after) & (strength >= thresholds)
        return strength * is_peak, (after - before) / np.where(is_peak, strength, 1)

    return pick


def mean_velocity_and_classes(rolls: Rolls, starts: np.ndarray, channels: np.ndarray) -> np.ndarray:
    """The rolls' `velocities_and_classes`, averaged over each note's start."""
    places = starts[:, None] + np.arange(FRAMES_AFTER), channels[:, None]
    # The chance that it is still this note: it has sounded throughout, and no other has started.
    lasting = rolls.sounding[places] * (1 - rolls.onsets[places])
    lasting[:, 0], lasting[:, 1] = 1, rolls.sounding[starts + 1, channels]
    weights = np.cumprod(lasting, axis=1)[..., None]
    return (weights * rolls.velocities_and_classes[places]).sum(1) / weights.sum(1)


class NoteTracker:
    """Finds notes in rolls that arrive piece by piece."""

    def __init__(
        self, pick_onsets: PickOnsets, sounding_threshold: float, describe: Describe = mean_velocity_and_classes
    ) -> None:
        self.pick_onsets, self.sounding_threshold, self.describe = pick_onsets, sounding_threshold, describe
        self.frame = 0
        """Every note that starts before this frame has been returned, or is in `open`."""
        self.open: dict[int, NoteCandidate] = {}
        self._pending: Rolls | None = None

    @property
    def settled(self) -> float:
        """No note that is still to be returned starts before this frame."""
        return min([self.frame - 1, *(candidate.onset for candidate in self.open.values())])

    def push(self, rolls: Rolls) -> list[NoteCandidate]:
        """The notes that these further frames complete."""
        # Rolls are large, so only the frames around the seam are joined.
        seam = (self._pending or rolls.silence(FRAMES_BEFORE)) + rolls[:_MARGINS]
        return self._advance(seam) + (self._advance(rolls) if len(rolls) > _MARGINS else [])

    def finish(self) -> list[NoteCandidate]:
        return self.push(self._pending.silence(FRAMES_AFTER + 2)) if self._pending else []

    def ends(self, rolls: Rolls) -> np.ndarray:
        """[frames, channels]: where a note would end. One frame's dip is not enough, unless nothing follows it."""
        quiet = rolls.sounding < self.sounding_threshold
        return quiet & np.vstack([quiet[1:], quiet[-1:]])

    def _advance(self, rolls: Rolls) -> list[NoteCandidate]:
        count = max(0, len(rolls) - _MARGINS)
        candidates = list(self._scan(rolls, count)) if count else []
        self._pending, self.frame = rolls[count:], self.frame + count
        return candidates

    def _scan(self, rolls: Rolls, count: int) -> Iterator[NoteCandidate]:
        first, origin = FRAMES_BEFORE, self.frame - FRAMES_BEFORE
        strengths, shifts = self.pick_onsets(rolls)
        channels, frames = np.nonzero(strengths[first : first + count].T)
        features = iter(self.describe(rolls, first + frames, channels))
        ends = self.ends(rolls)

        for channel in sorted({*channels.tolist(), *self.open}):
            starts = (first + frames[channels == channel]).tolist()
            for start, limit in zip([None, *starts], [*starts, first + count]):
                if start is not None:
                    onset = origin + start + float(shifts[start, channel])
                    if channel in self.open:
                        self.open[channel].offset = onset
                        yield self.open.pop(channel)
                    self.open[channel] = NoteCandidate(
                        channel, onset, np.inf, float(strengths[start, channel]), next(features)
                    )
                search = first if start is None else start + 1
                if channel in self.open and (silent := ends[search:limit, channel].nonzero()[0]).size:
                    self.open[channel].offset = origin + search + float(silent[0])
                    yield self.open.pop(channel)
