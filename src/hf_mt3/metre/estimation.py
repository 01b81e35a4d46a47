"""Beats, bars and the key of any notes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from hf_mt3.bundled import METRE_GRAPH, open_graph
from hf_mt3.errors import InputError
from hf_mt3.metre.beats import steadied, track_bars, track_beats
from hf_mt3.metre.features import METRES, PERIODS, event_features, key_features, note_table
from hf_mt3.metre.keys import key_of
from hf_mt3.music.bars import Key, TimeSignature
from hf_mt3.music.notes import Note

_LEAST_EVENTS, _LEAST_BEATS = 6, 4
_WINDOW, _CONTEXT = 1000, 100
"""In events."""
_ON_THE_BEAT = 0.05
_LEAST_CLARITY = 0.3
_METRE_WEIGHT = 0.25
_SLOWEST_COMPOUND_BEAT = 1.15
"""In seconds. Slower than this, a listener counts its thirds."""
_LONGEST_SECONDS = 13 * 3600
_DEFAULT_TEMPO = 120.0


@dataclass(frozen=True)
class Corrections:
    """What a listener knows better."""

    tempo: float | None = None
    time_signature: Any = None
    first_downbeat: float | None = None

    def __post_init__(self) -> None:
        if self.tempo is not None and not 10 <= self.tempo <= 1000:
            raise InputError(f"a tempo of {self.tempo} is outside 10 to 1000 beats per minute")
        if self.first_downbeat is not None and not 0 <= self.first_downbeat < _LONGEST_SECONDS:
            raise InputError(f"the first downbeat cannot be at {self.first_downbeat} seconds")
        if self.time_signature is not None:
            object.__setattr__(self, "time_signature", TimeSignature.parse(self.time_signature))

    @property
    def concern_bars(self) -> bool:
        return self.time_signature is not None or self.first_downbeat is not None


@dataclass(frozen=True)
class Metre:
    key: Key | None = None
    time_signature: TimeSignature | None = None
    beats: list[float] = field(default_factory=list)
    downbeats: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class _Events:
    """What the network says of each."""

    times: np.ndarray
    beats: np.ndarray
    downbeats: np.ndarray
    periods: np.ndarray
    metres: np.ndarray

    def at(self, times: np.ndarray, values: np.ndarray, otherwise: float) -> np.ndarray:
        """The values of the events that fall on these times."""
        nearest = np.round(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        return np.where(np.abs(self.times[nearest] - times) < _ON_THE_BEAT, values[nearest], otherwise)


def estimate_metre(notes: Sequence[Note], corrections: Corrections) -> Metre:
    """Without a clear pulse and without corrections, only the key is found.

    A corrected tempo alone is kept exactly. Beside a correction of the bars, it guides beats that follow the music.
    """
    table = note_table(notes)
    table = table[(table[:, 0] >= 0) & (table[:, 0] < _LONGEST_SECONDS)]
    if not len(table):
        return Metre(None, corrections.time_signature)
    pitch_classes = key_features(table)
    events, key_logits = _hear(*event_features(table), pitch_classes)
    key = key_of(int(key_logits.argmax()), pitch_classes) if pitch_classes.any() else None

    beats, signature, downbeats = _beats_and_bars(events, corrections)
    inside = beats > -_ON_THE_BEAT
    beats = beats.clip(0)
    return Metre(key, signature, beats[inside].tolist(), beats[downbeats[inside[downbeats]]].tolist())


def _hear(times: np.ndarray, features: np.ndarray, pitch_classes: np.ndarray) -> tuple[_Events, np.ndarray]:
    windows = []
    for start in range(0, len(times), _WINDOW):
        first = max(0, start - _CONTEXT)
        inputs = {
            "input_features": features[None, first : start + _WINDOW + _CONTEXT],
            "key_features": pitch_classes[None],
        }
        *outputs, keys = _network().run(None, inputs)
        windows.append([output[0, start - first :][:_WINDOW] for output in outputs])
    return _Events(times, *map(np.concatenate, zip(*windows))), keys[0]


@cache
def _network() -> Any:
    return open_graph(METRE_GRAPH)


def _beats(events: _Events, corrections: Corrections) -> np.ndarray:
    period = corrections.tempo and 60 / corrections.tempo
    if period and (not corrections.concern_bars or not PERIODS[0] <= period <= PERIODS[-1]):
        return _constant_beats(events, period, corrections.first_downbeat)
    beats = np.zeros(0)
    if len(events.times) >= _LEAST_EVENTS:
        beats = track_beats(events.times, events.beats, events.periods, period)
    sure = 1 / (1 + np.exp(-events.at(beats, events.beats, np.nan)))
    if len(beats) >= _LEAST_BEATS and (corrections.concern_bars or np.nanmean(sure) > _LEAST_CLARITY):
        return _reaching(steadied(beats), corrections.first_downbeat)
    if corrections.concern_bars:
        return _constant_beats(events, period or 60 / _DEFAULT_TEMPO, corrections.first_downbeat)
    return np.zeros(0)


def _beats_and_bars(events: _Events, corrections: Corrections) -> tuple[np.ndarray, TimeSignature | None, np.ndarray]:
    beats = _beats(events, corrections)
    if len(beats) >= _LEAST_BEATS and not corrections.tempo:
        period = float(np.median(np.diff(beats)))
        if (factor := _recount(events, period, corrections.time_signature)) != 1:
            tempo = 60 / np.clip(factor * period, PERIODS[0], PERIODS[-1])
            corrections = replace(corrections, tempo=tempo, time_signature=corrections.time_signature or "3/4")
            beats = _beats(events, corrections)
    return (beats, *_bars(events, beats, corrections)) if len(beats) > 1 else (np.zeros(0), None, np.zeros(0, int))


def _recount(events: _Events, period: float, signature: TimeSignature | None) -> float:
    """How many of the network's beats make one to count: a bar of 3/4 and a beat of 6/8 sound alike."""
    count, is_compound = METRES[events.metres.mean(0).argmax()]
    if signature and signature.is_compound:
        return 3 if (count, is_compound) == (3, False) else 1
    is_in_three = signature is not None and signature.beats == 3
    return 1 / 3 if is_compound and (is_in_three or period > _SLOWEST_COMPOUND_BEAT) else 1


def _constant_beats(events: _Events, period: float, through: float | None) -> np.ndarray:
    if through is None:  # The phase in which most of the likely beats lie.
        weights = 1 / (1 + np.exp(-events.beats))
        phases = events.times[np.sort(np.argsort(-weights)[:64])]
        misses = np.abs((events.times - phases[:, None] + period / 2) % period - period / 2)
        through = float(phases[(np.exp(-np.square(misses / _ON_THE_BEAT)) @ weights).argmax()])
    first = math.ceil((min(events.times[0], through) - _ON_THE_BEAT - through) / period)
    return through + period * np.arange(first, max(first + 2, (max(events.times[-1], through) - through) / period + 1))


def _reaching(beats: np.ndarray, downbeat: float | None) -> np.ndarray:
    """With a beat at `downbeat`: the nearest is taken if it is near, and otherwise all are moved."""
    if downbeat is None:
        return beats
    first, last = beats[1] - beats[0], beats[-1] - beats[-2]
    earlier = beats[0] - first * np.arange(max(0, round((beats[0] - downbeat) / first)), 0, -1)
    later = beats[-1] + last * np.arange(1, max(0, round((downbeat - beats[-1]) / last)) + 1)
    beats = np.concatenate([earlier, beats, later])
    count = np.arange(-1, len(beats) + 1)
    beyond = np.concatenate([[beats[0] - first], beats, [beats[-1] + last]])
    place = float(np.interp(downbeat, beyond, count))
    shift = place - round(place)
    return beats if abs(shift) < 0.2 else np.interp(count[1:-1] + shift, count, beyond)


def _bars(events: _Events, beats: np.ndarray, corrections: Corrections) -> tuple[TimeSignature, np.ndarray]:
    logits = events.at(beats, events.downbeats + np.minimum(events.beats, 0), -1.0).clip(-4, 4)
    chances = events.metres.mean(0)
    candidates = {
        TimeSignature(3 * count, 8) if is_compound else TimeSignature(count, 4): chance
        for (count, is_compound), chance in zip(METRES, chances)
        if not (is_compound and corrections.tempo)  # A tempo that is given counts quarters, unless a signature is too.
    }
    if corrections.time_signature:
        candidates = {corrections.time_signature: 1.0}

    def bars_in(signature: TimeSignature) -> tuple[np.ndarray, float]:
        if corrections.first_downbeat is not None:
            phases = [int(np.abs(beats - corrections.first_downbeat).argmin()) % signature.beats]
        elif corrections.time_signature or corrections.tempo:
            phases = list(range(signature.beats))
        else:
            return track_bars(logits, signature.beats)
        regular = [np.arange(phase, len(beats), signature.beats) for phase in phases]
        return max(((bars, float(logits[bars].sum())) for bars in regular), key=lambda found: found[1])

    found = {signature: bars_in(signature) for signature in candidates}
    best = max(found, key=lambda s: found[s][1] + _METRE_WEIGHT * len(beats) * math.log(candidates[s] + 1e-3))
    return best, found[best][0]
