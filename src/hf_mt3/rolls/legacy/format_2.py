"""Migrates a harmonic model of format 2 to today's reader.

Its classifier knows only pitched notes, and says less of them. What it lacks is taken from the rolls.
"""

from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from hf_mt3.audio.harmonic_spectra import SPECTRA, magnitudes_of
from hf_mt3.music.instruments import CLASS_PROGRAMS, DRUM_CLASSES, FINE_DRUMS, FINE_INSTRUMENTS
from hf_mt3.rolls.harmonic.layout import CLOSED_HI_HAT, NUM_CHANNELS, OPEN_HI_HAT, STACK_SIZE, is_drum, is_sung
from hf_mt3.rolls.harmonic.note_classification import CONTINUATION, EMBEDDING_SIZE, NEW_NOTE, NO_NOTE, Classifier
from hf_mt3.rolls.harmonic.note_features import PATCH_SECTIONS, USUAL_FEATURE
from hf_mt3.rolls.harmonic.onsets import candidate_rolls
from hf_mt3.rolls.harmonic.reader import HarmonicReader
from hf_mt3.rolls.legacy.mixtures import softmax
from hf_mt3.rolls.rolls import NUM_PITCHES, Rolls

PATCH_SIZE = sum(PATCH_SECTIONS.values()) - PATCH_SECTIONS["rolls"]
"""Without the hidden states."""
_LATER_SETTINGS = {
    **{
        "voice_threshold": 0.45,
        "hit_threshold": 0.0,
        "dynamic_range": 50.0,
        "usual_velocity": 76,
        "loud_velocity": 115,
    },
    **{"merge_similarity": 0.63, "same_program_similarity": 0.4, "name_weight": 0.25},
    **{"track_cost": 45.0, "max_note_evidence": 4.0, "passage_seconds": 12.0},
}
"""Values that suit this format, for the settings that it does not have."""
_SHARPNESS = 2.0
_DRUMS = np.array([[its[0] == first for its in FINE_DRUMS.values()] for first, *_ in DRUM_CLASSES.values()])
"""[drum classes, fine drums]: the one that stands for each class."""
_VELOCITY_COLUMN = PATCH_SECTIONS["rolls"] - 1 - len(CLASS_PROGRAMS)
_CLEAR_SUNG_ONSET, _LONGEST_SCOOP = 0.7, 5
_DECIBELS_PER_SEMITONE = 0.26
"""At one velocity, higher notes carry less energy."""


def rolls(
    config: Any,
    onsets: Any,
    sounding: Any,
    velocities_and_classes: Any,
    hidden_states: Any,
    voice: Any,
    **features: Any,
) -> Rolls:
    """Each frame has one onset probability, which is shared out between today's two steps."""
    onsets = np.concatenate([onsets, np.maximum(voice[..., 0], onsets[:, :NUM_PITCHES])], axis=1)
    steps = np.stack([onsets, (onsets + np.pad(onsets[1:], ((0, 1), (0, 0)))) / 2], axis=-1) / 2
    velocities_and_classes = np.pad(velocities_and_classes, ((0, 0), (0, 0), (0, len(CLASS_PROGRAMS))))
    return candidate_rolls(
        _settings(config), steps, sounding, voice[..., 1], velocities_and_classes, hidden_states, **features
    )


def reader(config: Any, classifier: Classifier, instruments: Sequence[str] | None) -> HarmonicReader:
    return HarmonicReader(_settings(config), partial(_classified, classifier), instruments)


def classifier_inputs(patches: np.ndarray, attributes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Today's inputs, in this format's order and scale."""
    harmonics, earlier, outline, _, hidden_states = np.split(patches, np.cumsum(list(PATCH_SECTIONS.values())), axis=-1)
    centred = [hidden_states, harmonics - USUAL_FEATURE, 2 * (harmonics - earlier), outline - USUAL_FEATURE]
    return np.concatenate(centred, axis=-1), np.mod(
        attributes[:, :4], np.array([np.inf, np.inf, NUM_CHANNELS, np.inf], np.float32)
    )


def _settings(config: Any) -> Any:
    return SimpleNamespace(**vars(config) | _LATER_SETTINGS)


def _classified(classifier: Classifier, patches: np.ndarray, attributes: np.ndarray) -> list[np.ndarray]:
    """Today's outputs. The voice's channels repeat some of the others, so each group is classified alone."""
    onsets, lengths, channels, strengths, loudness = attributes.T
    is_real, states = strengths.clip(0.5, 0.99), np.zeros((len(channels), 3))
    embeddings, instruments = (
        np.zeros((len(channels), EMBEDDING_SIZE)),
        np.zeros((len(channels), len(FINE_INSTRUMENTS))),
    )
    for rows in (rows for rows in (channels < NUM_PITCHES, is_sung(channels)) if rows.any()):
        embeddings[rows], names, real = classifier(*classifier_inputs(patches[rows], attributes[rows]))
        instruments[rows], is_real[rows] = softmax(_SHARPNESS * names), 1 / (1 + np.exp(-real))
    follows_a_note = ((np.abs(onsets[:, None] - onsets - lengths) < 0.01) & (channels[:, None] == channels)).any(1)
    # A voice's faint onset is a waver within a note, or a scoop into the next.
    is_waver = (strengths < _CLEAR_SUNG_ONSET) & (follows_a_note | (lengths < _LONGEST_SCOOP))
    states[:, NEW_NOTE] = is_real = np.where(is_sung(channels), is_real * ~is_waver, is_real)
    states[np.arange(len(channels)), np.where(follows_a_note, CONTINUATION, NO_NOTE)] = 1 - is_real

    velocities_and_classes = patches[:, :2, PATCH_SIZE + _VELOCITY_COLUMN :].mean(1)
    drum_chances = velocities_and_classes[:, 1 : 1 + len(DRUM_CLASSES)].copy()
    is_open = drum_chances[:, OPEN_HI_HAT - NUM_PITCHES] > drum_chances[:, CLOSED_HI_HAT - NUM_PITCHES]
    drums = _DRUMS[
        (channels - NUM_PITCHES + (is_open & (channels == CLOSED_HI_HAT))).astype(int).clip(0, len(_DRUMS) - 1)
    ]
    levels = magnitudes_of(patches[:, :4, 2 : STACK_SIZE : len(SPECTRA)], np.ones(1)).max(1).sum(1) + 1e-7
    pitched_db = 20 * np.log10(levels) + _DECIBELS_PER_SEMITONE * (channels % NUM_CHANNELS)
    velocity_db = loudness + np.where(
        is_drum(channels), 40 * np.log10(velocities_and_classes[:, 0].clip(0.01)), pitched_db
    )
    return [states, velocity_db, embeddings, instruments, drums]
