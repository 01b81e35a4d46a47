"""Strings and frets for a guitar or a bass, chosen so that the hand stretches and moves as little as it can."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from hf_mt3.music.instruments import class_name

Tuning = tuple[int, ...]
"""The open strings, the lowest first."""
Shape = dict[int, tuple[int, int]]
"""For each pitch, its string (1 is the highest) and its fret."""

TUNINGS: dict[str, tuple[Tuning, ...]] = {
    "guitar": ((40, 45, 50, 55, 59, 64), (38, 45, 50, 55, 59, 64), (36, 43, 48, 53, 57, 62), (35, 42, 47, 52, 56, 61)),
    "bass": ((28, 33, 38, 43), (26, 33, 38, 43), (24, 31, 36, 41), (23, 28, 33, 38, 43)),
}
"""Standard, and then the drop tunings. The last bass has five strings."""
_FRETS, _WIDEST = 22, 4
"""The second is between a chord's lowest and highest stopped fret, so that it covers five."""
_STRETCH_COST, _HEIGHT_COST, _MOVE_COST = 0.5, 0.12, 0.4
_STRAY_SHARE = 0.01
_MOST_NOTES = 8


def tuning_for(instrument: int, pitches: Sequence[int]) -> Tuning:
    """The first that reaches the low notes, apart from a stray one."""
    tunings, lowest = TUNINGS[class_name(instrument)], sorted(pitches)[int(_STRAY_SHARE * len(pitches))]
    return next((tuning for tuning in tunings if tuning[0] <= lowest), tunings[-1])


def fingerings(chords: Sequence[Sequence[int]], tuning: Tuning) -> list[Shape]:
    """A shape for each chord, by the Viterbi algorithm. It lacks the notes that no hand can add."""
    options = [_shapes(tuple(sorted(set(pitches))), tuning) for pitches in chords]
    totals, places, came_from = np.zeros(1), np.array([np.nan]), []
    for _, costs, own_places in options:
        arriving = totals[:, None] + _MOVE_COST * np.nan_to_num(np.abs(places[:, None] - own_places))
        came_from.append(before := arriving.argmin(0))
        # Open strings leave the hand where it was.
        totals, places = arriving.min(0) + costs, np.where(np.isnan(own_places), places[before], own_places)
    chosen, index = [], int(totals.argmin())
    for (shapes, _, _), before in zip(options[::-1], came_from[::-1]):
        chosen.append(shapes[index])
        index = int(before[index])
    return chosen[::-1]


@lru_cache(maxsize=4096)
def _shapes(pitches: tuple[int, ...], tuning: Tuning) -> tuple[list[Shape], np.ndarray, np.ndarray]:
    """All that hold as many of the pitches as any can, each with its cost and the hand's place."""
    pitches = tuple(pitch for pitch in pitches if tuning[0] <= pitch <= tuning[-1] + _FRETS)[-_MOST_NOTES:]
    sizes = range(min(len(pitches), len(tuning)), -1, -1)
    by_size = ([shape for some in combinations(pitches, size) for shape in _placed(some, tuning, {})] for size in sizes)
    shapes = next(filter(None, by_size))
    stopped = [[fret for _, fret in shape.values() if fret] for shape in shapes]
    places = np.array([np.mean(frets) if frets else np.nan for frets in stopped])
    costs = [_STRETCH_COST * np.ptp(frets) + _HEIGHT_COST * max(frets) if frets else 0 for frets in stopped]
    # Inner notes go before the outer ones, which carry the tune and the bass.
    lost = [sum(pitch not in shape for pitch in pitches[:1] + pitches[-1:]) for shape in shapes]
    return shapes, np.add(costs, 10 * np.array(lost)), places


def _placed(pitches: tuple[int, ...], tuning: Tuning, shape: Shape) -> Iterator[Shape]:
    if not pitches:
        yield shape
        return
    for string, open_pitch in enumerate(reversed(tuning), 1):
        fret, taken = pitches[0] - open_pitch, shape.values()
        is_free = all(string != other and (not fret or not its or abs(fret - its) <= _WIDEST) for other, its in taken)
        if 0 <= fret <= _FRETS and is_free:
            yield from _placed(pitches[1:], tuning, shape | {pitches[0]: (string, fret)})
