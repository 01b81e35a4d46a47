"""A MIDI file's tempi and time signatures, such that its bars are the music's and no note moves in time.

A file starts at time 0, and the first beat seldom lies a whole number of beats later. Where a few sixteenths make up
the difference, the file opens with a bar of those. Otherwise the silence before the first beat gets a tempo of its own.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from hf_mt3.music.bars import TimeSignature
from hf_mt3.music.grid import Grid

_TICKS_PER_QUARTER = (1920, 960, 480, 240, 96, 48)
_MOST_TICKS = 9_900_000
"""pretty_midi, with which most people read MIDI, takes a file with ten million for a corrupt one."""
_SIXTEENTH = Fraction(1, 4)
"""In quarters. Sequencers allow no shorter unit in a time signature."""
_UNHEARD_SHIFT = 0.02
_OPENING = 1 / 8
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

    def bar_line_near(self, seconds: float) -> int:
        """The tick of the nearest bar line."""
        tick = int(self.ticks(np.array([seconds]))[0])
        start, signature = max((change for change in self.signatures if change[0] <= tick), key=lambda it: it[0])
        length = signature.bar_quarters * self.ticks_per_quarter
        return int(start + length * round((tick - start) / length))


def tempo_map(grid: Grid, end: float, exact_tempo: bool = False) -> TempoMap:
    """The tempi and signatures up to `end` seconds. With `exact_tempo`, the one tempo is not changed to meet a beat."""
    periods = np.diff(grid.beats)
    is_steady = len({signature.beat_quarters for _, signature in grid.signatures}) == 1 and (
        np.ptp(periods) < _UNHEARD_SHIFT * 2.6 and np.ptp(periods[1:] if len(periods) > 1 else periods) < _SAME_TEMPO
    )
    if is_steady:  # Its first beat may have been moved to time 0.
        grid = replace(grid, beats=grid.beats[-1] - periods[-1] * np.arange(len(grid.beats))[::-1])
    beat_quarters = np.array([float(grid.signature_at(beat).beat_quarters) for beat in range(len(periods))])
    quarter_seconds = np.diff(grid.beats) / beat_quarters
    lead_in = _lead_in(grid, quarter_seconds[0])
    quarters = float(lead_in) + np.append(0, np.cumsum(beat_quarters))

    lateness = float(grid.beats[0] - quarters[0] * quarter_seconds[0])
    if exact_tempo and (abs(lateness) <= _UNHEARD_SHIFT or not lead_in):
        places, lengths = np.zeros(1), quarter_seconds[:1]
    elif is_steady and abs(lateness) <= _UNHEARD_SHIFT:  # The one tempo that is best for all beats.
        places, lengths = np.zeros(1), np.array([quarters @ grid.beats / (quarters @ quarters)])
    else:
        # Many programs show only a file's first tempo, so that is the piece's own for a moment.
        opening = _OPENING * float(lead_in or beat_quarters[0]) * np.array([0, 1])
        later = slice(int(lead_in == 0), None)
        places, seconds = (
            np.append(opening, quarters[later]),
            np.append(opening * quarter_seconds[0], grid.beats[later]),
        )
        places, lengths = places[:-1], np.diff(seconds) / np.diff(places)
    changes = np.abs(np.diff(np.log(lengths), prepend=np.inf)) > _SAME_TEMPO / 100

    last = quarters[-1] + beat_quarters[-1] * max(0.0, float(grid.position(np.array(end))) - len(periods)) + 8
    resolution = next((ticks for ticks in _TICKS_PER_QUARTER if ticks * last < _MOST_TICKS), _TICKS_PER_QUARTER[-1])
    tempi = [
        (round(at * resolution), min(round(1e6 * its), _SLOWEST)) for at, its in zip(places[changes], lengths[changes])
    ]
    signatures = [(int(at * resolution), signature) for at, signature in _signatures(grid, lead_in)]
    return TempoMap(resolution, tempi, signatures)


def _lead_in(grid: Grid, quarter_seconds: float) -> Fraction:
    """How many quarters come before the first beat."""
    beat, quarters = grid.signature_at(0).beat_quarters, max(0.0, float(grid.beats[0])) / quarter_seconds
    if not grid.downbeats:  # No bars to keep, so whole beats are stretched to fit, unless DAWs would cap their tempo.
        return beat * max(round(quarters / beat), quarters > 0.2)
    in_beats, in_sixteenths = (unit * round(quarters / unit) for unit in (beat, _SIXTEENTH))
    for length in (in_beats, in_sixteenths):
        if abs(length - quarters) * quarter_seconds <= _UNHEARD_SHIFT:
            return length
    return in_beats or in_sixteenths


def _signatures(grid: Grid, lead_in: Fraction) -> list[tuple[Fraction, TimeSignature]]:
    if not grid.downbeats:
        return [(Fraction(0), grid.signature_at(0))]
    whole_beats, place = divmod(lead_in, grid.signature_at(0).beat_quarters)
    changes = [(Fraction(0), TimeSignature(place.numerator, 4 * place.denominator))] if place else []
    for start, end in grid.bars(-whole_beats, max(grid.downbeats[-1], 0) + grid.signatures[-1][1].beats):
        start = max(start, -whole_beats)
        signature = grid.signature_at(start).with_beats(end - start)
        if not changes or signature != changes[-1][1]:
            changes.append((place, signature))
        place += signature.bar_quarters
    return changes
