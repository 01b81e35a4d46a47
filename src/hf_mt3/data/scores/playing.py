"""A score as someone might play it, and as a model might then transcribe it."""

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.barred import Barred
from hf_mt3.data.synthesis.dsp import log_uniform, pick, wander
from hf_mt3.metre.features import FIRST_DRUM, OFFSET, ONSET, PERIODS, PITCH, ROLE, VELOCITY

_CLOCK_STEPS = 4
"""The tempo changes this often in a beat."""


def played(score: Barred, first_beat: int, most_notes: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """A table of the notes from `first_beat` on, in seconds, and the times of the beats from there."""
    table = _line_up(score, rng)
    table = table[table[:, ONSET] >= first_beat - 0.01][:most_notes].copy()
    table[:, [ONSET, OFFSET]] -= first_beat
    downbeats = score.downbeats[first_beat:][: int(table[:, ONSET].max(initial=0)) + 6]
    if not len(table):
        return table, np.zeros(0)
    has_drums = bool((table[:, ROLE] >= FIRST_DRUM).any())
    freedom = 0.0 if rng.random() < (0.9 if has_drums else 0.25) else rng.uniform(0.15, 1)

    _articulate(table, downbeats, has_drums, rng)
    clock = _clock(_period(score, table, rng), downbeats, freedom, rng)
    table[:, [ONSET, OFFSET]] = np.interp(table[:, [ONSET, OFFSET]] * _CLOCK_STEPS, np.arange(len(clock)), clock)
    table[:, ONSET] += rng.normal(
        0, pick(rng, (0, 1, 1, 1)) * log_uniform(rng, 0.004, 0.012 + 0.012 * freedom), len(table)
    )
    if rng.random() < 0.5:
        table = _misheard(table, rng)
    return table[np.argsort(table[:, ONSET], kind="stable")], clock[::_CLOCK_STEPS][: len(downbeats)]


def _line_up(score: Barred, rng: Generator) -> np.ndarray:
    """Often without one of the instruments, so that a song's accompaniment also stands for a piano piece."""
    players = np.unique(score.players)
    if len(players) < 2 or rng.random() < 0.5:
        return score.table
    left_out = 128 if 128 in players else players[np.argmin([np.sum(score.players == p) for p in players])]
    return score.table[score.players != left_out]


def _period(score: Barred, table: np.ndarray, rng: Generator) -> float:
    """Many scores carry no tempo of their own, so it often follows from how short their notes are."""
    steps = np.diff(np.unique(table[:, ONSET].round(1)))
    shortest = np.percentile(steps, 30) if len(steps) else 0.5
    period = score.period * rng.lognormal(0, 0.15)
    if score.key >= 0 and rng.random() < 0.6:
        period = 0.62 * (0.35 / shortest) ** 0.5 * rng.lognormal(0, 0.35)
    return float(np.clip(period, max(PERIODS[1], 0.06 / shortest), PERIODS[-3]))


def _clock(period: float, downbeats: np.ndarray, freedom: float, rng: Generator) -> np.ndarray:
    """The time of each step: phrases swell and relax, beats are uneven, and some bars' ends are drawn out."""
    steps = _CLOCK_STEPS * len(downbeats)
    drift = pick(rng, (0, 0, 0.01)) + 0.16 * freedom
    slowness = drift * wander(rng, steps, rng.uniform(12, 50)) + 0.09 * freedom * wander(rng, steps, 4)
    slowness += 0.07 * freedom * rng.standard_normal(steps)
    bar_lines = np.flatnonzero(downbeats) * _CLOCK_STEPS
    for line in bar_lines[rng.random(len(bar_lines)) < 0.25 * freedom]:
        slowness += rng.exponential(0.3) * np.exp(-np.abs(np.arange(steps) - line + 1) / rng.uniform(0.7, 5))
    if rng.random() < 0.08:  # A new tempo.
        slowness[pick(rng, [0, *bar_lines]) :] += rng.normal(0, 0.25)
    return np.append(0, np.cumsum(period / _CLOCK_STEPS * np.exp(slowness)))


def _articulate(table: np.ndarray, downbeats: np.ndarray, has_drums: bool, rng: Generator) -> None:
    """Lengths, the pedal and dynamics, while the table is still timed in beats."""
    onsets, count = table[:, ONSET], len(table)
    if rng.random() < 0.12:  # Straight from a sequencer.
        return
    lengths = (table[:, OFFSET] - onsets) * rng.uniform(0.6, 1.05) * rng.lognormal(0, rng.uniform(0, 0.35), count)
    lengths = np.where(rng.random(count) < pick(rng, (0, 0, 0.3, 0.8)), np.minimum(lengths, 0.25), lengths)
    table[:, OFFSET] = onsets + lengths
    if not has_drums and rng.random() < 0.45:
        changes = np.flatnonzero(rng.random(len(downbeats)) < np.where(downbeats, 0.9, rng.uniform(0.1, 0.9)))
        changes = np.append(changes, len(downbeats)) + rng.normal(0, 0.1, len(changes) + 1)
        span = np.searchsorted(changes, table[:, OFFSET] - 0.15).clip(0, len(changes) - 1)
        down = rng.random(len(changes)) < rng.uniform(0.3, 1)
        table[:, OFFSET] = np.where(down[span], np.maximum(changes[span], table[:, OFFSET]), table[:, OFFSET])
    if rng.random() < 0.85:
        on_beat = np.abs(onsets - onsets.round()) < 0.05
        on_bar = on_beat & downbeats[onsets.round().astype(int).clip(0, len(downbeats) - 1)]
        swell = np.interp(onsets, np.arange(len(downbeats)), wander(rng, len(downbeats), 6))
        stress = rng.uniform(0, 5) * on_beat + rng.uniform(0, 3) * on_bar + rng.uniform(0, 4) * np.log(lengths + 0.1)
        table[:, VELOCITY] += stress + rng.uniform(0, 12) * swell + rng.normal(0, rng.uniform(3, 10), count) - 10


def _misheard(table: np.ndarray, rng: Generator) -> np.ndarray:
    """Some notes are missed, and some are heard again later or an octave off."""
    extra = table[rng.random(len(table)) < rng.uniform(0, 0.12)].copy()
    extra[:, [ONSET, OFFSET]] += rng.choice([0, 1], (len(extra), 1)) * rng.uniform(0.05, 0.6, (len(extra), 1))
    extra[:, PITCH] += rng.choice([0, 0, 12, -12, 1], len(extra))
    kept = rng.random(len(table)) > rng.uniform(0, 0.35)
    kept[0] = True
    return np.concatenate([table[kept], extra])
