"""The beats and bars of any notes, with the listener's corrections."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hf_mt3.metre.corrections import LONGEST_SECONDS, Corrections
from hf_mt3.metre.features import METRES, PERIODS, note_table
from hf_mt3.metre.network import ON_THE_BEAT, Events, MetreNetwork
from hf_mt3.metre.search import Beats, Metre, search_beats
from hf_mt3.metre.steadiness import steadied
from hf_mt3.music.bars import TimeSignature
from hf_mt3.music.grid import DEFAULT_TEMPO, Grid
from hf_mt3.music.notes import Note

_LEAST_EVENTS, _LEAST_BEATS = 6, 4
_LEAST_CLARITY = 0.3
"""The beats' mean probability, below which there is no pulse."""
_LONGEST_EIGHTH = 0.31
"""In seconds. Five or seven beats that are faster are written as eighths."""
_SLOWEST_EIGHTH = 0.48
_SLOWEST_DOTTED_BEAT = 1.3
"""In seconds. Listeners count the three parts of a slower one, as in a waltz."""
_AT_THE_TEMPO_WITHIN = 0.06
"""Seconds between nine in ten of the music's beats and those of a tempo that it keeps to."""


@dataclass(frozen=True)
class Bars:
    """The time signatures, beats and bar lines that were found, each in the order of time."""

    signatures: list[tuple[float, TimeSignature]] = field(default_factory=list)
    beats: list[float] = field(default_factory=list)
    downbeats: list[float] = field(default_factory=list)
    follows_the_music: bool = False
    """False where the beats are those of a tempo that was given."""


def table_in_reach(notes: Sequence[Note]) -> np.ndarray:
    """The `note_table` of the notes that start within the longest recording."""
    table = note_table(notes)
    return table[(table[:, 0] >= 0) & (table[:, 0] < LONGEST_SECONDS)]


def estimate_bars(notes: Sequence[Note], corrections: Corrections, network: MetreNetwork) -> Bars:
    """Without a clear pulse and without corrections, there are none.

    A corrected tempo alone is kept exactly. Beside a correction of the bars, it is kept if the music keeps to it, and
    otherwise guides beats that follow the music.
    """
    table, given = table_in_reach(notes), corrections.time_signature
    if not len(table):
        return Bars([(0.0, given)] if given else [])
    events = network.events(table, METRES.index(_metre_of(given)) if given and _metre_of(given) in METRES else None)
    if (beats := _beats(events, corrections)) is None:
        return Bars()

    inside = beats.times > -ON_THE_BEAT
    times, lines = beats.times.clip(0), np.flatnonzero((beats.places == 0) & inside)
    signatures: list[tuple[float, TimeSignature]] = []
    for line in [int(inside.argmax()), *lines.tolist()]:
        if not signatures or beats.metres[line] != beats.metres[line - 1]:
            signature = given or _signature_of(beats, line)
            signatures.append((float(times[line]) if signatures else 0.0, signature))
    signatures = [it for index, it in enumerate(signatures) if not index or it[1] != signatures[index - 1][1]]
    is_constant = corrections.tempo is not None and np.allclose(np.diff(beats.times), 60 / corrections.tempo, 0, 1e-7)
    return Bars(signatures, times[inside].tolist(), times[lines].tolist(), not is_constant)


def _metre_of(signature: TimeSignature) -> Metre:
    return signature.beats, signature.is_compound


def _signature_of(beats: Beats, line: int) -> TimeSignature:
    count, is_compound = beats.metres[line]
    periods = np.diff(beats.times)[[metre == beats.metres[line] for metre in beats.metres[:-1]]]
    is_fast = count > 4 and len(periods) and np.median(periods) < _LONGEST_EIGHTH
    return TimeSignature(3 * count, 8) if is_compound else TimeSignature(count, 8 if is_fast else 4)


def _beats(events: Events, corrections: Corrections) -> Beats | None:
    period, metres = corrections.tempo and 60 / corrections.tempo, _possible_metres(events, corrections)
    can_follow = not period or (corrections.concern_bars and PERIODS[0] <= period <= PERIODS[-1])
    if can_follow and len(events.times) >= _LEAST_EVENTS:
        guide = period or _length_of_eighths(events, corrections.time_signature)
        found = search_beats(events, metres, guide, odd_bars=corrections.time_signature is None)
        clarity = np.nanmean(1 / (1 + np.exp(-events.at(found.times, events.beats, np.nan))))
        if len(found.times) >= _LEAST_BEATS and (corrections.concern_bars or clarity > _LEAST_CLARITY):
            found = found if corrections.time_signature else _as_counted(found)
            times = _at_tempo(found.times, period) if period else None
            found = _covering(
                Beats(steadied(found.times) if times is None else times, found.places, found.metres), events
            )
            if corrections.first_downbeat is None:
                return found
            times = _through(found.times, corrections.first_downbeat)
            return _in_regular_bars(events, times, metres, corrections.first_downbeat)
    if not period and not corrections.concern_bars:
        return None
    times = _constant_beats(events, period or 60 / DEFAULT_TEMPO, corrections.first_downbeat)
    return _in_regular_bars(events, times, metres, corrections.first_downbeat)


def _at_tempo(beats: np.ndarray, period: float) -> np.ndarray | None:
    """The beats at exactly this period, if the music keeps to it."""
    steady = period * np.arange(len(beats))
    steady += np.median(beats - steady)
    return steady if np.percentile(np.abs(steady - beats), 90) < _AT_THE_TEMPO_WITHIN else None


def _as_counted(beats: Beats) -> Beats:
    """Dotted beats that are too slow to be counted become bars of three."""
    all_dotted = all(is_compound for _, is_compound in beats.metres)
    if not all_dotted or np.median(np.diff(beats.times)) <= _SLOWEST_DOTTED_BEAT:
        return beats
    parts = np.arange(3 * len(beats.times) - 2)
    return Beats(Grid(beats.times).seconds(parts / 3), parts % 3, [(3, False)] * len(parts))


def _length_of_eighths(events: Events, signature: TimeSignature | None) -> float | None:
    """Five or seven eighths are too fast to be tapped, so they are taken from the usual gap between events."""
    if not signature or signature.is_compound or signature.beats <= 4 or signature.unit < 8:
        return None
    gap = float(np.median(np.diff(events.times)))
    return gap * 2.0 ** np.clip(0, math.ceil(math.log2(PERIODS[0] / gap)), math.floor(math.log2(_SLOWEST_EIGHTH / gap)))


def _possible_metres(events: Events, corrections: Corrections) -> dict[Metre, np.ndarray]:
    """The metres to consider, each with its probability at each event. A tempo without a signature counts quarters."""
    if corrections.time_signature:
        return {_metre_of(corrections.time_signature): np.ones(len(events.times))}
    chances = {metre: its + 1e-6 for metre, its in zip(METRES, events.metres.T) if not (metre[1] and corrections.tempo)}
    return {metre: its / sum(chances.values()) for metre, its in chances.items()}


def _covering(beats: Beats, events: Events) -> Beats:
    """Extends the beats so that they reach from the first event to the last."""
    grid = Grid(beats.times)
    first, last = grid.position(events.times[[0, -1]] + (-ON_THE_BEAT, ON_THE_BEAT))
    numbers = np.arange(min(0, math.ceil(first)), max(len(beats.times), math.floor(last) + 1))
    nearest = numbers.clip(0, len(beats.times) - 1)
    metres = [beats.metres[index] for index in nearest]
    places = (beats.places[nearest] + numbers - nearest) % [count for count, _ in metres]
    return Beats(grid.seconds(numbers), places, metres)


def _constant_beats(events: Events, period: float, through: float | None) -> np.ndarray:
    if through is None:  # The phase in which most of the likely beats lie.
        weights = 1 / (1 + np.exp(-events.beats))
        phases = events.times[np.sort(np.argsort(-weights)[:64])]
        misses = np.abs((events.times - phases[:, None] + period / 2) % period - period / 2)
        through = float(phases[(np.exp(-np.square(misses / ON_THE_BEAT)) @ weights).argmax()])
    first = math.ceil((min(events.times[0], through) - ON_THE_BEAT - through) / period)
    return through + period * np.arange(first, max(first + 2, (max(events.times[-1], through) - through) / period + 1))


def _through(beats: np.ndarray, downbeat: float) -> np.ndarray:
    """Makes a beat fall on `downbeat`. The nearest is taken if it is near, and otherwise all are moved."""
    grid = Grid(beats)
    place = float(grid.position(np.array(downbeat)))
    numbers, shift = np.arange(min(0, round(place)), max(len(beats), round(place) + 1)), place - round(place)
    return grid.seconds(numbers + (shift if abs(shift) >= 0.2 else 0))


def _in_regular_bars(
    events: Events, times: np.ndarray, metres: dict[Metre, np.ndarray], downbeat: float | None
) -> Beats:
    """Gives settled beats the one metre and phase that suit them best."""
    logits = events.at(times, events.downbeats + np.minimum(events.beats, 0), -1.0).clip(-4, 4)
    given = None if downbeat is None else int(np.abs(times - downbeat).argmin())

    def score(choice: tuple[Metre, int]) -> float:
        metre, phase = choice
        return float(logits[phase :: metre[0]].sum()) + len(times) / 4 * math.log(metres[metre].mean() + 1e-3)

    choices = [(it, phase) for it in metres for phase in range(it[0]) if given is None or phase == given % it[0]]
    metre, phase = max(choices, key=score)
    return Beats(times, (np.arange(len(times)) - phase) % metre[0], [metre] * len(times))
