"""All that is known of a piece, as the writers of MIDI files and scores take it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hf_mt3.music.bars import Key
from hf_mt3.music.grid import Grid
from hf_mt3.music.notes import Note


class Syllable(NamedTuple):
    text: str
    starts_word: bool
    ends_word: bool
    is_melisma: bool
    """Whether it is held over further notes."""


def syllable_key(note: Note) -> tuple[float, int, int]:
    """It stays the same when the note is shortened."""
    return note.onset, note.pitch, note.instrument


@dataclass(frozen=True)
class Layout:
    """How a piece is written down. The fields are the options of those names."""

    hands: bool = False
    transposed: bool = False
    tabs: bool = False
    lead_sheet: bool = False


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
