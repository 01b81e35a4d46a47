"""Sounds that the networks take for notes, but that the piece as a whole shows to be none."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.rolls.harmonic.judging import Judged
from hf_mt3.rolls.harmonic.layout import FRAME_RATE
from hf_mt3.rolls.rolls import LOWEST_PITCH
from hf_mt3.rolls.tracker import Stroke

FAINTEST_DECIBELS = 50
"""Below a piece's loudest sound. What is fainter has leaked in from elsewhere."""

_MAINS_PITCHES = (31, 32, 34, 35, 43, 46, 47)
"""Around 50 and 60 Hz, and twice those."""
_HUM_SECONDS = 3.0
_SURE = 0.8
_LEAST_SURE_SHARE = 0.2
_LEAST_SHARE_OF_PIECE, _ENOUGH_SURE = 0.02, 20
_LEAST_DECAY = 12


def is_hum(stroke: Stroke) -> bool:
    """It is there before anything is played, and goes on."""
    is_endless = stroke.onset < 2 and stroke.offset > _HUM_SECONDS * FRAME_RATE
    return is_endless and LOWEST_PITCH + stroke.lane in _MAINS_PITCHES


def has_pitches(notes: Sequence[Judged], hits: Sequence[Stroke]) -> bool:
    """Speech and ringing drums give notes too, but hardly a sure one."""
    sure = np.array([note.stroke.strength > _SURE and note.real > _SURE for note in notes])
    return bool(len(notes)) and _is_a_part(sure, len(hits))


def has_drums(hits: Sequence[Stroke], notes: Sequence[Judged]) -> bool:
    # Where a recording's own hiss begins, it sounds like a hit, but does not die away as one does.
    sure = np.array([hit.strength > _SURE for hit in hits if hit.onset >= 1 or hit.traits.decay > _LEAST_DECAY])
    return bool(len(sure)) and _is_a_part(sure, len(notes))


def _is_a_part(sure: np.ndarray, others: int) -> bool:
    enough = min(_ENOUGH_SURE, _LEAST_SHARE_OF_PIECE * (len(sure) + others))
    return bool(sure.sum() >= enough and (sure.mean() >= _LEAST_SURE_SHARE or sure.sum() >= _ENOUGH_SURE))
