"""One window's predictions as rolls in which every place where a note may start is marked.

The thresholds are low, since the note classifier has the last word.
"""

import numpy as np

from hf_mt3.rolls.harmonic.layout import (
    ALL_CHANNELS,
    CLOSED_HI_HAT,
    NUM_CHANNELS,
    ONSET_STEPS,
    OPEN_HI_HAT,
    Settings,
    is_drum,
)
from hf_mt3.rolls.rolls import NUM_PITCHES, Rolls

ONSET_REACH = 2
"""Frames between an onset and the start of its sound, or between a found onset and the true one."""
UNHEARD_STRENGTH = 1e-3
"""The strength of a note that begins to sound without an onset."""


def candidate_rolls(
    settings: Settings,
    onsets: np.ndarray,
    sounding: np.ndarray,
    voice: np.ndarray,
    velocities_and_classes: np.ndarray,
    hidden_states: np.ndarray,
    spectra: np.ndarray,
    loudness: np.ndarray,
) -> Rolls:
    """The arrays are what `candidate_probabilities` gives for one window, and its input features."""
    velocities_and_classes[:, NUM_PITCHES:, 1 : 1 + NUM_CHANNELS - NUM_PITCHES] = onsets[
        :, None, NUM_PITCHES:NUM_CHANNELS
    ].sum(-1)
    onsets[:, CLOSED_HI_HAT] += onsets[:, OPEN_HI_HAT]  # A stroke is one or the other, and the classifier says which.
    onsets[:, OPEN_HI_HAT] = 0
    thresholds = np.where(is_drum(np.arange(ALL_CHANNELS)), settings.drum_threshold, settings.onset_threshold)
    strengths, shifts = _peaks(onsets, thresholds)

    line = _sung_line(voice, strengths[:, NUM_CHANNELS:], settings.voice_threshold)
    strengths[:, NUM_CHANNELS:] *= line
    sounding = np.concatenate([sounding, np.zeros((len(line), NUM_CHANNELS - NUM_PITCHES), np.float32), line], axis=1)
    strengths[_unheard_onsets(sounding >= settings.sounding_threshold, strengths > 0)] = UNHEARD_STRENGTH
    extras = {
        "shifts": shifts,
        "voice": voice,
        "hidden_states": hidden_states,
        "spectra": spectra,
        "loudness": loudness,
    }
    return Rolls(strengths, sounding, velocities_and_classes, extras)


def marked_onsets(rolls: Rolls) -> tuple[np.ndarray, np.ndarray]:
    """The frames at which the note tracker starts a note."""
    return rolls.onsets, rolls.extras["shifts"]


def _peaks(onsets: np.ndarray, thresholds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each peak's summed probability and centre, at the peak's frame. `onsets` is [frames, channels, steps]."""
    steps = np.pad(onsets.transpose(0, 2, 1).reshape(-1, onsets.shape[1]), ((2, 2), (0, 0)))
    smooth = steps[:-2] + 2 * steps[1:-1] + steps[2:]
    here = smooth[1:-1]
    at, channels = np.nonzero((here > smooth[:-2]) & (here >= smooth[2:]) & (here > thresholds / 2))
    around = steps[at[:, None] + np.arange(5), channels[:, None]]
    centres = at + (around[:, 3] - around[:, 1]) / around[:, 1:4].sum(1)

    strengths, shifts = np.zeros((2, *onsets.shape[:2]), np.float32)
    frames, sums = at // ONSET_STEPS, around.sum(1)
    strengths[frames, channels] = sums * (sums >= thresholds[channels])
    shifts[frames, channels] = (centres / ONSET_STEPS - frames) * (sums >= thresholds[channels])
    return strengths, shifts


def _sung_line(voice: np.ndarray, strengths: np.ndarray, threshold: float) -> np.ndarray:
    """[frames, 88]: the singer's likeliest pitch, each time from the onset that announces it."""
    padded = np.pad(voice, ((1, 1), (0, 0)), "edge")
    smooth = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
    # A voice between two keys divides its probability between them.
    frames, best = np.arange(len(voice)), smooth.argmax(1)
    nearby = np.pad(smooth, ((0, 0), (1, 1)))[frames[:, None], best[:, None] + np.arange(3)].sum(1)
    line = np.zeros(voice.shape, np.float32)
    line[frames, best] = nearby > threshold
    for frame, pitch in zip(*np.nonzero(strengths)):
        ahead = line[frame : frame + ONSET_REACH + 1, pitch]
        ahead[: ahead.argmax()] = 1
    return line


def _unheard_onsets(sounds: np.ndarray, is_onset: np.ndarray) -> np.ndarray:
    """Where a channel begins to sound for more than a frame, with no onset near. Legato notes often do."""
    padded = np.pad(sounds, ((2, 1), (0, 0)))
    begins = ~padded[:-3] & ~padded[1:-2] & sounds & padded[3:]
    near = np.pad(is_onset, ((ONSET_REACH, ONSET_REACH), (0, 0)))
    return begins & ~np.any([near[shift:][: len(sounds)] for shift in range(2 * ONSET_REACH + 1)], axis=0)
