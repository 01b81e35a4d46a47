"""A MIDI file's tempi and time signatures, such that its bars are the music's and no note moves in time.

A file starts at time 0, and the first beat seldom lies a whole number of beats later. So the file may open with a
sliver of a bar, such as 1/16, and then a short bar for an upbeat: that keeps the piece's own tempo from the start.
"""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hf_mt3.music.bars import TimeSignature
from hf_mt3.music.grid import Grid

_TICKS_PER_QUARTER = (1920, 960, 480, 240, 96, 48)
_MOST_TICKS = 9_900_000
"""pretty_midi, with which most people read MIDI, takes a file with ten million for a corrupt one."""
_SLIVERS = [Fraction(count, unit) for unit in (1, 2, 4, 8, 16) for count in range(unit + 1)]
"""In quarters, the simplest first."""
_UNHEARD_SHIFT = 0.02
_UNHEARD_BEND = 0.05
_SAME_TEMPO = 1e-4
_SLOWEST = 2**24 - 1


@dataclass(frozen=True)
class TempoMap:
    ticks_per_quarter: int
    tempi: list[tuple[int, int]]
    """Ticks, with the microseconds of a quarter."""
    signatures: list[tuple[int, TimeSignature]]

    def ticks(self, seconds: np.ndarray) -> np.ndarray:
        changes, tempi = np.array(self.tempi, np.float64).T
        tick_seconds = tempi / 1e6 / self.ticks_per_quarter
        starts = np.append(0, np.cumsum(np.diff(changes) * tick_seconds[:-1]))
        latest = np.searchsorted(starts, seconds, side="right") - 1
        return np.round(changes[latest] + (seconds - starts[latest]) / tick_seconds[latest]).astype(int)


def tempo_map(grid: Grid, end: float, exact_tempo: bool = False) -> TempoMap:
    """For notes up to `end` seconds. With `exact_tempo`, the grid's one tempo is not changed to meet the first beat."""
    beat = grid.signature.beat_quarters
    periods = np.diff(grid.beats)
    is_steady = (
        np.ptp(periods) < _UNHEARD_SHIFT * 2.6 and np.ptp(periods[1:] if len(periods) > 1 else periods) < _SAME_TEMPO
    )
    if is_steady:  # Its first beat may have been moved to time 0.
        grid = Grid(grid.beats[-1] - periods[-1] * np.arange(len(grid.beats))[::-1], grid.downbeats, grid.signature)
    lead_in = _lead_in(grid, is_steady)
    quarters = float(lead_in) + float(beat) * np.arange(len(grid.beats))

    if exact_tempo:
        places, lengths = np.zeros(1), periods[:1] / float(beat)
    elif is_steady:  # The one tempo that is best for all beats, from where the file starts.
        places, lengths = np.zeros(1), np.array([quarters @ grid.beats / (quarters @ quarters)])
    else:
        places, seconds = (np.append(0, values[int(lead_in == 0) :]) for values in (quarters, grid.beats))
        places, lengths = places[:-1], np.diff(seconds) / np.diff(places)
    changes = np.abs(np.diff(np.log(lengths), prepend=np.inf)) > _SAME_TEMPO / 100

    last = float(lead_in) + float(beat) * max(float(grid.position(np.array(end))), len(grid.beats)) + 8
    resolution = next((ticks for ticks in _TICKS_PER_QUARTER if ticks * last < _MOST_TICKS), _TICKS_PER_QUARTER[-1])
    tempi = [
        (round(at * resolution), min(round(1e6 * its), _SLOWEST)) for at, its in zip(places[changes], lengths[changes])
    ]
    signatures = [(int(at * resolution), signature) for at, signature in _signatures(grid, lead_in)]
    return TempoMap(resolution, tempi, signatures)


def _lead_in(grid: Grid, is_steady: bool) -> Fraction:
    """How many quarters come before the first beat."""
    beat, first = grid.signature.beat_quarters, max(0.0, float(grid.beats[0]))
    quarter = float(grid.beats[1] - grid.beats[0]) / float(beat)
    if not grid.downbeats:  # No bars to keep, so whole beats are stretched to fit, unless DAWs would cap their tempo.
        return beat * max(round(first / quarter / beat), first > 0.2 * quarter)
    whole = beat * int(first / quarter / beat)
    lengths = (
        [whole + beat * sliver for sliver in _SLIVERS[:2]]
        + [whole + s for s in _SLIVERS]
        + [whole + 1 + s for s in _SLIVERS]
    )
    tolerance = _UNHEARD_SHIFT if is_steady else max(_UNHEARD_SHIFT, _UNHEARD_BEND * first)
    near = (length for length in lengths if abs(length * quarter - first) <= tolerance)
    return next(near, min(lengths, key=lambda length: abs(length * quarter - first)))


def _signatures(grid: Grid, lead_in: Fraction) -> list[tuple[Fraction, TimeSignature]]:
    if not grid.downbeats:
        return [(Fraction(0), grid.signature)]
    beat = grid.signature.beat_quarters
    whole_beats, sliver = divmod(lead_in, beat)
    changes = [(Fraction(0), _sliver_signature(sliver))] if sliver else []
    for start, end in grid.bars(-whole_beats, max(grid.downbeats[-1], 0) + grid.signature.beats):
        start = max(start, -whole_beats)
        signature = grid.signature.with_beats(end - start)
        if not changes or signature != changes[-1][1]:
            changes.append((lead_in + start * beat, signature))
    return changes


def _sliver_signature(quarters: Fraction) -> TimeSignature:
    return TimeSignature(quarters.numerator, 4 * quarters.denominator)
