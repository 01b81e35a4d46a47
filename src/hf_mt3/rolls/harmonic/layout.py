"""What the axes of the harmonic model's inputs and outputs mean."""

from numbers import Real
from typing import Any, Protocol

import numpy as np

from hf_mt3.audio.harmonic_spectra import BINS_PER_SEMITONE, HOP_LENGTH, SPECTRA, harmonic_bins
from hf_mt3.errors import InputError
from hf_mt3.music.instruments import DRUM_CLASS_INDEX, DRUM_CLASSES
from hf_mt3.rolls.rolls import NUM_PITCHES
from hf_mt3.rolls.windows import Windows

WINDOWS = Windows(HOP_LENGTH, 640 * HOP_LENGTH, context_frames=16, kept_frames=608)
LIVE_WINDOWS = Windows(HOP_LENGTH, 144 * HOP_LENGTH, context_frames=96, kept_frames=24, is_live=True)
MIDI_WINDOWS = Windows(HOP_LENGTH, 96 * HOP_LENGTH, context_frames=90, kept_frames=4, is_live=True)

# The fractions show whether a peak is itself the harmonic of a lower note.
STACK_BINS = harmonic_bins((1 / 3, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10))
STACK_SIZE = len(STACK_BINS) * len(SPECTRA)
FIRST_BINS = BINS_PER_SEMITONE * np.arange(NUM_PITCHES)
"""Each pitch's own, from which the stack's bins are counted."""

NUM_CHANNELS = NUM_PITCHES + len(DRUM_CLASSES)
"""The 88 pitches from A0 up, then kick, snare, closed hi-hat, open hi-hat, toms and cymbals."""
ALL_CHANNELS = NUM_CHANNELS + NUM_PITCHES
"""After those come the 88 pitches again, for the singer alone."""
DRUM_PITCHES = [pitches[0] for pitches in DRUM_CLASSES.values()]
CLOSED_HI_HAT, OPEN_HI_HAT = (NUM_PITCHES + DRUM_PITCHES.index(pitch) for pitch in (42, 46))

ONSET_STEPS = 2
"""Onsets are predicted so many times a frame, or notes two frames apart would be one."""


def drum_channel(pitch: int) -> int:
    """The channel of a drum's candidates. Both hi-hats are in the closed one's."""
    channel = NUM_PITCHES + DRUM_CLASS_INDEX[pitch]
    return CLOSED_HI_HAT if channel == OPEN_HI_HAT else channel


def is_drum(channels: Any) -> Any:
    """Whether a channel, or each of an array of them, is a drum's."""
    return (channels >= NUM_PITCHES) & (channels < NUM_CHANNELS)


def is_sung(channels: Any) -> Any:
    return channels >= NUM_CHANNELS


class Settings(Protocol):
    """The fields of a `HarmonicConfig` that turn rolls into notes. They can change without training."""

    onset_threshold: float
    drum_threshold: float
    sounding_threshold: float
    voice_threshold: float
    note_threshold: float
    hit_threshold: float
    dynamic_range: float
    merge_similarity: float
    same_program_similarity: float
    name_weight: float
    track_cost: float
    max_note_evidence: float
    passage_seconds: float
    usual_velocity: int
    loud_velocity: int


def check_settings(config: Any) -> None:
    """People edit these in `config.json`."""
    for name in Settings.__annotations__:
        value = getattr(config, name, 1)
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"{name} must be a number, not {value!r}")
