"""Velocities that follow a player through the whole piece, from how loud each note is in the recording."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.rolls.harmonic.layout import NUM_LANES
from hf_mt3.rolls.note_tracking import NoteCandidate

_DECIBELS_PER_DECADE = 40
"""General MIDI's curve: half the velocity is 12 dB softer."""
_USUAL, _LOUD = 76, 115
"""The velocity of the piece's median note, unless that would put its loud ones above the second."""
_LOUD_SHARE = 0.3
_TILT = 0.26
"""Decibels for each semitone: at one velocity, higher notes carry less energy."""
_TOP_NOTE = 2.0
_OWN_SHARE = 0.35
_NEIGHBOURS, _NEARBY_SECONDS, _NEARBY_DECIBELS = 12, 0.5, 12
_TOGETHER_SECONDS = 0.04


def force_of(candidate: NoteCandidate) -> float:
    """In decibels."""
    return candidate.features.level + _TILT * (candidate.lane % NUM_LANES)


def full_force(forces: Sequence[float]) -> float:
    """The force that gets velocity 127, from those of a piece's notes."""
    usual, loud = np.median(forces), np.sort(forces)[int((1 - _LOUD_SHARE) * len(forces)) :].mean()
    return max(force + _DECIBELS_PER_DECADE * np.log10(127 / its) for force, its in ((usual, _USUAL), (loud, _LOUD)))


def note_velocities(candidates: Sequence[NoteCandidate], full: float) -> list[int]:
    """For one player's candidates, by onset.

    A room makes single pitches several decibels louder or softer, so the notes nearby count too; but not those across a
    sudden change.
    """
    forces, lanes = (
        np.array([force_of(candidate) for candidate in candidates]),
        np.array([s.lane % NUM_LANES for s in candidates]),
    )
    times, own = (
        np.array([candidate.onset for candidate in candidates]) / FRAME_RATE,
        np.arange(len(candidates))[:, None],
    )
    others = own + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    exists, others = (others >= 0) & (others < len(candidates)), others.clip(0, len(candidates) - 1)

    apart, unlike = times[others] - times[own], forces[others] - forces[own]
    weights = exists * np.exp(-np.square(apart / _NEARBY_SECONDS) - (unlike / _NEARBY_DECIBELS) ** 4)
    levels = forces - _TILT * lanes
    nearby = (weights * levels[others]).sum(1) / weights.sum(1)
    is_under = ((np.abs(apart) < _TOGETHER_SECONDS) & (lanes[others] > lanes[own])).any(1)
    heard = _OWN_SHARE * levels + (1 - _OWN_SHARE) * nearby + _TILT * lanes - _TOP_NOTE * is_under
    return _velocities(127, heard - full)


def drum_velocities(hits: Sequence[NoteCandidate], loudest_passage: float) -> list[int]:
    within_passage = 127 * np.array([hit.features.velocity for hit in hits])
    return _velocities(within_passage, np.array([hit.features.passage for hit in hits]) - loudest_passage)


def _velocities(full: np.ndarray | int, decibels: np.ndarray) -> list[int]:
    return np.round(full * 10 ** (decibels / _DECIBELS_PER_DECADE)).clip(1, 127).astype(int).tolist()
