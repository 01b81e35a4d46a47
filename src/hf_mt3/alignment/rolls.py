"""Notes as the frames that alignment compares."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.evaluation.metrics import drum_kind
from hf_mt3.music.notes import Note

FIRST_DRUM = 160
"""Drums are the rows from here on, beyond any pitch that is transposed by an octave."""
_ROWS, _SOUNDING_WEIGHT, _LONGEST_SECONDS = 200, 0.35, 4.0
_SAME_ONSET_SECONDS = 0.06


def note_array(notes: Sequence[Note]) -> np.ndarray:
    """[notes, 3]: the onset, the offset, and the pitch or the drum's row."""
    rows = [(n.onset, n.offset, FIRST_DRUM + 12 + max(-1, drum_kind(n)) if n.is_drum else n.pitch) for n in notes]
    return np.array(rows, float).reshape(-1, 3)


def onset_rate(notes: np.ndarray) -> float:
    """Chords a second, without the long rests."""
    gaps = np.diff(np.sort(notes[:, 0]))
    gaps = gaps[gaps > _SAME_ONSET_SECONDS]
    return float(1 / gaps.clip(max=np.percentile(gaps, 90)).mean()) if len(gaps) else 1.0


def unit_roll(notes: np.ndarray, hop: float, decay_seconds: float, frames: int | None = None) -> np.ndarray:
    """[frames, features]: onsets that decay, and notes that sound, by pitch and by pitch class. Each has length 1."""
    frames = frames or int(notes[:, 1].max() / hop) + 2
    roll = np.zeros((frames, _ROWS), np.float32)
    decay = np.exp(-np.arange(int(3 * decay_seconds / hop) + 1) * hop / decay_seconds)
    for onset, offset, row in notes[(notes[:, 0] > -hop / 2) & (notes[:, 2] >= 0)].tolist():
        start, column = round(onset / hop), roll[:, int(row)]
        column[start : round(min(offset, onset + _LONGEST_SECONDS) / hop)] += _SOUNDING_WEIGHT
        column[start : start + len(decay)] += decay[: max(0, frames - start)]
    classes = roll[:, :144].reshape(frames, 12, 12).sum(1)
    # All drums are one row here, since a shift of the pitches must not move them.
    features = np.hstack([roll[:, 21:109], 0.7 * classes, 0.5 * roll[:, FIRST_DRUM - 1 :].sum(1, keepdims=True)])
    return features / np.linalg.norm(features, axis=1, keepdims=True).clip(0.3)
