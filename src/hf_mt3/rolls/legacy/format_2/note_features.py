"""From the harmonic networks' rolls to candidates, with all that later steps need to know of each."""

from dataclasses import dataclass

import numpy as np

from hf_mt3.audio.harmonic_spectra import BINS_PER_SEMITONE, NUM_BINS, magnitudes_of
from hf_mt3.music.instruments import DRUM_CLASS_INDEX
from hf_mt3.rolls.harmonic.layout import NUM_LANES
from hf_mt3.rolls.legacy.format_2.patches import patch_frames, spectral_patches
from hf_mt3.rolls.legacy.format_2.sung_line import sung_lanes
from hf_mt3.rolls.rolls import NUM_PITCHES, Rolls

_HI_HATS = [NUM_PITCHES + DRUM_CLASS_INDEX[pitch] for pitch in (42, 46)]
_LEVEL_FRAMES = np.arange(4)
_LEVEL_BINS = np.round(12 * BINS_PER_SEMITONE * np.log2(np.arange(1, 7))).astype(int) + 1
_LEVEL_SPECTRUM = 2
_DECAY_FRAMES = 20


@dataclass
class NoteFeatures:
    """A candidate's traits. Levels are in decibels."""

    passage: float
    """The level of the seconds around it."""
    level: float = 0.0
    """Of a note's own harmonics."""
    patch: np.ndarray | None = None
    """For the parts network."""
    velocity: float = 0.0
    """Of a drum, from 0 to 1, as the network hears it within its passage."""
    decay: float = 0.0
    """How far the sound dies away after a drum."""


def harmonic_rolls(
    onsets: np.ndarray, sounding: np.ndarray, traits: np.ndarray, voice: np.ndarray | None = None, **extras: np.ndarray
) -> Rolls:
    """One window's predictions. The lead `voice` gets a lane of its own for each pitch, after the drums'."""
    hats = onsets[:, _HI_HATS]
    nearby = np.stack([np.convolve(np.pad(lane, 2), np.ones(5), "valid") for lane in hats.T], axis=1)
    # A candidate is closed or open, never both: the two lanes' evidence goes to the one that has more of it nearby.
    onsets[:, _HI_HATS] = hats.sum(1, keepdims=True) * np.eye(2)[nearby.argmax(1)]
    sounding = np.pad(sounding, ((0, 0), (0, NUM_LANES - NUM_PITCHES)))
    if voice is not None:
        onsets, sounding = (np.concatenate(pair, axis=1) for pair in zip((onsets, sounding), sung_lanes(voice)))
    return Rolls(onsets, sounding, traits, extras)


def describe(rolls: Rolls, starts: np.ndarray, lanes: np.ndarray) -> list[NoteFeatures]:
    """For rolls whose extras are the `spectra`, their `loudness`, and the pitch network's `cells`."""
    spectra, loudness, cells = (rolls.extras[name] for name in ("spectra", "loudness", "cells"))
    heard = [NoteFeatures(passage) for passage in _decibels(loudness[starts + 1]).tolist()]
    is_played, is_sung = lanes < NUM_PITCHES, lanes >= NUM_LANES

    notes = np.flatnonzero(is_played | is_sung)
    for index, level in zip(notes, _levels(spectra, loudness, starts[notes], lanes[notes] % NUM_LANES).tolist()):
        heard[index].level = level

    at, pitches = starts[is_played], lanes[is_played]
    hidden = cells[patch_frames(at, len(cells)), pitches[:, None]]
    patches = np.concatenate([hidden, spectral_patches(spectra, at, pitches)], axis=-1)
    for index, patch in zip(np.flatnonzero(is_played), patches):
        heard[index].patch = patch

    hits = np.flatnonzero(~is_played & ~is_sung)
    velocities = rolls.traits[starts[hits], lanes[hits], 0].tolist()
    for index, velocity, decay in zip(hits, velocities, _decays(spectra, starts[hits]).tolist()):
        heard[index].velocity, heard[index].decay = velocity, decay
    return heard


def _levels(spectra: np.ndarray, loudness: np.ndarray, starts: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    frames = (starts[:, None] + _LEVEL_FRAMES)[..., None]
    bins = np.minimum(lanes[:, None] * BINS_PER_SEMITONE + _LEVEL_BINS, NUM_BINS - 1)[:, None]
    return _decibels(magnitudes_of(spectra[frames, bins, _LEVEL_SPECTRUM], loudness[frames]).max(1).sum(-1))


def _decays(spectra: np.ndarray, starts: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(magnitudes_of(spectra[..., -1], np.ones(1)), axis=-1)[
        starts[:, None] + np.arange(_DECAY_FRAMES)
    ]
    return _decibels(sizes[:, :3].max(1)) - _decibels(sizes[:, 3:].min(1))


def _decibels(magnitudes: np.ndarray) -> np.ndarray:
    return 20 * np.log10(magnitudes + 1e-7)
