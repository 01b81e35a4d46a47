"""Sounds that have no notes, which a model must learn to leave alone."""

import numpy as np
from numpy.random import Generator

from hf_mt3.audio.recording import load_audio
from hf_mt3.data.synthesis.dsp import (
    RATE,
    add_at,
    band,
    filtered,
    gain,
    hertz,
    log_uniform,
    noise,
    pick,
    random_response,
    rms,
    wander,
)
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.speech_voice import vocoded_speech
from hf_mt3.music.notes import Note

_KEYS_BESIDE_THE_MAINS = (31, 34, 35)
_TALK_CHANCE = 0.15
"""With more talk, a model takes amateurs who sing alone for talkers."""
_VOCODED_CHANCE = 0.9
"""Most singers are vocoded. If talkers were not, a model would take every real voice for one."""


def handling(notes: list[Note], length: int, rng: Generator) -> np.ndarray:
    """The thumps, clicks and scrapes of pedals, frets, keys and lips, for an instrument at unit loudness.

    Without them, a model takes every faint knock in a real recording for a drum.
    """
    track, loudest = np.zeros(length, np.float32), rng.uniform(-22, -2)
    for _ in range(rng.poisson(log_uniform(rng, 0.3, 3) * length / RATE)):
        note, low, size = pick(rng, notes), log_uniform(rng, 30, 5000), int(log_uniform(rng, 150, 3000))
        sound = filtered(noise(rng, size), band(low, low * rng.uniform(1.5, 8)), random_response(rng, 5, 3))
        sound *= pick(rng, (np.exp(-np.linspace(0, 6, size)), np.hanning(size)))
        seconds = pick(rng, (note.onset, note.offset, note.offset + rng.uniform(0, 0.4))) - rng.uniform(0, 0.04)
        add_at(track, seconds, sound / rms(sound) * gain(loudest - rng.uniform(0, 18)))
    return track


def plosives(notes: list[Note], length: int, rng: Generator) -> np.ndarray:
    """The puffs of air that reach a close microphone before some syllables, for a voice at unit loudness."""
    track, chance, loudest = np.zeros(length, np.float32), rng.uniform(0.1, 0.6), rng.uniform(-14, 4)
    for note in (note for note in notes if rng.random() < chance):
        puff = filtered(noise(rng, int(rng.uniform(0.05, 0.2) * RATE)), band(20, log_uniform(rng, 50, 200), 1.5))
        add_at(track, note.onset - rng.uniform(0.02, 0.12), _knock(puff, decay=4) * gain(loudest - rng.uniform(0, 12)))
    return track


def foot_tapping(length: int, rng: Generator) -> np.ndarray:
    """A soloist who keeps time. Each tap is a dull knock at about unit loudness, which is no bass drum."""
    low, size, period = log_uniform(rng, 45, 200), int(log_uniform(rng, 800, 4000)), rng.uniform(0.4, 1)
    floor = band(low, low * rng.uniform(1.5, 6), rng.uniform(0.7, 2)), random_response(rng, 5, 3)
    tap, track = _knock(filtered(noise(rng, size), *floor), decay=6), np.zeros(length, np.float32)
    for seconds in np.arange(rng.uniform(0, period), length / RATE, period):
        add_at(track, seconds + rng.uniform(0, 0.04), tap * gain(rng.normal(0, 2)))
    return track


def background(length: int, rng: Generator) -> np.ndarray:
    """Hiss, rumble, mains hum and small knocks, at unit loudness."""
    slope = rng.uniform(0, 1.1)
    sound = filtered(noise(rng, length), lambda hz: (hz + 30) ** -slope, random_response(rng, 4, 1.5))
    sound /= rms(sound)
    if rng.random() < 0.2:
        sound += np.float32(rng.random() ** 2) * _hum(length, rng)
    for _ in range(rng.poisson(pick(rng, (0, 0.5)) * length / RATE)):
        low, size = log_uniform(rng, 60, 3000), int(log_uniform(rng, 200, 4000))
        knock = _knock(filtered(noise(rng, size), band(low, 3 * low)), decay=5)
        add_at(sound, rng.uniform(0, length / RATE), knock * rng.uniform(0.5, 3))
    return sound / rms(sound)


def no_music(library: SoundLibrary, length: int, rng: Generator) -> np.ndarray:
    """Talk, applause, hum or a room's own noise, at unit loudness."""
    kinds = [_applause, _applause, _hum, _hum, _hum, _hum, background]
    if library.speech and rng.random() < _TALK_CHANCE:
        talkers = pick(rng, (1, 1, 1, 2, 6))
        sound = sum(np.roll(np.resize(_talk(library, rng), length), rng.integers(length)) for _ in range(talkers))
        return np.asarray(sound) / rms(np.asarray(sound))
    return pick(rng, kinds)(length, rng)


def _knock(sound: np.ndarray, decay: float) -> np.ndarray:
    """The sound as it dies away, at unit loudness."""
    knock = sound * np.exp(-np.linspace(0, decay, len(sound)))
    return knock / rms(knock)


def _talk(library: SoundLibrary, rng: Generator) -> np.ndarray:
    recording = pick(rng, library.speech)
    waveform = vocoded_speech(recording, rng) if rng.random() < _VOCODED_CHANCE else load_audio(recording, RATE)
    return waveform / rms(waveform)


def _hum(length: int, rng: Generator) -> np.ndarray:
    """The mains, from a soft hum to a buzz. A recording of nothing else is retuned, which puts it on a key."""
    mains = pick(rng, (50, 60, *hertz(np.array(_KEYS_BESIDE_THE_MAINS))))
    phase = np.arange(length) * (2 * np.pi * mains / RATE)
    tilt, harmonics = rng.uniform(0.5, 2), range(1, pick(rng, (2, 4, 6, 12, 40)))
    present = [k for k in harmonics if k == 1 or rng.random() < 0.8]
    sound = np.sum([rng.uniform(0.2, 1) / k**tilt * np.sin(k * phase) for k in present], axis=0)
    sound[int(length * rng.uniform(0.25, 1.25)) :] = 0  # A short recording of it ends, as a note would.
    return (sound / rms(sound)).astype(np.float32)


def _applause(length: int, rng: Generator) -> np.ndarray:
    """Synthesises applause, by a few people or a crowd, each with their own hands and pace."""
    track = np.zeros(length, np.float32)
    for _ in range(int(log_uniform(rng, 3, 60))):
        low, decay = log_uniform(rng, 400, 2000), rng.uniform(30, 150)
        hands = filtered(noise(rng, 4000), band(low, low * rng.uniform(1.5, 6)), random_response(rng, 4, 4))
        envelope = np.exp(-np.arange(800) / decay) * rng.lognormal(0, 0.7) / rms(hands)
        period = rng.uniform(0.17, 0.4)
        for seconds in np.cumsum(rng.normal(period, 0.12 * period, int(length / RATE / period) + 2)) - rng.random():
            add_at(track, seconds, hands[rng.integers(3200) :][:800] * envelope * rng.uniform(0.5, 1))
    track *= np.exp(0.4 * wander(rng, length, 3 * RATE))
    return track / rms(track)
