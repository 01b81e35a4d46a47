"""A score as someone might play it, and as a model might then transcribe it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.barred import STRUM_GAP, Barred
from hf_mt3.data.scores.pedalling import pedalled
from hf_mt3.data.synthesis.dsp import log_uniform, pick, wander
from hf_mt3.metre.features import FIRST_DRUM, METRES, OFFSET, ONSET, PERIODS, PITCH, ROLE, VELOCITY

_CLOCK_STEPS = 4
"""The tempo changes this often in a beat."""
_SLOWEST_BEAT, _SLOWEST_DOTTED_BEAT = 1.45, 1.15
"""In seconds. Where a beat in three parts is slower, listeners count its parts, as in a waltz."""
_RINGING_ONSETS, _RINGING_SHARE = 4, 0.1
_PEDALLED_SHARE = 0.8


@dataclass(frozen=True)
class Performance:
    """A score as it was played, with all times in seconds."""

    table: np.ndarray
    beats: np.ndarray
    periods: np.ndarray
    """Each beat's length, were it not for a fermata."""
    fermatas: np.ndarray
    """The onsets of the notes that are held."""
    pedal: np.ndarray
    """[presses, 2]: when the sustain pedal goes down and up."""
    is_strict: bool
    rings_as_written: bool
    """Then its notes sound as if the pedal were down, whether it is or not."""


def played(score: Barred, first_beat: int, most_notes: int, rng: Generator) -> Performance | None:
    """Simulates a performance of the score from `first_beat` on. None if too little is played there."""
    table = _line_up(score, rng)
    table = table[table[:, ONSET] >= first_beat - 0.01][:most_notes].copy()
    table[:, [ONSET, OFFSET]] -= first_beat
    beats = slice(first_beat, first_beat + int(table[:, ONSET].max(initial=0)) + 6)
    downbeats = score.downbeats[beats]
    if len(table) < 8 or len(downbeats) < 3:
        return None
    has_drums, is_one_line = bool((table[:, ROLE] >= FIRST_DRUM).any()), np.diff(table[:, ONSET]).min() > 0
    is_strict = rng.random() < (0.9 if has_drums else 0.65 if score.has_tempo else 0.3)
    freedom = 0.0 if is_strict else rng.uniform(0.1, 0.55 if score.has_tempo else 1)

    rings = _rings(table)
    articulate(table, downbeats, rng)
    is_compound = score.metres[first_beat] >= 0 and METRES[score.metres[first_beat]][1]
    period = _period(score, table, _SLOWEST_DOTTED_BEAT if is_compound else _SLOWEST_BEAT, rng)
    has_pedal = not (has_drums or is_one_line) and rng.random() < _PEDALLED_SHARE
    pedal = pedalled(table, downbeats, period, rng) if has_pedal else np.zeros((0, 2))
    steps = _step_seconds(period * score.pace[beats], downbeats, freedom, rng)
    periods = steps.reshape(-1, _CLOCK_STEPS).sum(1)
    fermatas = _hold_fermatas(table, downbeats, steps, rng) if not has_drums and rng.random() < 0.12 else np.zeros(0)

    def seconds(positions: np.ndarray) -> np.ndarray:
        return np.interp(positions * _CLOCK_STEPS, np.arange(len(steps) + 1), np.append(0, np.cumsum(steps)))

    table[:, [ONSET, OFFSET]] = seconds(table[:, [ONSET, OFFSET]])
    table = _ornamented(table, rng) if not has_drums and rng.random() < 0.25 else table
    is_sung = is_one_line and rng.random() < 0.35  # A voice's onsets are vague.
    jitter = (
        rng.uniform(0.02, 0.045)
        if is_sung
        else pick(rng, (0, 1, 1, 1)) * log_uniform(rng, 0.004, 0.012 + 0.012 * freedom)
    )
    table[:, ONSET] += rng.normal(0, jitter, len(table))
    table = misheard(table, rng) if is_sung or rng.random() < 0.4 else table
    table = table[np.argsort(table[:, ONSET], kind="stable")]
    beat_times = seconds(np.arange(len(downbeats)))
    return Performance(table, beat_times, periods, seconds(fermatas), seconds(pedal), is_strict, rings)


def _rings(table: np.ndarray) -> bool:
    """Whether notes that were struck one after another often sound together, as in a broken chord that is held."""
    onsets, firsts = np.unique(table[:, ONSET].round(2), return_index=True)
    ends = np.sort(np.maximum.reduceat(table[:, OFFSET], firsts))
    sounding = np.arange(1, len(onsets) + 1) - np.searchsorted(ends, onsets + 0.05)
    return bool(np.mean(sounding >= _RINGING_ONSETS) > _RINGING_SHARE)


def _line_up(score: Barred, rng: Generator) -> np.ndarray:
    """Often without one instrument, or with it alone: a song holds both a piano piece and a tune."""
    players, draw = np.unique(score.players), rng.random()
    if len(players) < 2 or draw < (0.8 if score.has_tempo else 0.45):
        return score.table
    least = 128 if 128 in players else players[np.argmin([np.sum(score.players == p) for p in players])]
    return score.table[(score.players == least) == (draw > 0.8 and not score.has_tempo)]


def _period(score: Barred, table: np.ndarray, slowest: float, rng: Generator) -> float:
    """Many scores carry no tempo of their own, so it often follows from how short their notes are."""
    steps = np.diff(table[:, ONSET])
    steps = steps[steps > STRUM_GAP]
    shortest = np.percentile(steps, 30) if len(steps) else 0.5
    period = score.period * rng.lognormal(0, 0.05 if score.has_tempo else 0.15)
    if not score.has_tempo and rng.random() < 0.6:
        period = 0.7 * (0.35 / shortest) ** 0.4 * rng.lognormal(0, 0.3)
    period = max(period, PERIODS[0], 0.06 / shortest)
    return float(period if period < slowest else slowest * rng.uniform(0.7, 1))  # Clipping would favour one tempo.


def _step_seconds(periods: np.ndarray, downbeats: np.ndarray, freedom: float, rng: Generator) -> np.ndarray:
    """The length of each step: phrases swell and relax, beats are uneven, and some bars' ends are drawn out."""
    steps = _CLOCK_STEPS * len(downbeats)
    drift = pick(rng, (0, 0, 0.01)) + 0.16 * freedom
    slowness = drift * wander(rng, steps, rng.uniform(12, 50)) + 0.09 * freedom * wander(rng, steps, 4)
    slowness += 0.07 * freedom * rng.standard_normal(steps)
    bar_lines = np.flatnonzero(downbeats) * _CLOCK_STEPS
    for line in bar_lines[rng.random(len(bar_lines)) < 0.25 * freedom]:
        slowness += rng.exponential(0.3) * np.exp(-np.abs(np.arange(steps) - line + 1) / rng.uniform(0.7, 5))
    if rng.random() < 0.08:  # A new tempo.
        slowness[pick(rng, [0, *bar_lines]) :] += rng.normal(0, 0.25)
    return periods.repeat(_CLOCK_STEPS) / _CLOCK_STEPS * np.exp(slowness)


def _hold_fermatas(table: np.ndarray, downbeats: np.ndarray, steps: np.ndarray, rng: Generator) -> np.ndarray:
    """Lengthens the `steps` of the last long note of some phrases, and returns where those start."""
    onsets, every, held = np.unique(table[:, ONSET].round(2)), pick(rng, (2, 2, 4)), []
    for line in np.flatnonzero(downbeats)[every::every]:
        starts, following = onsets[onsets < line - 0.9], onsets[onsets >= line - 0.9]
        if len(starts) and len(following) and following[0] - starts[-1] >= 0.95 and rng.random() < 0.8:
            span = slice(round(starts[-1] * _CLOCK_STEPS), round(following[0] * _CLOCK_STEPS))
            steps[span] *= 1 + rng.uniform(0.6, 2) / (following[0] - starts[-1])
            held.append(starts[-1])
    return np.array(held)


def articulate(table: np.ndarray, downbeats: np.ndarray, rng: Generator) -> None:
    """Varies the lengths and dynamics of a table that is timed in beats, in place."""
    onsets, count = table[:, ONSET], len(table)
    lengths = (table[:, OFFSET] - onsets) * rng.uniform(0.6, 1.05) * rng.lognormal(0, rng.uniform(0, 0.35), count)
    lengths = np.where(rng.random(count) < pick(rng, (0, 0, 0, 0.3, 0.8)), np.minimum(lengths, 0.25), lengths)
    is_from_sequencer = rng.random() < 0.25
    table[:, OFFSET] = onsets + (0.95 * (table[:, OFFSET] - onsets) if is_from_sequencer else lengths)
    if rng.random() < 0.25:
        table[:, VELOCITY] = 80
    elif rng.random() < 0.9:
        on_beat = np.abs(onsets - onsets.round()) < 0.05
        on_bar = on_beat & downbeats[onsets.round().astype(int).clip(0, len(downbeats) - 1)]
        swell = np.interp(onsets, np.arange(len(downbeats)), wander(rng, len(downbeats), 6))
        stress = rng.uniform(0, 5) * on_beat + rng.uniform(0, 3) * on_bar + rng.uniform(0, 4) * np.log(lengths + 0.1)
        table[:, VELOCITY] += stress + rng.uniform(0, 12) * swell + rng.normal(0, rng.uniform(3, 10), count) - 10


def _ornamented(table: np.ndarray, rng: Generator) -> np.ndarray:
    """Adds rolled chords, which mostly end on their beat, and grace notes."""
    table = table[np.lexsort((table[:, PITCH], table[:, ONSET].round(3)))]
    firsts = np.flatnonzero(np.diff(table[:, ONSET], prepend=-1) > 0.002)
    rolled, graced, spread, early = (
        pick(rng, (0, 0.3, 1)),
        pick(rng, (0, 0.15)),
        rng.uniform(0.015, 0.07),
        rng.random() < 0.65,
    )
    graces = [table]
    for first, end in zip(firsts.tolist(), [*firsts[1:].tolist(), len(table)]):
        room = table[first, ONSET] - table[first - 1, ONSET] if first else 1
        if end - first > 2 and room > spread * (end - first + 1) and rng.random() < rolled:
            table[first:end, ONSET] += spread * (np.arange(end - first) - early * (end - first - 1))
        elif room > 0.25 and rng.random() < graced:
            grace = table[end - 1 : end].copy()
            grace[:, [OFFSET, PITCH]] = grace[0, ONSET], grace[0, PITCH] + pick(rng, (2, 1, -1))
            grace[:, ONSET] -= rng.uniform(0.05, 0.1)
            graces.append(grace)
    return np.concatenate(graces)


def misheard(table: np.ndarray, rng: Generator) -> np.ndarray:
    """The table with some notes missed, and some heard again later or at a wrong pitch."""
    extra = table[rng.random(len(table)) < rng.uniform(0, 0.12)].copy()
    extra[:, [ONSET, OFFSET]] += rng.choice([0, 1], (len(extra), 1)) * rng.uniform(0.05, 0.6, (len(extra), 1))
    extra[:, PITCH] += rng.choice([0, 0, 0, 12, 12, -12, 1, -1, 19], len(extra))
    kept = rng.random(len(table)) > rng.uniform(0, 0.3)
    kept[0] = True
    return np.concatenate([table[kept], extra])
