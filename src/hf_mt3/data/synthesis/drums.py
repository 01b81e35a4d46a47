"""Drum kits, assembled piece by piece from recorded and invented drums."""

from functools import cache

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.dsp import (
    RATE,
    SAMPLE_RATE,
    add_at,
    band,
    filtered,
    gain,
    log_uniform,
    noise,
    pick,
    random_response,
    rms,
)
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.player import interpolate
from hf_mt3.music.instruments import DRUM_CLASS_INDEX, DRUM_CLASSES, ROLAND_DRUMS
from hf_mt3.music.notes import DRUM_SECONDS, Note

_LEVELS = {"kick": 1, "snare": 0, "closed_hi_hat": -15, "open_hi_hat": -13, "toms": -1, "cymbals": -15, "other": -12}
"""In decibels, around which each kit draws its own."""
_CLOSED_HI_HATS = (gm.CLOSED_HI_HAT, gm.PEDAL_HI_HAT)
_MEMBRANE_MODES = (1.59, 2.14, 2.3, 2.65, 2.92)
"""The overtones of an ideal round skin, over its fundamental."""
_GATED_CHANCE, _INVENTED_CHANCE = 0.2, 0.35


def play_drums(notes: list[Note], library: SoundLibrary, length: int, rng: Generator) -> tuple[np.ndarray, list[Note]]:
    """The waveform of a new kit playing `notes`, and the hits that it has a sound for."""
    hits = [(note, ROLAND_DRUMS.get(note.pitch, note.pitch)) for note in notes]
    levels = {kind: gain(level + rng.normal(0, 5.5)) for kind, level in _LEVELS.items()}
    kit = {pitch: _Drum(pitch, library, rng) for pitch in sorted({pitch for _, pitch in hits})}
    closings = np.array([note.onset for note, pitch in hits if pitch in _CLOSED_HI_HATS] + [np.inf])
    dynamic_range, rattle = rng.uniform(0.8, 1.7), pick(rng, (0, 1)) * log_uniform(rng, 0.01, 0.08)
    wires = filtered(noise(rng, RATE // 4), band(1500, 6000)) * np.exp(-np.linspace(0, 5, RATE // 4))

    track, heard = np.zeros(length, np.float32), []
    for note, pitch in hits:
        sound = kit[pitch].hit(note.velocity)
        if not len(sound):
            continue
        if pitch == gm.OPEN_HI_HAT:  # Closing the hi-hat stops it.
            ringing = min(closings[np.searchsorted(closings, note.onset + 0.02)] - note.onset, 10) * RATE
            sound = sound * np.exp(-np.maximum(0, np.arange(len(sound)) - ringing) / 300)
        level = (
            levels[_kind(pitch)]
            * (0.5 if pitch in (gm.SIDE_STICK, gm.PEDAL_HI_HAT) else 1)
            * (note.velocity / 100) ** dynamic_range
        )
        add_at(track, note.onset, sound * np.float32(level))
        if _kind(pitch) in ("kick", "toms"):  # They set the snare's wires buzzing.
            add_at(track, note.onset + 0.004, wires * np.float32(level * rattle))
        heard.append(Note(note.onset, note.onset + DRUM_SECONDS, pitch, note.velocity, is_drum=True))
    return track, heard


def _kind(pitch: int) -> str:
    return list(DRUM_CLASSES)[DRUM_CLASS_INDEX[pitch]] if pitch in DRUM_CLASS_INDEX else "other"


class _Drum:
    """One or two layered sounds, retuned, damped and equalised. No two strokes are quite alike."""

    def __init__(self, pitch: int, library: SoundLibrary, rng: Generator) -> None:
        recorded, kind, self.rng = library.drums(pitch), _kind(pitch), rng
        invented = (
            _invented_drum(pitch, rng)
            if kind != "other" and (not recorded or rng.random() < _INVENTED_CHANCE)
            else None
        )
        count = 0 if not recorded else pick(rng, (0, 1) if invented is not None else (1, 1, 2))
        layers = [(pick(rng, recorded), 2 ** (rng.normal(0, 3 if kind == "toms" else 2) / 12)) for _ in range(count)]
        colour = random_response(rng, rng.uniform(1, 5), rng.uniform(0.7, 3))
        damping = pick(rng, (0, 0, 1)) * log_uniform(rng, 0.5, 2 if kind == "cymbals" else 20)

        is_gated = kind in ("kick", "snare", "toms") and rng.random() < _GATED_CHANCE
        gate = log_uniform(rng, 0.06, 0.3) if is_gated else np.inf

        @cache
        def stroke(velocity: int) -> np.ndarray:
            sound = np.zeros(RATE * (3 if kind == "cymbals" else 1), np.float32)
            for timbre, speed in layers:
                waveform = timbre(pitch, velocity).waveform
                add_at(sound, 0, interpolate(waveform, np.arange(0, len(waveform) - 2, speed * SAMPLE_RATE / RATE)))
            if invented is not None:
                add_at(sound, 0, invented * 2 / rms(invented[:1024]))
            if not sound.any():
                return sound[:0]
            sound = filtered(sound, colour, band(20, 1500 + velocity**2, 0.5))
            time = np.arange(len(sound), dtype=np.float32) / RATE
            sound *= np.exp(-damping * time) * np.clip(np.minimum(4 - 4 * time / time[-1], (gate - time) / 0.02), 0, 1)
            return sound / rms(sound[:1024])

        self.stroke = stroke

    def hit(self, velocity: int) -> np.ndarray:
        sound = self.stroke(32 * (velocity // 32) + 28)
        # A little of the sound's own slope and echo changes its colour, as the stick's place does.
        delay = int(self.rng.integers(1, 24))
        varied = sound.copy()
        varied[delay:] += np.float32(self.rng.uniform(-0.35, 0.35)) * sound[:-delay]
        return varied


def _invented_drum(pitch: int, rng: Generator) -> np.ndarray:
    """Sums noise, a skin and metal. Each takes its frequencies in Hz, and then the seconds in which it decays."""
    kind = _kind(pitch)
    time = np.arange(RATE * (3 if kind == "cymbals" else 1), dtype=np.float32) / RATE

    def hiss(low: float, high: float, seconds: float, roughness: float = 3) -> np.ndarray:
        sound = filtered(
            noise(rng, len(time)), band(low, high, rng.uniform(0.7, 2)), random_response(rng, roughness, 8)
        )
        return sound / rms(sound) * np.exp(-time / seconds)

    def skin(hz: float, seconds: float, bend: float) -> np.ndarray:
        phase = 2 * np.pi * hz * np.cumsum(1 + bend * np.exp(-time / rng.uniform(0.01, 0.06))) / RATE
        overtones = zip(_MEMBRANE_MODES * rng.uniform(0.92, 1.08, 5), rng.uniform(0, 0.5, 5))
        ring = sum(
            level * np.sin(ratio * phase) * np.exp(-time / seconds * rng.uniform(0.8, 3)) for ratio, level in overtones
        )
        return np.sin(phase) * np.exp(-time / seconds) + ring * rng.random()

    def metal(low: float, seconds: float) -> np.ndarray:
        modes = np.zeros(len(time) // 2 + 1, complex)
        places = rng.integers(len(modes) // 28, len(modes), int(rng.integers(40, 400)))
        modes[places] = rng.lognormal(0, 1, len(places)) * np.exp(2j * np.pi * rng.random(len(places)))
        sound = np.fft.irfft(modes * band(low, 2e4, 1)(np.linspace(0, RATE / 2, len(modes))))
        return sound / rms(sound) * np.exp(-time / seconds)

    click = hiss(log_uniform(rng, 300, 2500), 7000, rng.uniform(0.002, 0.008))
    if kind == "kick":
        thud = hiss(40, rng.uniform(120, 400), rng.uniform(0.01, 0.05)) * rng.uniform(0, 0.7)
        return (
            skin(rng.uniform(42, 80), log_uniform(rng, 0.03, 0.2), rng.uniform(0.1, 1.5))
            + thud
            + click * log_uniform(rng, 0.02, 0.5)
        )
    if kind == "toms":
        hz = rng.uniform(65, 105) * 2 ** ((pitch - gm.LOWEST_TOM) / 9)
        return skin(hz, log_uniform(rng, 0.08, 0.35), rng.uniform(0.05, 0.35)) + click * log_uniform(rng, 0.1, 0.7)
    if pitch == gm.SIDE_STICK:
        return skin(rng.uniform(350, 900), rng.uniform(0.008, 0.03), 0) + hiss(600, 3500, 0.012, 7)
    if kind == "snare":
        wires = hiss(log_uniform(rng, 300, 2000), rng.uniform(3000, 9000), rng.uniform(0.035, 0.12))
        return (
            skin(rng.uniform(150, 310), log_uniform(rng, 0.025, 0.1), 0.1)
            + wires * log_uniform(rng, 0.15, 1)
            + 0.4 * click
        )
    low = log_uniform(rng, 1200, 7000)
    if kind == "closed_hi_hat":
        seconds = log_uniform(rng, 0.012, 0.12)
        return hiss(low, 2e4, seconds, 5) + rng.random() * (metal(low, seconds) + hiss(150, 1500, 0.012) / 2)
    if pitch in gm.RIDES:  # A ride: the stick's ping over a long wash.
        wash = metal(low / 2, rng.uniform(0.5, 1.5)) + hiss(low, 2e4, 0.6) * rng.uniform(0.1, 0.8)
        return wash * rng.uniform(0.2, 0.7) + hiss(3000, 2e4, rng.uniform(0.01, 0.05)) + metal(4000, 0.12)
    seconds, low = (rng.uniform(0.12, 0.5), low) if kind == "open_hi_hat" else (rng.uniform(0.4, 1.1), low / 2.5)
    return (hiss(low, 2e4, seconds, 4) + rng.random() * metal(low, seconds)) * np.minimum(
        1, 0.5 + time / 0.03
    ) + click / 2
