"""What the axes of the harmonic model's inputs and outputs mean."""

from typing import Protocol

import numpy as np

from hf_mt3.music.instruments import DRUM_CLASSES
from hf_mt3.rolls.rolls import NUM_PITCHES
from hf_mt3.rolls.windows import Windows

SAMPLING_RATE = 16_000
HOP_LENGTH = 512
FRAME_RATE = SAMPLING_RATE / HOP_LENGTH

WINDOWS = Windows(HOP_LENGTH, 640 * HOP_LENGTH, context_frames=16, kept_frames=608)
LIVE_WINDOWS = Windows(HOP_LENGTH, 144 * HOP_LENGTH, context_frames=96, kept_frames=24)

BINS_PER_SEMITONE = 3
NUM_BINS = 296
"""From just below A0 to 8 kHz. Bin 3k + 1 is centred on a key."""

SPECTRA = ((4096, 0), (2048, 0), (1024, 0), (512, -128), (512, 128))
"""Window length and offset from the frame's centre. Long windows tell pitches apart; two short ones time the attack."""

# The fractions show whether a peak is itself the harmonic of a lower note.
HARMONICS = (1 / 3, 0.5, 1, 1.5, 2, 3, 4, 5, 6, 7, 8, 9, 10)
_HARMONIC_BINS = np.round(12 * BINS_PER_SEMITONE * np.log2(HARMONICS)).astype(int)
STACK_BINS = np.add.outer(_HARMONIC_BINS, np.arange(BINS_PER_SEMITONE)).ravel()
"""The bins around a pitch's harmonics, counted from its own first."""
STACK_SIZE = len(STACK_BINS) * len(SPECTRA)

NUM_LANES = NUM_PITCHES + len(DRUM_CLASSES)
"""The 88 pitches from A0 up, then kick, snare, closed hi-hat, open hi-hat, toms and cymbals."""
DRUM_PITCHES = [pitches[0] for pitches in DRUM_CLASSES.values()]


class Thresholds(Protocol):
    """The fields of a `HarmonicConfig` that turn rolls into notes."""

    onset_threshold: float
    drum_threshold: float
    sounding_threshold: float
    note_threshold: float
    instrument_cost: float
    instrument_sharpness: float
    min_part_share: float
