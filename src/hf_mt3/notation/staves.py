"""Which staves a player has, and what stands on each."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note
from hf_mt3.music.quantizing import BEAT, Divisions, on_steps

_MIDDLE_C = 60
_SPLITS = np.arange(43, 78)
"""The lowest pitch that may belong to the right hand."""
_REACH = 12
_HARP, _VIOLA = 46, 41
_BASS_CLEF_PROGRAMS = (42, 57, 58, 70)


@dataclass(frozen=True)
class Written:
    """A note in steps of the grid."""

    start: int
    end: int
    pitch: int


@dataclass(frozen=True)
class Staff:
    clef: str
    """treble, treble8vb, alto, bass, bass8vb or percussion."""
    notes: list[Written]
    divisions: Divisions


def staves_of(notes: list[Note], grid: Grid) -> list[Staff]:
    """For one player's notes, in order. Everything is at concert pitch."""
    first, pitches = notes[0], [note.pitch for note in notes]
    family = class_name(first.instrument)
    is_wide = np.percentile(pitches, 5) < 50 and np.percentile(pitches, 95) > 67
    if family == "piano" or first.program == _HARP or (is_wide and family not in ("guitar", "singing", "drums")):
        in_right = _in_right_hand(notes, grid)
        hands = {
            "treble": [n for n, it in zip(notes, in_right) if it],
            "bass": [n for n, it in zip(notes, in_right) if not it],
        }
    else:
        hands = {_clef(first.instrument, float(np.median(pitches))): notes}

    staves = []
    for clef, played in hands.items():
        steps, divisions = on_steps(played, grid)
        staves.append(Staff(clef, [Written(*span, note.pitch) for span, note in zip(steps, played)], divisions))
    return staves


def _clef(instrument: int, usual_pitch: float) -> str:
    family = class_name(instrument)
    if family == "drums":
        return "percussion"
    if family == "bass" or usual_pitch < 41:
        return "bass8vb" if usual_pitch < 50 else "bass"
    if instrument == _VIOLA:
        return "alto"
    if family == "guitar" or (family == "singing" and usual_pitch < _MIDDLE_C + 2):
        return "treble8vb" if usual_pitch < 70 else "treble"
    return "bass" if usual_pitch < _MIDDLE_C + 5 * (instrument in _BASS_CLEF_PROGRAMS) else "treble"


def _in_right_hand(notes: list[Note], grid: Grid) -> list[bool]:
    """For each beat, the border between the hands that lies in a gap, near middle C, and near the last beat's."""
    starts = [start for start, _ in on_steps(notes, grid)[0]]
    chords: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for start, note in zip(starts, notes):
        chords[start // BEAT][start].append(note.pitch)

    def stretch(pitches: np.ndarray, reach: int) -> np.ndarray:
        """How far, for each border, the two hands would have to stretch beyond `reach`."""
        sides = pitches >= _SPLITS[:, None], pitches < _SPLITS[:, None]
        spans = (np.where(side, pitches, 0).max(1) - np.where(side, pitches, 127).min(1) for side in sides)
        return np.sum([np.maximum(span - reach, 0) for span in spans], axis=0)

    moves, best, came_from = 0.12 * np.abs(_SPLITS[:, None] - _SPLITS), np.zeros(len(_SPLITS)), []
    for in_beat in chords.values():
        pitches = np.concatenate(list(in_beat.values()))
        crowding = np.exp(-np.abs(pitches - _SPLITS[:, None] + 0.5) / 2).max(1)
        cost = 0.05 * np.abs(_SPLITS - _MIDDLE_C) + crowding + 0.15 * stretch(pitches, _REACH)
        cost += sum(stretch(np.array(chord), _REACH) for chord in in_beat.values())
        came_from.append((best + moves).argmin(1))
        best = (best + moves).min(1) + cost

    borders, place = {}, int(best.argmin())
    for beat, previous in zip(reversed(chords), reversed(came_from)):
        borders[beat], place = _SPLITS[place], previous[place]
    return [bool(note.pitch >= borders[start // BEAT]) for start, note in zip(starts, notes)]
