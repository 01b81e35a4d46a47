"""What the note classifier is told about each candidate: a patch of the spectra and rolls, and a few attributes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hf_mt3.audio.harmonic_spectra import NUM_BINS, SPECTRA, magnitudes_of
from hf_mt3.music.instruments import CLASS_PROGRAMS
from hf_mt3.rolls.harmonic.layout import FIRST_BINS, NUM_CHANNELS, STACK_BINS, STACK_SIZE, is_drum
from hf_mt3.rolls.note_tracking import NoteCandidate
from hf_mt3.rolls.rolls import NUM_PITCHES, Rolls

PATCH_FRAMES = np.array([0, 1, 2, 3, 5, 7, 10, 13, 17, 22])
"""Counted from the onset: all of the attack, and samples of what follows."""
ATTRIBUTES = ("onset", "length", "channel", "strength", "loudness")

USUAL_FEATURE = 0.7
"""The classifier centres the spectra on it."""

CHANGE_FRAMES = 2
"""Each frame's harmonics come with those of so many frames before, which shows what is new in them."""
_VELOCITY_AND_CLASSES = 1 + len(CLASS_PROGRAMS)
"""The velocity, and the probability of each class."""
_SILENCE = 1e-9
OUTLINE_BINS, OUTLINE_SPECTRUM = 4, 2
NEIGHBOURS = np.array([-24, -19, -12, -7, -5, -2, -1, 0, 1, 2, 5, 7, 12, 19, 24])
"""The pitches whose harmonics may lie among a note's own."""


def _channel_bins() -> np.ndarray:
    """[channels, bins]. A drum has no harmonics, so its bins are spread over the spectrum. Bin `NUM_BINS` is 0."""
    pitched = FIRST_BINS[:, None] + STACK_BINS
    drums = np.tile(np.linspace(0, NUM_BINS - 1, len(STACK_BINS)).astype(int), (NUM_CHANNELS - NUM_PITCHES, 1))
    bins = np.concatenate([pitched, drums, pitched])
    return np.where((bins >= 0) & (bins < NUM_BINS), bins, NUM_BINS)


CHANNEL_BINS = _channel_bins()
PATCH_SECTIONS = {
    "harmonics": STACK_SIZE,
    "earlier_harmonics": STACK_SIZE,
    "outline": NUM_BINS // OUTLINE_BINS,
    "rolls": len(NEIGHBOURS) + 2 + _VELOCITY_AND_CLASSES,
}
"""The sizes of what each of a patch's frames holds. After these come the pitch network's hidden states."""
PATCH_SIZE = sum(PATCH_SECTIONS.values())
"""Without the hidden states."""


class NoteFeatures(NamedTuple):
    patch: np.ndarray
    """[patch frames, PATCH_SIZE + hidden size]."""
    loudness: float
    """Of the seconds around the note, in decibels. The spectra are relative to it."""
    peak: float
    """Of the loudest band within the patch, in decibels. Unlike the loudness, it drops at once after a loud passage."""


def note_features(rolls: Rolls, starts: np.ndarray, channels: np.ndarray) -> list[NoteFeatures]:
    """The classifier's features of the candidates that start at these frames of `candidate_rolls`."""
    spectra, frames, own = rolls.extras["spectra"], starts[:, None] + PATCH_FRAMES, channels[:, None]
    bins = np.pad(spectra, ((0, 0), (0, 1), (0, 0))).reshape(-1, len(SPECTRA))
    harmonics, earlier_harmonics = (
        bins.take(at[..., None] * (NUM_BINS + 1) + CHANNEL_BINS[own], axis=0).reshape(*frames.shape, STACK_SIZE)
        for at in (frames, frames - CHANGE_FRAMES)
    )
    bands = (spectra[:, first::OUTLINE_BINS, OUTLINE_SPECTRUM] for first in range(OUTLINE_BINS))
    outlines = (np.asarray(sum(bands)) / OUTLINE_BINS)[frames]

    channel, reach = own % NUM_CHANNELS, NEIGHBOURS.max()
    sounding = np.pad(rolls.sounding[:, :NUM_PITCHES], ((0, 0), (reach, reach + NUM_CHANNELS - NUM_PITCHES)))
    voice = np.pad(rolls.extras["voice"], ((0, 0), (0, NUM_CHANNELS - NUM_PITCHES)))
    hidden_states = rolls.extras["hidden_states"][frames, channel % NUM_PITCHES]
    hidden_states[is_drum(channels)] = 0
    sections = [
        harmonics,
        earlier_harmonics,
        outlines,
        sounding[frames[..., None], (channel + reach + NEIGHBOURS)[:, None]],
        rolls.onsets[frames, own][..., None],
        voice[frames, channel][..., None],
        rolls.velocities_and_classes[frames, channel],
        hidden_states,
    ]
    loudness = rolls.extras["loudness"]
    peaks = magnitudes_of(outlines.max(2), loudness[frames]).max(1).clip(_SILENCE)
    decibels = 20 * np.log10([loudness[starts], peaks])
    return list(map(NoteFeatures, np.concatenate(sections, axis=-1), *decibels.tolist()))


def classifier_inputs(candidates: Sequence[NoteCandidate]) -> tuple[np.ndarray, np.ndarray]:
    """The patches, and the `ATTRIBUTES`. Times are in frames, from the first candidate on."""
    origin = candidates[0].onset
    attributes = [
        (c.onset - origin, c.offset - c.onset, c.channel, c.strength, c.features.loudness) for c in candidates
    ]
    return np.stack([candidate.features.patch for candidate in candidates]), np.array(attributes, np.float32)
