"""The few signal tools that the synthesisers share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from scipy.signal import oaconvolve

RATE = 16_000
SAMPLE_RATE = 2 * RATE
"""Samples are oversampled, so that linear interpolation can transpose them cleanly."""

CONTROL_STEP = 64
CONTROL_RATE = RATE / CONTROL_STEP

T = TypeVar("T")
Response = Callable[[np.ndarray], np.ndarray]
"""Frequencies in Hz to gains."""


@dataclass(frozen=True)
class Sample:
    """One held note at `SAMPLE_RATE`, with nothing above `RATE / 2`."""

    waveform: np.ndarray
    pitch: int


Timbre = Callable[[int, int], Sample]
"""A pitch and a velocity to the sample nearest to them."""


def hertz(pitch: np.ndarray | float) -> np.ndarray:
    return 440.0 * 2.0 ** ((np.asarray(pitch) - 69) / 12)


def gain(decibels: np.ndarray | float) -> np.ndarray:
    return 10.0 ** (np.asarray(decibels) / 20)


def rms(waveform: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(waveform, dtype=np.float32)))) + 1e-9


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng: Generator, options: Sequence[T]) -> T:
    return options[int(rng.integers(len(options)))]


def noise(rng: Generator, length: int) -> np.ndarray:
    return rng.standard_normal(length, dtype=np.float32)


def wander(rng: Generator, length: int, period: float) -> np.ndarray:
    """A random curve of about unit size that turns every `period` points."""
    knots = rng.standard_normal(int(length / period) + 3)
    return np.interp(np.arange(length) / period + rng.random(), np.arange(len(knots)), knots)


def to_audio_rate(control: np.ndarray) -> np.ndarray:
    """Interpolate the last axis from `CONTROL_RATE` to `RATE`; the last point only ends the final ramp."""
    control = control.astype(np.float32)
    ramp = np.arange(CONTROL_STEP, dtype=np.float32) / CONTROL_STEP
    return (control[..., :-1, None] + np.diff(control)[..., None] * ramp).reshape(*control.shape[:-1], -1)


def random_response(rng: Generator, decibels: float, per_octave: float) -> Response:
    """A random equaliser with `per_octave` turns an octave: few for a microphone, many for an instrument's body."""
    octaves = np.arange(4, 14, 1 / per_octave) + rng.random() / per_octave
    levels = rng.normal(0, decibels, len(octaves))
    return lambda hz: gain(np.interp(np.log2(hz + 1), octaves, levels))


def band(low: float, high: float, order: float = 2) -> Response:
    return lambda hz: 1 / np.sqrt((1 + (low / (hz + 1)) ** (2 * order)) * (1 + (hz / high) ** (2 * order)))


def filtered(waveform: np.ndarray, *responses: Response, rate: int = RATE) -> np.ndarray:
    """Minimum-phase filtering, so that nothing sounds before its onset."""
    size = 2048
    magnitude = np.prod([response(np.fft.rfftfreq(size, 1 / rate)) for response in responses], axis=0)
    cepstrum = np.fft.irfft(np.log(np.maximum(magnitude, 1e-4 * magnitude.max())))
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    return convolved(waveform, np.fft.irfft(np.exp(np.fft.rfft(cepstrum))))


def convolved(waveform: np.ndarray, impulse: np.ndarray) -> np.ndarray:
    return oaconvolve(*(signal.astype(np.float32, copy=False) for signal in (waveform, impulse)))[: len(waveform)]


def add_at(track: np.ndarray, seconds: float, sound: np.ndarray) -> None:
    start = round(seconds * RATE)
    sound = sound[max(0, -start) : max(0, len(track) - start)]
    track[max(0, start) : max(0, start) + len(sound)] += sound
