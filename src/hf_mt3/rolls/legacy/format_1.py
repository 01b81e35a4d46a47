"""Notes from a harmonic model of format 1, where each cell names its class and a class is a track."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.music.instruments import CLASS_PROGRAMS
from hf_mt3.music.notes import DRUM_SECONDS, Note
from hf_mt3.music.substitution import with_listed_names
from hf_mt3.rolls.harmonic.layout import CLOSED_HI_HAT, DRUM_PITCHES, OPEN_HI_HAT
from hf_mt3.rolls.legacy.mixtures import explaining_shares, is_played, softmax
from hf_mt3.rolls.legacy.sampling import EvenSample
from hf_mt3.rolls.note_tracking import NoteCandidate, NoteTracker, onset_peaks
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES, Rolls


def rolls(
    config: Any, onsets: np.ndarray, sounding: np.ndarray, velocities_and_classes: np.ndarray, **features: np.ndarray
) -> Rolls:
    """A stroke of the hi-hat is closed or open, never both: it goes to the channel that has more evidence nearby."""
    hats = onsets[:, [CLOSED_HI_HAT, OPEN_HI_HAT]]
    nearby = np.stack([np.convolve(np.pad(channel, 2), np.ones(5), "valid") for channel in hats.T], axis=1)
    onsets[:, [CLOSED_HI_HAT, OPEN_HI_HAT]] = hats.sum(1, keepdims=True) * np.eye(2)[nearby.argmax(1)]
    loudness = features["loudness"]
    velocities_and_classes[..., 0] *= (loudness / loudness.max()).clip(0.1)[:, None] ** 0.25
    return Rolls(onsets, np.pad(sounding, ((0, 0), (0, len(DRUM_PITCHES)))), velocities_and_classes)


class ClassReader(NoteReader):
    """A candidate's traits are its velocity, then the logits of its class."""

    def __init__(self, config: Any, classifier: Any, instruments: Sequence[str] | None) -> None:
        thresholds = [config.onset_threshold] * NUM_PITCHES + [config.drum_threshold] * len(DRUM_PITCHES)
        super().__init__(NoteTracker(onset_peaks(np.array(thresholds)), config.sounding_threshold), FRAME_RATE)
        self.config, self.instruments = config, instruments
        self.evidence, self.waiting = EvenSample[NoteCandidate](4000), list[NoteCandidate]()

    def hear(self, candidates: Sequence[NoteCandidate]) -> None:
        self.waiting += candidates
        # Where a recording's own hiss begins, it sounds like a hit, so a hit there is no evidence of drums.
        self.evidence.add(
            [candidate for candidate in candidates if candidate.channel < NUM_PITCHES or candidate.onset >= 1]
        )

    def take(self) -> list[Note]:
        strengths = np.array([candidate.strength for candidate in self.evidence.items])
        is_drum = np.array([candidate.channel >= NUM_PITCHES for candidate in self.evidence.items], bool)
        has_drums, has_pitches = (
            is_played(strengths[part], strengths, self.config.min_part_share) for part in (is_drum, ~is_drum)
        )
        prior = self._class_prior() if has_pitches else None

        notes = []
        for candidate in self.waiting:
            onset, offset = self.seconds(candidate)
            confidence = round(min(1.0, candidate.strength), 3)
            velocity = int(np.clip(round(127 * candidate.features[0]), 1, 127))
            if candidate.channel >= NUM_PITCHES and has_drums:
                pitch = DRUM_PITCHES[candidate.channel - NUM_PITCHES]
                notes.append(Note(onset, onset + DRUM_SECONDS, pitch, velocity, is_drum=True, confidence=confidence))
            elif candidate.channel < NUM_PITCHES and prior is not None:
                program = CLASS_PROGRAMS[int(np.argmax(candidate.features[1:] + prior))]
                notes.append(
                    Note(onset, offset, LOWEST_PITCH + candidate.channel, velocity, program, confidence=confidence)
                )
        self.waiting = []
        return with_listed_names(notes, self.instruments)

    def _class_prior(self) -> np.ndarray | None:
        """What the whole piece adds to each note's class logits; None if no pitched note can be written."""
        logits = np.array([s.features[1:] for s in self.evidence.items if s.channel < NUM_PITCHES], np.float64)
        if not len(logits):
            return None
        probabilities = softmax(logits * self.config.instrument_sharpness)
        return np.where(explaining_shares(probabilities, self.config.instrument_cost) > 0, 0.0, -np.inf)
