"""What the parts network is told about each note."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.audio.harmonic_spectra import BINS_PER_SEMITONE, NUM_BINS
from hf_mt3.rolls.harmonic.layout import STACK_BINS, STACK_SIZE
from hf_mt3.rolls.note_tracking import NoteCandidate

PATCH_FRAMES = np.array([0, 1, 2, 3, 5, 7, 10, 13, 17, 22])
"""Counted from the onset: all of the attack, and samples of what follows."""

_OUTLINE_BINS, _OUTLINE_SPECTRUM = 4, 2
PATCH_SIZE = 2 * STACK_SIZE + NUM_BINS // _OUTLINE_BINS
_CHANGE_FRAMES = 2
_USUAL_FEATURE = 0.7


def patch_frames(starts: np.ndarray, frames: int) -> np.ndarray:
    """[notes, patch frames]: where notes that begin at `starts` are looked at, within so many frames."""
    return np.minimum(starts[:, None] + PATCH_FRAMES, frames - 1)


def spectral_patches(spectra: np.ndarray, starts: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """[notes, patch frames, PATCH_SIZE]: each note's harmonics, their change, and the outline of the whole sound."""
    frames = patch_frames(starts, len(spectra))
    bins = lanes[:, None] * BINS_PER_SEMITONE + STACK_BINS
    exists = ((bins >= 0) & (bins < NUM_BINS))[:, None, :, None]

    def harmonics(at: np.ndarray) -> np.ndarray:
        rows = at[:, :, None] * NUM_BINS + bins.clip(0, NUM_BINS - 1)[:, None]
        return (spectra.reshape(-1, spectra.shape[-1]).take(rows, axis=0) * exists).reshape(*at.shape, STACK_SIZE)

    stack, earlier = harmonics(frames), harmonics(np.maximum(frames - _CHANGE_FRAMES, 0))
    outline = np.mean([spectra[:, first::_OUTLINE_BINS, _OUTLINE_SPECTRUM] for first in range(_OUTLINE_BINS)], axis=0)
    return np.concatenate([stack - _USUAL_FEATURE, 2 * (stack - earlier), outline[frames] - _USUAL_FEATURE], axis=-1)


def note_attributes(candidates: Sequence[NoteCandidate]) -> np.ndarray:
    """[notes, 4]: the onset after the first note's and the length, both in frames; the lane; the onset's strength."""
    origin = min((candidate.onset for candidate in candidates), default=0.0)
    attributes = [(s.onset - origin, s.offset - s.onset, s.lane, s.strength) for s in candidates]
    return np.array(attributes, np.float32).reshape(-1, 4)
