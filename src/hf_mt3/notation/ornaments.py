"""Notes that are played apart but written together: trills, rolled chords and grace notes."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.notes import Note
from hf_mt3.music.piece import Piece, syllable_key

_ROLL_GAP, _LEAST_ROLL, _MOST_ROLLED = 0.085, 0.075, 10
"""Seconds between two notes of a roll, seconds for all of it, and its notes."""
_PLAIN_ROLL = 0.14
"""Seconds over which no hand spreads a chord by accident."""
_GRACE_SECONDS, _GRACE_BEATS, _GRACE_INTERVAL = (0.03, 0.125), 0.19, 3
_LINE_INTERVAL = 7
_TRILL_SECONDS, _TRILL_BEATS, _LEAST_TRILLED = 0.14, 0.21, 5
"""The most from one note of a trill to the next, which is less than a sixteenth, and its fewest notes."""


@dataclass(frozen=True)
class Played:
    """A note at the time at which it is written."""

    note: Note
    source: Note
    """As the piece has it."""
    grace: int | None = None
    """The pitch of a grace note before it."""
    is_rolled: bool = False
    is_trilled: bool = False


def with_ornaments(played: Sequence[Played], piece: Piece) -> list[Played]:
    """Finds the trills, grace notes and rolled chords among one player's notes, which are ordered by onset."""
    return sorted(
        _with_rolls(_with_graces(_with_trills(list(played), piece), piece), piece.grid), key=lambda it: it.note
    )


def _with_trills(played: list[Played], piece: Piece) -> list[Played]:
    """Two neighbouring pitches that alternate quickly become the lower one, for as long as they go on."""
    notes, swallowed = [it.note for it in played], set[int]()
    onsets = np.array([note.onset for note in notes])
    beats = piece.grid.position(onsets)

    def following(index: int, pitches: Container[int]) -> int | None:
        soon = range(*np.searchsorted(onsets, (onsets[index] + 0.03, onsets[index] + _TRILL_SECONDS)))
        return next((later for later in soon if notes[later].pitch in pitches), None)

    for first, note in enumerate(notes):
        trill, wanted = [first], {note.pitch + step for step in (-2, -1, 1, 2)}
        while first not in swallowed and (later := following(trill[-1], wanted)) is not None:
            trill, wanted = [*trill, later], {notes[trill[-1]].pitch}
        last = notes[trill[-1]]
        # A long last note is where the trill leads, and no part of it.
        trill = trill[:-1] if last.offset - last.onset > 3 * _TRILL_SECONDS else trill
        is_sung = any(syllable_key(played[index].source) in piece.syllables for index in trill[1:])
        if len(trill) >= _LEAST_TRILLED and np.diff(beats[trill]).mean() < _TRILL_BEATS and not is_sung:
            end = onsets[trill[-1]] + np.diff(onsets[trill]).mean()
            whole = replace(note.timed(note.onset, float(end)), pitch=min(note.pitch, notes[trill[1]].pitch))
            played[first] = replace(played[first], note=whole, is_trilled=True)
            swallowed.update(trill[1:])
    return [it for index, it in enumerate(played) if index not in swallowed]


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
    """Notes that start in quick succession and go on sounding are one chord, at whichever of its ends is on the beat.

    It is a roll if it climbs, unless it only repeats the chord before it, which a hand strikes unevenly.
    """
    onsets, before = np.array([it.note.onset for it in played]), set[int]()
    for first, end in pairwise([*np.flatnonzero(np.diff(onsets, prepend=-np.inf) > _ROLL_GAP).tolist(), len(played)]):
        notes, spread = [it.note for it in played[first:end]], onsets[end - 1] - onsets[first]
        pitches = {note.pitch for note in notes}
        is_repeated, before = len(pitches & before) >= 2, pitches if len(pitches) > 1 else before
        if not 3 <= len(notes) <= _MOST_ROLLED:
            continue
        rising = sum(
            later.pitch > earlier.pitch and later.onset - earlier.onset > 0.012 for earlier, later in pairwise(notes)
        )
        sounding = sum(note.offset > onsets[end - 1] + spread for note in notes)
        climbs = spread >= _LEAST_ROLL and rising >= max(2, len(notes) // 2)
        is_rolled = climbs and (not is_repeated or spread >= _PLAIN_ROLL)
        if (climbs or spread < _PLAIN_ROLL) and sounding >= max(3 - is_repeated, len(notes) - 1):
            ends = onsets[[first, end - 1]]
            halves = 2 * grid.position(ends)
            onset = float(ends[(np.abs(halves - halves.round()) + 0.15 * (halves.round() % 2)).argmin()])
            played[first:end] = [
                replace(it, note=it.note.timed(onset, max(it.note.offset, onset + 0.01)), is_rolled=is_rolled)
                for it in played[first:end]
            ]
    return played
