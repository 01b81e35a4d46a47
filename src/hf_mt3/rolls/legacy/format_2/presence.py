"""Sounds that the networks take for notes, but that the piece as a whole shows to be none."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.rolls.legacy.format_2.note_classification import ClassifiedNote
from hf_mt3.rolls.note_tracking import NoteCandidate
from hf_mt3.rolls.rolls import LOWEST_PITCH

FAINTEST_DECIBELS = 50
"""Below a piece's loudest sound. What is fainter has leaked in from elsewhere."""

_MAINS_PITCHES = (31, 32, 34, 35, 43, 46, 47)
"""Around 50 and 60 Hz, and twice those."""
_HUM_SECONDS = 3.0
_SURE = 0.8
_LONGEST_SYLLABLE_SECONDS, _LEAST_FILLED = 1.5, 0.3
_LEAST_SURE_SHARE = 0.2
_LEAST_SHARE_OF_PIECE, _ENOUGH_SURE = 0.02, 20
_LEAST_DECAY = 12
_MOST_DRUM_PITCHES, _HIGHEST_DRUM_PITCH = 2, 52


def is_hum(candidate: NoteCandidate) -> bool:
    """It is there before anything is played, and goes on."""
    return _may_be_hum(candidate) and candidate.offset > _HUM_SECONDS * FRAME_RATE


def has_pitches(notes: Sequence[ClassifiedNote], hits: Sequence[NoteCandidate]) -> bool:
    """Speech, hum and ringing drums give notes too, but only here and there, and hardly a sure one."""
    notes = [note for note in notes if not _may_be_hum(note.candidate)]
    candidates = [note.candidate for note in notes]
    if not candidates or _are_ringing_drums(candidates, hits):
        return False
    sure = np.array([min(note.candidate.strength, note.real) > _SURE for note in notes])
    return _is_a_part(sure, len(hits)) or _fill_their_time(candidates)


def has_drums(hits: Sequence[NoteCandidate], notes: Sequence[ClassifiedNote]) -> bool:
    sure = np.array([hit.strength > _SURE for hit in hits if not _may_be_hiss(hit)])
    return bool(len(sure)) and _is_a_part(sure, len(notes))


def without_hiss(hits: list[NoteCandidate], notes: Sequence[ClassifiedNote]) -> list[NoteCandidate]:
    """A recording that is cut in the middle of the music starts with more than one candidate."""
    at_start = sum(candidate.onset < 3 for candidate in (*hits, *(note.candidate for note in notes)))
    return [hit for hit in hits if at_start > 1 or not _may_be_hiss(hit)]


def _fill_their_time(candidates: Sequence[NoteCandidate]) -> bool:
    """As legato playing does, whose onsets may all be faint."""
    sounding = sum(candidate.offset - candidate.onset for candidate in candidates)
    span = max(candidate.offset for candidate in candidates) - min(candidate.onset for candidate in candidates)
    return sounding > max(_LONGEST_SYLLABLE_SECONDS * FRAME_RATE, _LEAST_FILLED * span)


def _may_be_hiss(hit: NoteCandidate) -> bool:
    """Where a recording's own hiss begins, it sounds like a hit, but does not die away as one does."""
    return hit.onset < 1 and hit.features.decay <= _LEAST_DECAY


def _may_be_hum(candidate: NoteCandidate) -> bool:
    return candidate.onset < 2 and LOWEST_PITCH + candidate.lane in _MAINS_PITCHES


def _are_ringing_drums(candidates: Sequence[NoteCandidate], hits: Sequence[NoteCandidate]) -> bool:
    """Low notes on one or two pitches, mostly struck with a drum."""
    pitches = {LOWEST_PITCH + candidate.lane for candidate in candidates}
    if len(pitches) > _MOST_DRUM_PITCHES or max(pitches) > _HIGHEST_DRUM_PITCH or len(hits) < 2 * len(candidates):
        return False
    onsets = np.array([hit.onset for hit in hits])
    return bool(np.mean([np.abs(onsets - candidate.onset).min() < 2 for candidate in candidates]) > 0.7)


def _is_a_part(sure: np.ndarray, others: int) -> bool:
    enough = min(_ENOUGH_SURE, _LEAST_SHARE_OF_PIECE * (len(sure) + others))
    return bool(sure.sum() >= enough and (sure.mean() >= _LEAST_SURE_SHARE or sure.sum() >= _ENOUGH_SURE))
