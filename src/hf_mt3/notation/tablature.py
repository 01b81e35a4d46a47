"""Strings and frets for a guitar or a bass, chosen so that the hand stretches and moves as little as it can."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hf_mt3.music.tunings import TUNINGS, Tuning

Shape = dict[int, tuple[int, int]]
"""For each pitch, its string (1 is the highest) and its fret."""
Chords = Sequence[tuple[float, Sequence[int]]]
"""Each one's time in beats, and its pitches."""

_FRETS, _WIDEST, _MOST_NOTES = 22, 4, 8
"""The second is between a chord's lowest and highest stopped fret, so that it covers five."""
_POSITIONS = np.arange(1, _FRETS - 2)
"""The index finger's fret. The hand covers that and the three above it, and one more with a stretch."""
_SPREAD_COST, _STRETCH_COST, _HEIGHT_COST, _SKIPPED_STRING_COST = 0.12, 0.5, 0.035, 0.9
_OPEN_STRING_COST = 0.05
"""For each position, since open strings belong to the lowest ones."""
_SHIFT_COST, _FRET_COST = 0.5, 0.25
"""Of a move within a beat. With more time it costs less."""
_LOST_NOTE_COST, _LOST_OUTER_COST = 4.0, 10.0
_UNUSUAL_TUNING_COST, _RARER_TUNING_COST, _TUNING_EVIDENCE, _JUDGED_CHORDS = 0.22, 0.03, 6.0, 300
"""The first two are for each chord, and the third keeps a stray low note from retuning a short piece."""


class Fretting(NamedTuple):
    """How an instrument is set up."""

    tuning: Tuning
    capo: int = 0

    @property
    def open_strings(self) -> Tuning:
        return tuple(pitch + self.capo for pitch in self.tuning)


def easiest_tuning(family: str, chords: Chords, capo: int) -> Tuning:
    """The standard one, unless the piece is plainly easier in another, or goes below it."""
    lowest = sorted(range(len(chords)), key=lambda index: min(chords[index][1]))[len(chords) // 100]
    judged = chords[max(0, lowest - _JUDGED_CHORDS // 2) :][:_JUDGED_CHORDS]

    def cost(choice: tuple[int, Tuning]) -> float:
        rank, tuning = choice
        rarity = len(judged) * (_UNUSUAL_TUNING_COST + _RARER_TUNING_COST * rank) + _TUNING_EVIDENCE
        return _best_positions(judged, Fretting(tuning, capo).open_strings)[0] + rarity * bool(rank)

    return min(enumerate(TUNINGS[family]), key=cost)[1]


def fingerings(chords: Chords, fretting: Fretting) -> list[Shape]:
    """A shape for each chord, with frets that count from the capo. It lacks the notes that no hand can add."""
    _, positions = _best_positions(chords, strings := fretting.open_strings)
    return [_shapes(tuple(pitches), strings)[0][position] for (_, pitches), position in zip(chords, positions)]


def _best_positions(chords: Chords, strings: Tuning) -> tuple[float, list[int]]:
    """By the Viterbi algorithm: the least cost, and the index of the hand's position at each chord."""
    distances = np.abs(_POSITIONS[:, None] - _POSITIONS)
    moving = _SHIFT_COST * (distances > 0) + _FRET_COST * distances
    totals, came_from, before = np.zeros(len(_POSITIONS)), [], -np.inf
    for beat, pitches in chords:
        arriving = totals[:, None] + moving / np.sqrt(np.clip(beat - before, 0.25, 8))
        came_from.append(arriving.argmin(0))
        totals, before = arriving.min(0) + _shapes(tuple(pitches), strings)[1], beat
    positions = [int(totals.argmin())]
    for origins in came_from[:0:-1]:
        positions.append(int(origins[positions[-1]]))
    return float(totals.min()), positions[::-1]


@lru_cache(maxsize=8192)
def _shapes(wanted: tuple[int, ...], strings: Tuning) -> tuple[list[Shape], np.ndarray]:
    """For each position, the best shape among those that hold the most pitches, and its cost."""
    pitches = tuple(pitch for pitch in wanted if min(strings) <= pitch <= max(strings) + _FRETS)[-_MOST_NOTES:]
    sizes = range(min(len(pitches), len(strings)), -1, -1)
    by_size = ([it for some in combinations(pitches, size) for it in _placed(some, strings, {})] for size in sizes)
    shapes = next(filter(None, by_size))
    costs = np.array([_costs(shape, wanted) for shape in shapes])
    return [shapes[index] for index in costs.argmin(0)], costs.min(0)


def _costs(shape: Shape, wanted: tuple[int, ...]) -> np.ndarray:
    """[positions]"""
    strings, frets = [string for string, _ in shape.values()], [fret for _, fret in shape.values() if fret]
    # Inner notes go before the outer ones, which carry the tune and the bass.
    lost = _LOST_NOTE_COST * (len(wanted) - len(shape)) + _LOST_OUTER_COST * len({wanted[0], wanted[-1]} - set(shape))
    # Fingers pluck a bass note apart from the rest, but a shape without wide gaps is strummed.
    is_close = len(shape) > 1 and np.diff(sorted(shape)).max() <= 9
    skipped = (max(strings) - min(strings) + 1 - len(strings)) * is_close if strings else 0
    costs = lost + _SKIPPED_STRING_COST * skipped + _HEIGHT_COST * _POSITIONS * bool(frets)
    is_open_chord = len(shape) > 1 and not frets
    costs = costs + _OPEN_STRING_COST * (_POSITIONS - 1) * (len(frets) < len(shape) and not is_open_chord)
    if not frets:
        return costs
    outside = np.maximum(_POSITIONS - min(frets), 0) + np.maximum(max(frets) - _POSITIONS - 3, 0)
    return costs + _SPREAD_COST * np.ptp(frets) + np.where(outside > 1, np.inf, _STRETCH_COST * outside)


def _placed(pitches: tuple[int, ...], strings: Tuning, shape: Shape) -> Iterator[Shape]:
    if not pitches:
        yield shape
        return
    for string, open_pitch in enumerate(reversed(strings), 1):
        fret, taken = pitches[0] - open_pitch, shape.values()
        is_free = all(string != other and (not fret or not its or abs(fret - its) <= _WIDEST) for other, its in taken)
        if 0 <= fret <= _FRETS and is_free:
            yield from _placed(pitches[1:], strings, shape | {pitches[0]: (string, fret)})
