"""All that is known of a piece, as the writers of MIDI files and scores take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hf_mt3.music.bars import Key
from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import track_name
from hf_mt3.music.notes import Note

Word = tuple[float, float, str]
"""Its start, its end and its text."""


class Syllable(NamedTuple):
    text: str
    starts_word: bool
    ends_word: bool
    is_melisma: bool
    """Whether it is held over further notes."""


def syllable_key(note: Note) -> tuple[float, int, int]:
    """Identifies the note that carries a syllable. It stays the same when the note is shortened."""
    return note.onset, note.pitch, note.instrument


@dataclass(frozen=True)
class WholeScore:
    """What a part or an excerpt keeps of the score that it was taken from, so that all players count alike."""

    start: float
    end: float
    """The seconds of the first bar's first beat, and of the last bar's end."""
    first_bar: int
    swing: float | None
    """Where in its beat an off-beat eighth lies, if the piece is swung."""


@dataclass(frozen=True)
class Piece:
    """Times are in seconds, and each list is in their order."""

    notes: Sequence[Note]
    grid: Grid = field(default_factory=lambda: Grid.of(None))
    has_exact_tempo: bool = True
    """Whether the grid is one tempo that must not be changed to meet the first beat."""
    keys: Sequence[tuple[float, Key]] = ()
    chords: Sequence[tuple[float, float, str]] = ()
    syllables: dict[tuple[float, int, int], Syllable] = field(default_factory=dict)
    """By the `syllable_key` of the note that each starts on."""
    pedal: Sequence[tuple[float, float, int, int]] = ()
    """When it goes down and up, and the track's program and part."""
    pitch_bends: Sequence[tuple[float, float, int, int]] = ()
    """From when on a track's notes sound so many cents higher, and its program and part."""
    sections: Sequence[tuple[float, float, str]] = ()
    language: str | None = None
    title: str = ""
    track_names: Mapping[tuple[int, int], str] = field(default_factory=dict)
    whole_score: WholeScore | None = None

    def name_of(self, track: tuple[int, int]) -> str:
        return self.track_names.get(track) or track_name(*track)
