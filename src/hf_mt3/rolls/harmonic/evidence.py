"""Whether someone plays at all. One clear passage is enough, however long the rest of the piece is."""

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.rolls.harmonic.layout import Settings


def passage_evidence(onsets: np.ndarray, offsets: np.ndarray, log_odds: np.ndarray, settings: Settings) -> float:
    """The most that any passage's notes, given by onset, say for a track. It must reach `settings.track_cost`."""
    totals = np.append(0, np.cumsum(note_weights(onsets, offsets) * np.minimum(log_odds, settings.max_note_evidence)))
    ends = np.searchsorted(onsets, onsets + settings.passage_seconds * FRAME_RATE)
    return float((totals[ends] - totals[:-1]).max(initial=0))


def note_weights(onsets: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A held note counts once for each of its seconds, or a drone would never have enough notes."""
    return np.maximum(1, (offsets - onsets) / FRAME_RATE)


def log_odds_of(notes: np.ndarray) -> np.ndarray:
    """The log-odds that each candidate is a note at all."""
    return np.log(notes["probability"] / np.maximum(1 - notes["probability"], np.finfo(np.float32).eps))
