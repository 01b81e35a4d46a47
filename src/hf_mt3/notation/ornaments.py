"""Notes that are played apart but written together: rolled chords and grace notes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.notes import Note
from hf_mt3.music.piece import Piece, syllable_key

_ROLL_GAP, _LEAST_ROLL, _MOST_ROLLED = 0.085, 0.075, 10
"""Seconds between two notes of a roll, seconds for all of it, and its notes."""
_GRACE_SECONDS, _GRACE_BEATS, _GRACE_INTERVAL = (0.03, 0.125), 0.19, 3
_LINE_INTERVAL = 7


@dataclass(frozen=True)
class Played:
    """A note at the time at which it is written."""

    note: Note
    source: Note
    """As the piece has it."""
    grace: int | None = None
    """The pitch of a grace note before it."""
    is_rolled: bool = False


def with_ornaments(played: Sequence[Played], piece: Piece) -> list[Played]:
    """For one player's notes, by onset."""
    return sorted(_with_rolls(_with_graces(list(played), piece), piece.grid), key=lambda it: it.note)


def _with_graces(played: list[Played], piece: Piece) -> list[Played]:
    """A grace note stands alone, just before a far longer neighbour that it gives way to. It has no syllable."""
    notes, graces = [it.note for it in played], set()
    onsets = np.array([note.onset for note in notes])
    positions = piece.grid.position(onsets)
    for index, note in enumerate(notes):
        for later in range(*np.searchsorted(onsets, note.onset + np.array(_GRACE_SECONDS))):
            main, gap = notes[later], notes[later].onset - note.onset
            around = notes[slice(*np.searchsorted(onsets, (note.onset - 1.6 * gap, main.onset + 1.6 * gap)))]
            if (
                0 < abs(main.pitch - note.pitch) <= _GRACE_INTERVAL
                and positions[later] - positions[index] < _GRACE_BEATS
                and main.offset - main.onset > 2 * gap
                and note.offset - main.onset < min(2 * gap, (main.offset - main.onset) / 2)
                and not any(
                    abs(it.pitch - note.pitch) <= _LINE_INTERVAL and not note.onset <= it.onset <= main.onset + gap / 2
                    for it in around
                )
                and played[later].grace is None
                and syllable_key(played[index].source) not in piece.syllables
            ):
                played[later] = replace(played[later], grace=note.pitch)
                graces.add(index)
                break
    return [it for index, it in enumerate(played) if index not in graces]


def _with_rolls(played: list[Played], grid: Grid) -> list[Played]:
    """A roll climbs quickly, and its notes go on sounding. It stands at whichever of its ends is on the beat."""
    onsets = np.array([it.note.onset for it in played])
    for first, end in pairwise([*np.flatnonzero(np.diff(onsets, prepend=-np.inf) > _ROLL_GAP).tolist(), len(played)]):
        notes, spread = [it.note for it in played[first:end]], onsets[end - 1] - onsets[first]
        if not 3 <= len(notes) <= _MOST_ROLLED or spread < _LEAST_ROLL:
            continue
        rising = sum(
            later.pitch > earlier.pitch and later.onset - earlier.onset > 0.012 for earlier, later in pairwise(notes)
        )
        sounding = sum(note.offset > onsets[end - 1] + spread for note in notes)
        if rising >= max(2, len(notes) // 2) and sounding >= max(3, len(notes) - 1):
            ends = onsets[[first, end - 1]]
            halves = 2 * grid.position(ends)
            onset = float(ends[(np.abs(halves - halves.round()) + 0.15 * (halves.round() % 2)).argmin()])
            played[first:end] = [
                replace(it, note=it.note.timed(onset, it.note.offset), is_rolled=True) for it in played[first:end]
            ]
    return played
