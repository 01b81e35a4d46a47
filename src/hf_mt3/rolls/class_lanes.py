"""Notes from rolls that have a lane for each pitch of each class, as JEPA's have."""

from collections.abc import Sequence

from hf_mt3.music.instruments import CLASS_PROGRAMS
from hf_mt3.music.notes import Note
from hf_mt3.music.substitution import given_to_instruments
from hf_mt3.rolls.note_tracking import NoteCandidate, NoteTracker, onset_peaks
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import LOWEST_PITCH


class ClassLaneReader(NoteReader):
    def __init__(self, classes: int, min_frames: int, frame_rate: float, instruments: Sequence[str] | None) -> None:
        super().__init__(NoteTracker(onset_peaks(0.5), 0.5), frame_rate)
        self.classes, self.min_frames, self.instruments = classes, min_frames, instruments
        self.notes: list[Note] = []

    def hear(self, candidates: Sequence[NoteCandidate]) -> None:
        for candidate in candidates:
            pitch, index = divmod(candidate.lane, self.classes)
            if candidate.offset - candidate.onset >= self.min_frames:
                self.notes.append(Note(*self.seconds(candidate), LOWEST_PITCH + pitch, program=CLASS_PROGRAMS[index]))

    def take(self) -> list[Note]:
        notes, self.notes = self.notes, []
        return given_to_instruments(notes, self.instruments)
