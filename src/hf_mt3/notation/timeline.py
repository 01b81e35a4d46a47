"""The bars of a score, with all that the staves have in common: signatures, tempi, swing and fermatas."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from hf_mt3.music.bars import Key, TimeSignature
from hf_mt3.music.grid import Grid, tempo_of
from hf_mt3.music.notes import Note
from hf_mt3.music.piece import Piece
from hf_mt3.music.quantizing import BEAT
from hf_mt3.music.viterbi import best_states

_TEMPO_STEP, _NEW_TEMPO_COST = 0.03, 0.6
"""In natural logarithms of the tempo; the cost is summed over bars."""
_FERMATA_STRETCH, _FERMATA_BEATS = 1.3, 0.55
_SWUNG, _STRAIGHT, _FIRST_THIRD = (0.57, 0.73), (0.43, 0.57), (0.27, 0.4)
"""Places within a beat."""
_LEAST_SWUNG_NOTES = 8


@dataclass(frozen=True)
class Bar:
    """One bar of a score, in steps of the grid. In an upbeat, `first` lies after the `line`."""

    line: int
    first: int
    last: int
    metre: TimeSignature
    """It says what a beat is, also in an odd bar."""
    key: Key
    tempo: float | None
    """Where a new one is marked."""

    @property
    def beats(self) -> int:
        return (self.last - self.line) // BEAT

    @property
    def signature(self) -> TimeSignature:
        return self.metre.with_beats(self.beats)

    def quarters(self, steps: int) -> Fraction:
        return self.metre.beat_quarters * steps / BEAT


def bars_between(first_step: int, last_step: int, piece: Piece) -> list[Bar]:
    """What comes before the first step's beat is left out, as an upbeat."""
    first, grid = first_step // BEAT, piece.grid
    spans = grid.bars(first, last_step // BEAT)
    changes = [(grid.nearest_beat(seconds), key) for seconds, key in piece.keys] or [(0, Key())]
    tempi = _marked_tempi(spans, grid)
    return [
        Bar(
            start * BEAT,
            (max(start, first) if len(spans) > 1 else start) * BEAT,
            end * BEAT,
            grid.signature_at(start),
            next((key for beat, key in reversed(changes) if beat <= start), changes[0][1]),
            tempi.get(index),
        )
        for index, (start, end) in enumerate(spans)
    ]


def _marked_tempi(spans: list[tuple[int, int]], grid: Grid) -> dict[int, float]:
    """The tempo marks, by bar. Rubato stays within one mark, and a lasting change gets its own."""
    periods = np.log([np.median(np.diff(grid.seconds(np.arange(start, end + 1)))) for start, end in spans])
    choices = np.arange(periods.min(), periods.max() + _TEMPO_STEP, _TEMPO_STEP)
    states = best_states(-np.abs(periods[:, None] - choices).clip(max=0.2), _NEW_TEMPO_COST)
    units = [grid.signature_at(start).beat_quarters for start, _ in spans]
    firsts = [
        bar for bar in range(len(spans)) if not bar or (states[bar], units[bar]) != (states[bar - 1], units[bar - 1])
    ]
    sections = pairwise([*firsts, len(spans)])
    return {
        first: tempo_of(grid.seconds(np.arange(spans[first][0], spans[end - 1][1] + 1)).tolist())
        for first, end in sections
    }


def section_starts(bars: Sequence[Bar], piece: Piece) -> dict[int, str]:
    """Each section's name under the index of the nearest whole bar. A piece that is all one section has no mark."""
    lines = np.array([bar.line if bar.first == bar.line else -np.inf for bar in bars])
    steps = [(BEAT * piece.grid.nearest_beat(start), name) for start, _, name in piece.sections]
    named = {int(np.abs(lines - step).argmin()): name for step, name in steps if step < bars[-1].last}
    return named if len(named) > 1 or (named and piece.whole_score and piece.whole_score.first_bar > 1) else {}


def multi_bar_rests(bars: Sequence[Bar], spans: Sequence[tuple[int, int]], sections: Container[int]) -> dict[int, int]:
    """The runs of whole bars that no span of steps reaches into: their lengths, under their first bar's index.

    A new section, key or time signature starts a new run. A bar with a tempo mark stands alone, or Verovio would
    drop that.
    """
    lines, is_empty = [bar.line for bar in bars], np.array([bar.first == bar.line and not bar.tempo for bar in bars])
    for start, end in spans:
        is_empty[bisect_right(lines, start) - 1 : bisect_left(lines, end)] = False
    runs, first = Counter[int](), 0
    for index, (before, bar) in enumerate(pairwise([bars[0], *bars])):
        if not is_empty[index - 1] or index in sections or (bar.key, bar.signature) != (before.key, before.signature):
            first = index
        runs[first] += bool(is_empty[index])
    return {index: count for index, count in runs.items() if count > 1}


def fermata_steps(starts: Sequence[int], grid: Grid) -> set[int]:
    """The steps at which notes start and after which the beat stands still."""
    held = set()
    for start, following in pairwise(sorted(set(starts))):
        if following - start >= BEAT:
            before, after = (
                np.diff(grid.seconds(edge / BEAT + np.arange(5) + shift))
                for edge, shift in ((start, -4), (following, 0))
            )
            period, beats = max(np.median(before), np.median(after)), (following - start) / BEAT
            taken = float(np.diff(grid.seconds(np.array([start, following]) / BEAT))[0]) / period
            if taken > max(_FERMATA_STRETCH * beats, beats + _FERMATA_BEATS):
                held.add(start)
    return held


def swing_of(notes: Sequence[Note], grid: Grid) -> float | None:
    """Where in its beat an off-beat eighth lies, if the piece is swung."""
    positions = grid.position(np.array([note.onset for note in notes]))
    places = (
        positions[[not grid.signature_at(position).is_compound for position in positions]] % 1 if notes else positions
    )
    swung, straight, thirds = (
        places[(low < places) & (places < high)] for low, high in (_SWUNG, _STRAIGHT, _FIRST_THIRD)
    )
    off_the_beat = np.count_nonzero(np.abs(places - 0.5) < 0.35)
    is_swung = len(swung) >= max(_LEAST_SWUNG_NOTES, 0.55 * off_the_beat, 3 * len(straight), 3 * len(thirds))
    return float(np.median(swung)) if is_swung else None


def straightened(notes: Sequence[Note], grid: Grid, swing: float) -> list[Note]:
    """One player's notes as they are written under "Swing". A beat that holds a whole triplet stays as it is."""
    beats, places = np.divmod(grid.position(np.array([(note.onset, note.offset) for note in notes])), 1)
    triplets = beats[:, 0][(_FIRST_THIRD[0] < places[:, 0]) & (places[:, 0] < _FIRST_THIRD[1])]
    places = np.where(np.isin(beats, triplets), places, np.interp(places, (0, swing, 1), (0, 0.5, 1)))
    return [note.timed(*times) for note, times in zip(notes, grid.seconds(beats + places).tolist())]
