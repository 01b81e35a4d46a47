"""Beats, bars and the key of any notes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hf_mt3.metre.beats import steadied, track_bars, track_beats
from hf_mt3.metre.corrections import LONGEST_SECONDS, Corrections
from hf_mt3.metre.features import METRES, PERIODS, key_features, note_table
from hf_mt3.metre.keys import key_of
from hf_mt3.metre.network import ON_THE_BEAT, Events, hear
from hf_mt3.music.bars import Key, TimeSignature
from hf_mt3.music.notes import Note

_LEAST_EVENTS, _LEAST_BEATS = 6, 4
_LEAST_CLARITY = 0.3
_METRE_WEIGHT = 0.25
_SLOWEST_COMPOUND_BEAT = 1.15
"""In seconds. Slower than this, a listener counts its thirds."""
_FASTEST_DOUBLED_BEAT = 0.66
_THIRDS = 1 / 3
_DEFAULT_TEMPO = 120.0


@dataclass(frozen=True)
class Metre:
    key: Key | None = None
    time_signature: TimeSignature | None = None
    beats: list[float] = field(default_factory=list)
    downbeats: list[float] = field(default_factory=list)


def estimate_metre(notes: Sequence[Note], corrections: Corrections) -> Metre:
    """Without a clear pulse and without corrections, only the key is found.

    A corrected tempo alone is kept exactly. Beside a correction of the bars, it guides beats that follow the music.
    """
    table = note_table(notes)
    table = table[(table[:, 0] >= 0) & (table[:, 0] < LONGEST_SECONDS)]
    if not len(table):
        return Metre(None, corrections.time_signature)
    pitch_classes = key_features(table)
    events, key_logits = hear(table, pitch_classes)
    key = key_of(int(key_logits.argmax()), pitch_classes) if pitch_classes.any() else None

    beats, signature, downbeats = _beats_and_bars(events, corrections)
    inside = beats > -ON_THE_BEAT
    beats = beats.clip(0)
    return Metre(key, signature, beats[inside].tolist(), beats[downbeats[inside[downbeats]]].tolist())


def _beats(events: Events, corrections: Corrections) -> np.ndarray:
    period = corrections.tempo and 60 / corrections.tempo
    if period and (not corrections.concern_bars or not PERIODS[0] <= period <= PERIODS[-1]):
        return _constant_beats(events, period, corrections.first_downbeat)
    return _followed_beats(events, corrections, period)


def _followed_beats(events: Events, corrections: Corrections, period: float | None) -> np.ndarray:
    beats = np.zeros(0)
    if len(events.times) >= _LEAST_EVENTS:
        beats = track_beats(events.times, events.beats, events.periods, period)
    sure = 1 / (1 + np.exp(-events.at(beats, events.beats, np.nan)))
    if len(beats) >= _LEAST_BEATS and (corrections.concern_bars or np.nanmean(sure) > _LEAST_CLARITY):
        return _reaching(steadied(beats), corrections.first_downbeat)
    if corrections.concern_bars:
        return _constant_beats(events, period or 60 / _DEFAULT_TEMPO, corrections.first_downbeat)
    return np.zeros(0)


def _beats_and_bars(events: Events, corrections: Corrections) -> tuple[np.ndarray, TimeSignature | None, np.ndarray]:
    beats = _beats(events, corrections)
    if len(beats) >= _LEAST_BEATS and not corrections.tempo:
        factor = _recount(events, beats, corrections.time_signature)
        if factor == _THIRDS:
            corrections = replace(corrections, time_signature=corrections.time_signature or "3/4")
        if factor != 1:
            beats = _followed_beats(events, corrections, factor * float(np.median(np.diff(beats))))
    return (beats, *_bars(events, beats, corrections)) if len(beats) > 1 else (np.zeros(0), None, np.zeros(0, int))


def _recount(events: Events, beats: np.ndarray, signature: TimeSignature | None) -> float:
    """How many of the network's beats make one to count.

    A bar of 3/4 and a beat of 6/8 sound alike, and a drummer's backbeat comes every second beat.
    """
    (count, is_compound), period = METRES[events.metres.mean(0).argmax()], np.median(np.diff(beats))
    if signature and signature.is_compound:
        return 3 if (count, is_compound) == (3, False) else 1
    if is_compound:
        return _THIRDS if (signature and signature.beats == 3) or period > _SLOWEST_COMPOUND_BEAT else 1
    half_beats = 2 * np.interp(events.snares, beats, np.arange(len(beats)))
    on_the_grid = (np.abs(half_beats - half_beats.round()) < 0.2).sum()
    has_one_snare_a_beat = on_the_grid > 0.75 * len(beats) and len(events.snares) < 1.3 * len(beats)
    return 1 / 2 if has_one_snare_a_beat and period > _FASTEST_DOUBLED_BEAT else 1


def _constant_beats(events: Events, period: float, through: float | None) -> np.ndarray:
    if through is None:  # The phase in which most of the likely beats lie.
        weights = 1 / (1 + np.exp(-events.beats))
        phases = events.times[np.sort(np.argsort(-weights)[:64])]
        misses = np.abs((events.times - phases[:, None] + period / 2) % period - period / 2)
        through = float(phases[(np.exp(-np.square(misses / ON_THE_BEAT)) @ weights).argmax()])
    first = math.ceil((min(events.times[0], through) - ON_THE_BEAT - through) / period)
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


def _bars(events: Events, beats: np.ndarray, corrections: Corrections) -> tuple[TimeSignature, np.ndarray]:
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
