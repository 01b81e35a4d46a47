"""The sustain pedal as pianists are taught it: under chords and slow notes, not under runs, and new with each harmony.

Tables are timed in beats here.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from hf_mt3.data.synthesis.dsp import log_uniform, pick, wander
from hf_mt3.metre.features import OFFSET, ONSET, PITCH

_PASSAGE_EVENTS = 9
_STEPS = (1, 2)
_CLASHES = (*_STEPS, 13)
"""Intervals that blur when they ring together."""
_SHORTEST_PRESS = 0.3
"""In seconds, from one change to the next."""


def pedalled(table: np.ndarray, downbeats: np.ndarray, period: float, rng: Generator) -> np.ndarray:
    """[presses, 2]: when the pedal goes down and up. The notes that it catches are lengthened."""
    onsets, firsts = np.unique(table[:, ONSET].round(2), return_index=True)
    chords = np.split(table[:, PITCH], firsts[1:])
    changes = _changes(onsets, chords, downbeats, period, rng)
    is_wanted = _wish_for_pedal(table, onsets, chords, period, rng)[changes] > 0

    # Legato pedalling: up with the new chord, and down again just after it.
    lifts = np.append(onsets[changes], table[:, OFFSET].max()) + rng.normal(0.02, 0.03, len(changes) + 1) / period
    delays = np.minimum(rng.uniform(0.06, 0.3, len(changes)) / period, np.diff(lifts) / 2)
    presses = np.stack([lifts[:-1] + delays, lifts[1:]], axis=1)[is_wanted & (delays > 0)]
    if len(presses):
        _let_ring(table, presses, period, rng)
    return presses


def _changes(
    onsets: np.ndarray, chords: list[np.ndarray], downbeats: np.ndarray, period: float, rng: Generator
) -> np.ndarray:
    """The events at which the pedal is changed. Some players bear more blur than others."""
    beats = onsets.round().astype(int).clip(0, len(downbeats) - 1)
    on_the_beat = np.abs(onsets - beats) < 0.05
    urges = rng.uniform(0, 1.5) * on_the_beat + 2.5 * (on_the_beat & downbeats[beats]) + rng.normal(0, 0.4, len(onsets))
    patience, changes, ringing = log_uniform(rng, 1, 4), [0], set(chords[0].tolist())
    for event, chord in enumerate(map(np.ndarray.tolist, chords[1:]), 1):
        new = set(chord) - ringing
        clashes = sum(any(abs(pitch - other) in _CLASHES for other in ringing) for pitch in new)
        has_new_bass = min(chord) in new and min(chord) <= min(ringing) + max(_STEPS)
        held = (onsets[event] - onsets[changes[-1]]) * period
        if held > _SHORTEST_PRESS and clashes + has_new_bass + urges[event] + held / 2 > patience:
            changes.append(event)
            ringing.clear()
        ringing.update(chord)
    return np.array(changes)


def _wish_for_pedal(
    table: np.ndarray, onsets: np.ndarray, chords: list[np.ndarray], period: float, rng: Generator
) -> np.ndarray:
    """How much a pianist would want the pedal at each event. It is used where this is positive."""

    def in_passage(values: np.ndarray) -> np.ndarray:
        return uniform_filter1d(values.astype(float), _PASSAGE_EVENTS, mode="nearest")

    gaps = np.diff(onsets, append=table[:, OFFSET].max()).clip(0.05) * period
    tops = np.array([chord.max() for chord in chords])
    thickness = in_passage(np.log([len(chord) for chord in chords]))
    slowness = in_passage(np.log(gaps / 0.25)).clip(-1, 1)
    runs = in_passage(np.isin(np.abs(np.diff(tops, append=tops[-1])), _STEPS) & (gaps < 0.3))
    taste = rng.normal(0.3, 0.6) + 0.6 * wander(rng, len(onsets), 12)
    return taste + 1.2 * thickness + 0.6 * slowness - 2.5 * runs


def _let_ring(table: np.ndarray, presses: np.ndarray, period: float, rng: Generator) -> None:
    """A note that ends under the pedal rings until that comes up, or until it has died away, as high ones soon do."""
    latest = (np.searchsorted(presses[:, 0], table[:, OFFSET]) - 1).clip(0)
    ringing = np.where(presses[latest, 0] < table[:, OFFSET], presses[latest, 1], 0)
    seconds = pick(rng, (1, 2, 25)) * rng.lognormal(0, 0.5, len(table)) * 2 ** ((60 - table[:, PITCH]) / 24)
    table[:, OFFSET] = np.maximum(table[:, OFFSET], np.minimum(ringing, table[:, ONSET] + seconds / period))
    for pitch in np.unique(table[:, PITCH]):  # A string that is struck again starts anew.
        own = np.flatnonzero(table[:, PITCH] == pitch)
        again = np.append(table[own, ONSET], np.inf)[np.searchsorted(table[own, ONSET], table[own, ONSET] + 0.05)]
        table[own, OFFSET] = np.minimum(table[own, OFFSET], again)
