"""Invented instruments. Each call draws a new one, so a model never hears the same timbre twice."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.random import Generator
from scipy.special import jv

from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.dsp import (
    RATE,
    SAMPLE_RATE,
    Sample,
    Timbre,
    band,
    filtered,
    hertz,
    log_uniform,
    noise,
    pick,
    random_response,
    rms,
)
from hf_mt3.music.instruments import class_name

_BLOCK = 256
_TIME = (np.arange(441) * _BLOCK / SAMPLE_RATE)[:, None]
"""The seconds at which a note's partials get their amplitudes."""
_MIDDLE_C_HZ = 260
_SOFT_FORCE, _LOUD_FORCE, _LOUD_VELOCITY = 0.3, 0.8, 75
"""An invented instrument has two dynamic layers."""
_TILTS = {"strings": (0.7, 1.3), "brass": (-0.5, 0.4), "reed": (-0.2, 1.0), "pipe": (1.3, 3.0)}
"""The range of the power by which a source's harmonics fall with their number."""
_CUTOFFS_HZ = {gm.TROMBONE: (500, 1200), gm.TUBA: (250, 600), gm.HORN: (400, 900), gm.BASSOON: (450, 900)}
_USUAL_CUTOFFS_HZ = (1200, 4000)
_WEAK_FUNDAMENTAL = (gm.VIOLIN, gm.OBOE, gm.ENGLISH_HORN, gm.BASSOON)

Spectrum = Callable[[float, float], tuple[np.ndarray, np.ndarray]]
"""A fundamental in Hz and a force from 0 to 1, to the partials' frequencies [K] and amplitudes [time, K]."""


def invent_timbre(program: int, rng: Generator) -> Timbre:
    family = class_name(program)
    if program in gm.ELECTRIC_PIANOS or family in ("chromatic_percussion", "other"):
        spectrum = _frequency_modulation(rng, bell=family != "piano")
    elif program in gm.SYNTH_BASSES and rng.random() < 0.7:
        spectrum = _sub_bass(rng)
    elif program in gm.SYNTH_BASSES or family in ("synth_lead", "synth_pad"):
        spectrum = _subtractive(rng, slow=family == "synth_pad")
    elif family in ("piano", "guitar", "bass") or program in gm.PLUCKED_OR_STRUCK_STRINGS:
        spectrum = _string(rng, family)
    else:
        spectrum = _drawbars(rng) if family == "organ" else _blown_or_bowed(rng, program)

    blown = family in ("reed", "pipe", "brass") or program in range(gm.VIOLIN, gm.PIZZICATO)
    hiss = filtered(
        noise(rng, len(_TIME) * _BLOCK), band(400, rng.uniform(1500, 5000)), _BELOW_NYQUIST, rate=SAMPLE_RATE
    )
    hiss *= blown * log_uniform(rng, 0.003, 0.1 if family == "pipe" else 0.04) / rms(hiss)
    knock = filtered(noise(rng, 4096), band(60, log_uniform(rng, 300, 4000), 1), _BELOW_NYQUIST, rate=SAMPLE_RATE)
    knock *= log_uniform(rng, 0.03, 0.2 if blown else 0.7) / rms(knock)
    knock *= (program not in gm.SYNTH_BASSES) * np.exp(-np.arange(len(knock)) / rng.uniform(150, 900))

    @cache
    def sample(pitch: int, force: float) -> Sample:
        waveform = sum_of_partials(*spectrum(float(hertz(pitch)), force), rng)
        waveform = waveform / rms(waveform[: SAMPLE_RATE // 2]) + hiss[: len(waveform)]
        waveform[: len(knock)] += knock
        return Sample(waveform, pitch)

    return lambda pitch, velocity: sample(min(pitch, 115), _SOFT_FORCE if velocity < _LOUD_VELOCITY else _LOUD_FORCE)


def plain_timbre(rng: Generator) -> Timbre:
    """Harmonics that never change, as a signal generator gives them. Only its pitch tells such a note from hum."""
    harmonics = np.arange(1, pick(rng, (2, 4, 5, 6, 7, 12, 40)))
    levels = harmonics ** -rng.uniform(0.5, 1.5) * rng.uniform(pick(rng, (0.2, 1)), 1, len(harmonics))
    if (draw := rng.random()) < 0.25:  # A reed's formant, which leaves the fundamental weak.
        levels *= 1 + log_uniform(rng, 4, 30) * np.exp(-(np.log(harmonics / rng.uniform(2, 5)) ** 2) / 0.25)
    elif draw < 0.45:  # An organ's octaves.
        levels = np.where(np.isin(harmonics, (1, 2, 4, 8, 16)), np.sqrt(levels), 0.05 * levels)

    @cache
    def sample(pitch: int) -> Sample:
        # Twice the usual length, since a loop's turn would be a change.
        waveform = sum_of_partials(hertz(pitch) * harmonics, np.tile(levels, (2 * len(_TIME), 1)), rng)
        return Sample(waveform / rms(waveform), pitch)

    return lambda pitch, velocity: sample(min(pitch, 115))


_BELOW_NYQUIST = band(1, 0.42 * RATE, 12)


def sum_of_partials(frequencies: np.ndarray, amplitudes: np.ndarray, rng: Generator) -> np.ndarray:
    """Sinusoids whose amplitudes are given every `_BLOCK` samples.

    sin(a + b) splits into the block's start and the place within it, which turns the sum into a matrix product.
    """
    audible = frequencies < 0.49 * RATE
    step, amplitudes = 2 * np.pi * frequencies[audible] / SAMPLE_RATE, amplitudes[:, audible].astype(np.float32)
    at_block = np.outer(np.arange(len(amplitudes) - 1) * _BLOCK, step) + rng.uniform(0, 2 * np.pi, len(step))
    at_block = (at_block - 2 * np.pi * np.floor(at_block / (2 * np.pi))).astype(np.float32)
    within = np.outer(step, np.arange(_BLOCK)).astype(np.float32)
    left, right = np.hstack([np.sin(at_block), np.cos(at_block)]), np.vstack([np.cos(within), np.sin(within)])
    ramp = np.arange(_BLOCK, dtype=np.float32) / _BLOCK
    steady = (left * np.tile(amplitudes[:-1], 2)) @ right
    return (steady + (left * np.tile(np.diff(amplitudes, axis=0), 2)) @ (right * ramp)).ravel()


def _harmonics(fundamental: float) -> np.ndarray:
    return np.arange(1, min(60, max(1, int(RATE / 2 / fundamental))) + 1)


def _string(rng: Generator, family: str) -> Spectrum:
    """Struck or plucked: stiff, excited at one point, heard through a body, with high partials dying first.

    `stiffness` is the inharmonicity coefficient at middle C, `place` a share of the string's length, and `brightness` a
    cutoff in Hz. `decay` and `damping` are rates per second, of a note at 200 Hz and of a partial at 1 kHz.
    """
    piano = family == "piano"
    stiffness = log_uniform(rng, 2e-4, 6e-4) if piano else log_uniform(rng, 5e-6, 1e-4)
    place = rng.uniform(0.1, 0.14) if piano else rng.uniform(0.08, 0.35)
    tilt = rng.uniform(0.2, 0.9) if piano else rng.uniform(0.6, 1.6)
    brightness = (
        log_uniform(rng, 500, 1600) if piano else log_uniform(rng, *((300, 2000) if family == "bass" else (900, 6000)))
    )
    body = random_response(rng, rng.uniform(2, 6), rng.uniform(3, 10))
    radiation = band(rng.uniform(60, 150) if family != "bass" else 30, 2e4)
    decay, damping = log_uniform(rng, 0.6, 2.5), log_uniform(rng, 0.5, 3)

    def spectrum(fundamental: float, force: float) -> tuple[np.ndarray, np.ndarray]:
        k = _harmonics(fundamental)
        stretch = stiffness * max(0.4, fundamental / _MIDDLE_C_HZ) ** 1.4
        hz = fundamental * k * np.sqrt((1 + stretch * k**2) / (1 + stretch))
        level = (
            (np.abs(np.sin(np.pi * k * place * rng.uniform(0.85, 1.15))) + 0.05) / k**tilt * body(hz) * radiation(hz)
        )
        level /= 1 + (hz / (brightness * (0.5 + force) * (fundamental / _MIDDLE_C_HZ) ** (0.5 * piano))) ** 2
        rate = (decay * (fundamental / 200) ** 0.5 + damping * (hz / 1000) ** 1.3) * rng.lognormal(0, 0.3, len(k))
        # Two planes of vibration, or several strings, give a quick decay and a slow, beating one.
        beating = np.cos(np.pi * _TIME * rng.uniform(0, 1.5, len(k)) * np.sqrt(k) * (1 if piano else 0.3))
        return hz, level * (0.75 * np.exp(-1.8 * rate * _TIME) + 0.25 * np.exp(-0.4 * rate * _TIME) * beating)

    return spectrum


def _blown_or_bowed(rng: Generator, program: int) -> Spectrum:
    """A steady source behind fixed resonances; partials arrive one after another and never stand quite still."""
    family = class_name(program)
    bowed = family == "strings"
    tilt, cutoff = rng.uniform(*_TILTS[family]), log_uniform(rng, *_CUTOFFS_HZ.get(program, _USUAL_CUTOFFS_HZ))
    even = rng.uniform(0.03, 0.25) if program == gm.CLARINET else 1.0  # A clarinet is a closed pipe.
    lowest = rng.uniform(200, 450) if program in _WEAK_FUNDAMENTAL else rng.uniform(60, 200)
    body = random_response(rng, rng.uniform(4, 7), 12) if bowed else random_response(rng, rng.uniform(2, 6), 3)
    attack, unrest = log_uniform(rng, 0.015, 0.1 if bowed else 0.05), rng.uniform(0.03, 0.25 if bowed else 0.15)

    def spectrum(fundamental: float, force: float) -> tuple[np.ndarray, np.ndarray]:
        k = _harmonics(fundamental)
        hz = fundamental * k
        level = body(hz) * band(lowest, 2e4, 1.5)(hz) / k**tilt / (1 + (hz / (cutoff * (0.6 + 0.7 * force))) ** 2.5)
        level *= np.where((k % 2 == 0) & (hz < 1600), even, 1) * rng.lognormal(0, 0.25, len(k))
        rise = 1 - np.exp(-_TIME / (attack * rng.uniform(0.4, 1.2, len(k)) * (1 + hz / 3000)))
        rates = rng.uniform(0.3, 7, (2, 1, len(k)))
        flutter = np.sin((2 * np.pi * _TIME * rates + rng.uniform(0, 7, rates.shape)).astype(np.float32)).sum(0)
        return hz, level * rise * (1 + unrest * flutter * np.minimum(1, 0.3 + k / 8))

    return spectrum


def _sub_bass(rng: Generator) -> Spectrum:
    """A sine, or nearly one."""
    level = np.append(1, pick(rng, (0, 0, 0.1)) * rng.random(2))
    envelope = np.exp(-pick(rng, (0, 0, 2)) * rng.random() * _TIME) * np.minimum(1, _TIME / rng.uniform(0.004, 0.03))
    return lambda fundamental, _: (fundamental * np.arange(1, 4), level * envelope)


def _drawbars(rng: Generator) -> Spectrum:
    """A tonewheel organ with a random registration, and perhaps a tremolo of 1 to 7 Hz."""
    ratios = np.array([1, 2, 3, 4, 5, 6, 8, 10, 12, 16])
    level = np.append(1, rng.random(9) ** 2 / ratios[1:] ** rng.uniform(0, 0.7))
    tremolo = 1 + pick(rng, (0, 0.3)) * rng.random() * np.sin(
        2 * np.pi * rng.uniform(1, 7) * _TIME + rng.uniform(0, 7, 10)
    )
    return lambda fundamental, _: (fundamental * ratios, level * tremolo)


def _frequency_modulation(rng: Generator, bell: bool) -> Spectrum:
    """An FM piano or bell. `ratio` is the modulator's to the carrier; `softening` and `decay` are rates per second."""
    ratio = pick(rng, (3, 4, 3.5, 5, 9) if bell else (1, 1, 1, 2))
    depth, softening, decay = rng.uniform(0.5, 3), log_uniform(rng, 0.5, 8), log_uniform(rng, 0.7, 5 if bell else 2)
    orders = np.arange(0, 7)

    def spectrum(fundamental: float, force: float) -> tuple[np.ndarray, np.ndarray]:
        index = (0.6 if bell else 1) * depth * (0.3 + force) * np.exp(-softening * _TIME)
        return fundamental * (1 + ratio * orders), (np.abs(jv(orders, index)) + 0.3 * (orders == 0)) * np.exp(
            -decay * _TIME
        )

    return spectrum


def _subtractive(rng: Generator, slow: bool) -> Spectrum:
    """Two detuned sawtooths, or pulses of a `width`, behind a filter whose `cutoff` is counted in harmonics."""
    width, detune = (
        pick(rng, (None, None, 0.5, rng.uniform(0.1, 0.4))),
        pick(rng, (0, 1, 1)) * rng.uniform(0.001, 0.006),
    )
    cutoff, sweep, settle = (
        log_uniform(rng, 3, 25),
        rng.uniform(-0.7, 0.5) if slow else rng.uniform(0, 3),
        log_uniform(rng, 1, 15),
    )
    swell = 1 - np.exp(-_TIME / rng.uniform(0.03, 0.2)) if slow else 1

    def spectrum(fundamental: float, _: float) -> tuple[np.ndarray, np.ndarray]:
        k = _harmonics(fundamental)
        level = (1 if width is None else np.abs(np.sin(np.pi * k * width))) / k
        level = swell * level / (1 + (k / (cutoff * (1 + sweep * np.exp(-settle * _TIME)))) ** 3)
        return fundamental * np.append(k * (1 - detune), k * (1 + detune)), np.hstack([level, 0.6 * level])

    return spectrum
