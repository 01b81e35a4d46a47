"""Putting notes on the grid. Each beat is divided in the simplest way that fits what a player does in it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import is_struck
from hf_mt3.music.notes import DRUM_SECONDS, Note

BEAT = 24
"""Steps in a beat."""

# What each division costs, against the squared errors that it saves.
_SIMPLE_COSTS = {1: 0.0, 2: 0.5, 4: 1.5, 3: 3.0, 6: 7.0, 8: 9.0}
_COMPOUND_COSTS = {1: 0.0, 3: 0.5, 6: 2.5, 12: 9.0}
_TIMING_SECONDS = {True: 0.035, False: 0.06}
"""By whether an instrument is struck or plucked. A bowed, blown or sung note has a far vaguer start."""
_SHORTEST_SECONDS = 0.06
_SAME_CHORD_SECONDS = 0.045
_MERGING_COST = 6.0
_WHOLE_TRIPLET_GAIN = 1.2


@dataclass(frozen=True)
class Divisions:
    """How many equal parts each beat of one player has."""

    parts: dict[int, int]
    grid: Grid

    def snapped(self, position: float) -> int:
        """A position in beats, to the nearest step that its beat's division allows."""
        parts = self._parts_of(int(np.floor(position)))
        return round(position * parts) * (BEAT // parts)

    def step_after(self, step: int) -> int:
        return step + BEAT // self._parts_of(step // BEAT)

    def _parts_of(self, beat: int) -> int:
        """A beat without any note inside it may still hold an end."""
        return self.parts.get(beat) or (3 if self.grid.signature_at(beat).is_compound else 2)


def on_steps(notes: Sequence[Note], grid: Grid) -> list[tuple[int, int]]:
    """The first step of each of one player's notes, which are in order, and the step after its last."""
    seconds = np.array([(note.onset, note.offset) for note in notes]).reshape(-1, 2)
    # The notes of a chord are never quite together, but belong on one step.
    chords = np.cumsum(np.diff(seconds[:, 0], prepend=-np.inf) > _SAME_CHORD_SECONDS) - 1
    chord_onsets = grid.position(np.bincount(chords, seconds[:, 0]) / np.bincount(chords))
    divisions = _divisions(chord_onsets, grid, _TIMING_SECONDS[all(is_struck(note.instrument) for note in notes)])
    starts = [divisions.snapped(onset) for onset in chord_onsets[chords].tolist()]
    ends = map(divisions.snapped, grid.position(seconds[:, 1]).tolist())
    return [(start, max(end, divisions.step_after(start))) for start, end in zip(starts, ends)]


def on_the_grid(notes: Sequence[Note], grid: Grid) -> list[Note]:
    """One player's notes, each moved to its steps."""
    times = grid.seconds(np.array(on_steps(notes, grid)) / BEAT).clip(0).tolist()
    return [
        note.timed(onset, onset + DRUM_SECONDS if note.is_drum else max(offset, onset + DRUM_SECONDS))
        for note, (onset, offset) in zip(notes, times)
    ]


def _divisions(onsets: np.ndarray, grid: Grid, timing: float) -> Divisions:
    by_beat = defaultdict(list)
    for onset in onsets.tolist():
        by_beat[int(np.floor(onset))].append(onset % 1)
    costs = {beat: _COMPOUND_COSTS if grid.signature_at(beat).is_compound else _SIMPLE_COSTS for beat in by_beat}

    def misfit(beat: int, parts: int) -> float:
        seconds, places = float(np.diff(grid.seconds(np.array([beat, beat + 1])))[0]), np.array(by_beat[beat]) * parts
        if parts > 1 and seconds / parts < _SHORTEST_SECONDS:
            return np.inf
        errors = (places - places.round()) / parts * seconds / (timing + 0.02 * seconds)
        filled = set(places.round())
        cost = costs[beat][parts] - _WHOLE_TRIPLET_GAIN * (parts == 3 and filled >= {1, 2})
        return float(errors @ errors) + _MERGING_COST * (len(places) - len(filled)) + cost

    misfits = {beat: {parts: misfit(beat, parts) for parts in costs[beat]} for beat in by_beat}
    first_choice = {beat: min(its, key=its.__getitem__) for beat, its in misfits.items()}

    def in_company(beat: int, parts: int) -> float:
        """Triplets are likelier beside other triplets."""
        alike = sum(first_choice.get(beat + shift) == parts for shift in (-2, -1, 1, 2))
        return misfits[beat][parts] - min(0.2 * alike, 0.6) * costs[beat][parts]

    chosen = {beat: min(costs[beat], key=lambda parts: in_company(beat, parts)) for beat in by_beat}
    return Divisions({beat: parts for beat, parts in chosen.items() if parts > 1}, grid)
