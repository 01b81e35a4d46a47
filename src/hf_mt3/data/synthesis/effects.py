"""What lies between an instrument and a file: amplifiers, rooms, microphones, noise and codecs."""

import io

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.dsp import (
    RATE,
    band,
    convolved,
    filtered,
    gain,
    log_uniform,
    noise,
    pick,
    random_response,
    rms,
)
from hf_mt3.data.synthesis.noises import background
from hf_mt3.data.synthesis.player import interpolate

PEAK = 0.9
"""Of a finished recording."""
_AMPLIFIED = (gm.ROCK_ORGAN, gm.CLEAN_GUITAR, gm.MUTED_GUITAR, *gm.DISTORTED_GUITARS, gm.FINGERED_BASS, gm.PICKED_BASS)
_WITH_EFFECTS = (
    *gm.ELECTRIC_PIANOS,
    gm.VIBRAPHONE,
    *gm.ELECTRIC_ORGANS,
    *gm.SECTIONS,
    *gm.LEADS_AND_PADS,
    gm.JAZZ_GUITAR,
    gm.CLEAN_GUITAR,
    *gm.DISTORTED_GUITARS,
)


def amplified(waveform: np.ndarray, drive: float, rng: Generator) -> np.ndarray:
    """Through a valve amplifier and its cabinet. A drive of 1 is a slight crunch, and 30 is metal."""
    tightened = filtered(waveform, band(log_uniform(rng, 30, 500) if drive > 2 else 20, 5000, 1))
    bias = rng.uniform(0, 0.3)
    driven = np.tanh(tightened / rms(tightened) * drive + bias) - np.tanh(bias)
    cabinet = band(70 if drive > 2 else 30, rng.uniform(2500, pick(rng, (5000, 5000, 2e4))), rng.uniform(1.5, 3))
    return filtered(driven, cabinet, random_response(rng, 3, 5))


def compressed(waveform: np.ndarray, rng: Generator, window: int = 800) -> np.ndarray:
    level = uniform_filter1d(maximum_filter1d(np.abs(waveform), window), window) / rms(waveform)
    return waveform * np.maximum(level, rng.uniform(0.5, 2)) ** -rng.uniform(0.3, 0.8)


def produced_voice(waveform: np.ndarray, rng: Generator) -> np.ndarray:
    """A voice as records have it: levelled, thinned, and perhaps with an echo."""
    waveform = filtered(compressed(waveform, rng), band(log_uniform(rng, 70, 300), 2e4, 1.5))
    if rng.random() < 0.3:
        delay = int(rng.uniform(0.07, 0.4) * RATE)
        waveform[delay:] += np.float32(gain(-rng.uniform(10, 22))) * waveform[:-delay]
    return waveform


def produced_kit(waveform: np.ndarray, rng: Generator) -> np.ndarray:
    """Drums as records have them: in a gated reverb, squashed, driven, or dull with distance."""
    if rng.random() < 0.3:
        burst = filtered(noise(rng, int(rng.uniform(0.08, 0.4) * RATE)), band(200, rng.uniform(2000, 7000), 1))
        waveform = in_room(waveform, burst / np.linalg.norm(burst), rng.uniform(-14, 4))
    if rng.random() < 0.45:
        waveform = compressed(waveform, rng, window=int(log_uniform(rng, 120, 1200)))
    if rng.random() < 0.25:
        waveform = np.tanh(waveform / rms(waveform) * log_uniform(rng, 0.1, 1.2))
    if rng.random() < 0.2:
        waveform = filtered(waveform, band(log_uniform(rng, 30, 200), log_uniform(rng, 1500, 6000), 1))
    return waveform


def in_chain(waveform: np.ndarray, program: int, room: np.ndarray, wet_decibels: float, rng: Generator) -> np.ndarray:
    """One instrument's way to the mixer: effects if it is electric, then its body, its microphone and the room."""
    if program in _AMPLIFIED and rng.random() < 0.3:
        waveform = amplified(waveform, log_uniform(rng, 0.2, 1.2), rng)
    electric = program in _WITH_EFFECTS
    if electric and rng.random() < 0.15:  # A tremolo of 2 to 8 Hz.
        waveform = waveform * (
            1 + rng.uniform(0.2, 0.6) * np.sin(2 * np.pi * rng.uniform(2, 8) / RATE * np.arange(len(waveform)))
        )
    if electric and rng.random() < 0.35:  # A chorus, whose delay is in samples.
        samples = np.arange(len(waveform))
        delay = 250 + rng.uniform(10, 40) * np.sin(2 * np.pi * rng.uniform(0.3, 1.5) / RATE * samples)
        waveform = waveform + 0.6 * interpolate(waveform, np.maximum(samples - delay, 0))
    body, microphone = random_response(rng, rng.uniform(0, 5), rng.uniform(2, 10)), random_response(rng, 2.5, 0.7)
    # The short filters go into the room's response, so that the long waveform is convolved only once.
    impulse = np.pad(np.float32(gain(wet_decibels)) * room, (0, 2048))
    impulse[0] += 1
    return convolved(waveform, filtered(impulse, body, microphone))


def draw_room(rng: Generator) -> np.ndarray:
    """A room's echoes at unit energy, without the direct sound: early reflections, then a tail that darkens."""
    seconds = log_uniform(rng, 0.15, 2.2)
    time = np.arange(int(seconds * RATE)) / RATE
    dark = filtered(noise(rng, len(time)), band(60, log_uniform(rng, 600, 3000), 1))
    bright = noise(rng, len(time)) * rng.uniform(0.1, 0.6)
    echoes = dark * np.exp(-6.9 * time / seconds) + bright * np.exp(-6.9 * time / (seconds * rng.uniform(0.3, 0.8)))
    echoes *= np.clip((time - rng.uniform(0.002, 0.02)) / 0.015, 0, 1)
    echoes /= np.linalg.norm(echoes)
    echoes[rng.integers(30, 900, 8)] += rng.normal(0, 0.2, 8)
    return echoes / np.linalg.norm(echoes)


def in_room(waveform: np.ndarray, room: np.ndarray, wet_decibels: float) -> np.ndarray:
    return waveform + np.float32(gain(wet_decibels)) * convolved(waveform, room)


def master(mix: np.ndarray, rng: Generator) -> np.ndarray:
    """The chain after the mixer: equaliser, compressor, clipping, noise and perhaps a lossy codec."""
    low, high = log_uniform(rng, 15, pick(rng, (40, 60, 180))), pick(rng, (2e4, 2e4, 2e4, log_uniform(rng, 3000, 8000)))
    mix = filtered(mix, random_response(rng, rng.uniform(0, 3), 1), band(low, high, pick(rng, (1, 2, 4))))
    mix /= rms(mix)
    if rng.random() < 0.3:
        mix = compressed(mix, rng)
    if rng.random() < 0.1:
        ceiling = np.abs(mix).max() * gain(-rng.uniform(3, pick(rng, (12, 30))))
        mix = mix.clip(-ceiling, ceiling).astype(np.float32)
    mix = mix / rms(mix) + np.float32(gain(-rng.uniform(22, 65))) * background(len(mix), rng)
    mix = normalised(mix)
    if rng.random() < 0.12:
        lossy = encoded(mix, "ogg", compression_level=rng.uniform(0.6, 1))
        return soundfile.read(io.BytesIO(lossy), dtype="float32")[0].clip(-1, 1)
    return mix


def normalised(waveform: np.ndarray) -> np.ndarray:
    return (waveform * (PEAK / np.abs(waveform).max())).astype(np.float32)


def encoded(waveform: np.ndarray, kind: str, compression_level: float | None = None) -> bytes:
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", RATE, 1, format=kind, compression_level=compression_level) as sound:
        for start in range(0, len(waveform), RATE):  # libsndfile overflows its stack on one long Vorbis write.
            sound.write(waveform[start : start + RATE])
    return file.getvalue()
