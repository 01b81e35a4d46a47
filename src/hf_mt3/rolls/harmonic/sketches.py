"""What the parts network is told about each note."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.rolls.harmonic.layout import BINS_PER_SEMITONE, NUM_BINS, STACK_BINS, STACK_SIZE
from hf_mt3.rolls.tracker import Stroke

SKETCH_FRAMES = np.array([0, 1, 2, 3, 5, 7, 10, 13, 17, 22])
"""Counted from the onset: all of the attack, and samples of what follows."""

_OUTLINE_BINS, _OUTLINE_SPECTRUM = 4, 2
SKETCH_SIZE = 2 * STACK_SIZE + NUM_BINS // _OUTLINE_BINS
_CHANGE_FRAMES = 2
_USUAL_FEATURE = 0.7


def sketch_frames(starts: np.ndarray, frames: int) -> np.ndarray:
    """[notes, sketch frames]: where notes that begin at `starts` are looked at, within so many frames."""
    return np.minimum(starts[:, None] + SKETCH_FRAMES, frames - 1)


def spectral_sketches(spectra: np.ndarray, starts: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """[notes, sketch frames, SKETCH_SIZE]: each note's harmonics, their change, and the outline of the whole sound."""
    frames = sketch_frames(starts, len(spectra))
    bins = lanes[:, None] * BINS_PER_SEMITONE + STACK_BINS
    exists = ((bins >= 0) & (bins < NUM_BINS))[:, None, :, None]

    def harmonics(at: np.ndarray) -> np.ndarray:
        rows = at[:, :, None] * NUM_BINS + bins.clip(0, NUM_BINS - 1)[:, None]
        return (spectra.reshape(-1, spectra.shape[-1]).take(rows, axis=0) * exists).reshape(*at.shape, STACK_SIZE)

    stack, earlier = harmonics(frames), harmonics(np.maximum(frames - _CHANGE_FRAMES, 0))
    outline = np.mean([spectra[:, first::_OUTLINE_BINS, _OUTLINE_SPECTRUM] for first in range(_OUTLINE_BINS)], axis=0)
    return np.concatenate([stack - _USUAL_FEATURE, 2 * (stack - earlier), outline[frames] - _USUAL_FEATURE], axis=-1)


def stroke_facts(strokes: Sequence[Stroke]) -> np.ndarray:
    """[notes, 4]: the onset after the first note's and the length, both in frames; the lane; the onset's strength."""
    origin = min((stroke.onset for stroke in strokes), default=0.0)
    facts = [(s.onset - origin, s.offset - s.onset, s.lane, s.strength) for s in strokes]
    return np.array(facts, np.float32).reshape(-1, 4)
