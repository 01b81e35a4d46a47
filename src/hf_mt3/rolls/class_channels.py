"""Notes from rolls that have a channel for each pitch of each class, as JEPA's have."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.instruments import CLASS_PROGRAMS
from hf_mt3.music.notes import Note
from hf_mt3.music.substitution import with_listed_names
from hf_mt3.rolls.note_tracking import NoteCandidate, NoteTracker, onset_peaks
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import LOWEST_PITCH, Rolls

_BRIDGED_FRAMES = 10
"""Basic Pitch ends a note only after a longer gap."""


def basic_pitch_rolls(probabilities: np.ndarray, threshold: float) -> Rolls:
    """Basic Pitch's post-processing (Bittner and others, 2022), with onsets from the rise of [frames, channels]."""
    padded = np.pad(probabilities, ((3, 1), (0, 0)), "edge")
    rise = padded[2:] - np.maximum(padded[1:-1], padded[:-2])
    is_onset = (rise[1:-1] >= threshold) & (rise[1:-1] > rise[:-2]) & (rise[1:-1] >= rise[2:])

    # A short gap is bridged, unless an onset follows it.
    frames, is_active = np.arange(len(probabilities))[:, None], probabilities >= threshold
    last_active = np.maximum.accumulate(np.where(is_active, frames, -len(frames)))
    next_active = np.minimum.accumulate(np.where(is_active, frames, 2 * len(frames))[::-1])[::-1]
    resumes = ~np.take_along_axis(is_onset, next_active.clip(max=len(frames) - 1), axis=0)
    sounding = is_active | ((next_active - last_active <= _BRIDGED_FRAMES + 1) & resumes)

    # What sounds without an onset is a note too.
    starts = is_onset | (sounding & ~np.pad(sounding, ((1, 0), (0, 0)))[:-1])
    return Rolls(starts.astype(np.float32), sounding.astype(np.float32), probabilities[..., None])


class ClassChannelReader(NoteReader):
    def __init__(self, classes: int, min_frames: int, frame_rate: float, instruments: Sequence[str] | None) -> None:
        super().__init__(NoteTracker(onset_peaks(0.5), 0.5), frame_rate)
        self.classes, self.min_frames, self.instruments = classes, min_frames, instruments
        self.notes: list[Note] = []

    def hear(self, candidates: Sequence[NoteCandidate]) -> None:
        for candidate in candidates:
            pitch, index = divmod(candidate.channel, self.classes)
            if candidate.offset - candidate.onset >= self.min_frames:
                confidence = round(float(candidate.features[0]), 3)
                self.notes.append(
                    Note(
                        *self.seconds(candidate),
                        LOWEST_PITCH + pitch,
                        program=CLASS_PROGRAMS[index],
                        confidence=confidence,
                    )
                )

    def take(self) -> list[Note]:
        notes, self.notes = self.notes, []
        return with_listed_names(notes, self.instruments)
