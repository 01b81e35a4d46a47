"""The note: every model ends in it, every data set starts from it, every score compares it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

DRUM_SECONDS = 0.01
"""A drum hit has no end to hear, so models give it this length."""

DECIBELS_PER_DECADE = 40
"""General MIDI's velocity curve: half the velocity is 12 dB softer."""

NOTE_FIELDS = ("onset", "offset", "pitch", "velocity", "program", "is_drum", "part")

MAX_NOTES = 1_000_000
"""In one file. Twelve hours of a busy band have fewer."""

SINGING_VOICE = 100
SINGING_CHORUS = 101
DRUMS = 128
"""Stands for the drum kit wherever one number names an instrument."""


@dataclass(frozen=True, slots=True, order=True)
class Note:
    """One note. Its fields read as `note.pitch` or `note["pitch"]`, and `dict(note)` works.

    Args:
        onset (`float`): In seconds.
        offset (`float`): In seconds.
        pitch (`int`): 60 is middle C. For a drum, its key in General MIDI.
        velocity (`int`, *optional*, defaults to 100): From 1 to 127.
        program (`int`, *optional*, defaults to 0): General MIDI's, from 0. 100 is the sung melody and 101 the chorus.
        is_drum (`bool`, *optional*): Whether it is a hit of the drum kit.
        part (`int`, *optional*, defaults to 0): Tells apart players who share a program, such as two violins.
        confidence (`float`, *optional*): From 0 to 1, where a model has estimated it. Comparisons ignore it.

    Example:
        >>> from hf_mt3 import Note
        >>> Note(0.5, 1.0, 60, program=40).moved(2).onset
        2.5
    """

    onset: float
    offset: float
    pitch: int
    velocity: int = 100
    program: int = 0
    is_drum: bool = False
    part: int = 0
    confidence: float | None = field(default=None, compare=False)

    @property
    def instrument(self) -> int:
        """The program, or 128 for drums."""
        return DRUMS if self.is_drum else self.program

    @property
    def track(self) -> tuple[int, int]:
        """The instrument and the part: notes that have both in common belong to one player."""
        return self.instrument, self.part

    def keys(self) -> tuple[str, ...]:
        """The names of the fields, with `confidence` only if it is known."""
        return NOTE_FIELDS if self.confidence is None else (*NOTE_FIELDS, "confidence")

    def __getitem__(self, name: str) -> Any:
        if name not in (*NOTE_FIELDS, "confidence"):
            raise KeyError(name)
        return getattr(self, name)

    def moved(self, seconds: float) -> "Note":
        """A copy that is so many seconds later."""
        return self.timed(self.onset + seconds, self.offset + seconds)

    def timed(self, onset: float, offset: float) -> "Note":
        """A copy with these times."""
        return Note(onset, offset, self.pitch, self.velocity, self.program, self.is_drum, self.part, self.confidence)


def in_order(notes: Iterable[Note]) -> list[Note]:
    """Sorts notes as `sorted` does, but several times as fast."""
    return sorted(notes, key=attrgetter(*NOTE_FIELDS))


def by_track(notes: Iterable[Note]) -> dict[tuple[int, int], list[Note]]:
    """Each track's notes in their given order, with the tracks in General MIDI's order."""
    tracks = defaultdict(list)
    for note in notes:
        tracks[note.track].append(note)
    return dict(sorted(tracks.items()))


def numbered_parts(players: Iterable[Iterable[Note]]) -> list[list[Note]]:
    """Each player's notes, with the first part number that no earlier player of that instrument has."""
    taken: Counter[int] = Counter()
    numbered = []
    for notes in map(list, players):
        numbered.append([replace(note, part=taken[note.instrument]) for note in notes])
        taken.update({note.instrument for note in notes})
    return numbered


def merge_parts(notes: Iterable[Note]) -> list[Note]:
    """Leaves one track for each instrument, as token models and the papers' scores know them."""
    notes = list(notes)
    if not any(note.part for note in notes):
        return notes
    return trim_overlaps(replace(note, part=0) for note in notes)


def trim_overlaps(notes: Iterable[Note]) -> list[Note]:
    """Sorted notes in which each ends by the time its player strikes that pitch again. Empty notes are dropped."""
    next_onset: dict[tuple[int, int, int], float] = {}
    kept = []
    for note in reversed(in_order(notes)):
        key = (note.instrument, note.part, note.pitch)
        offset = min(note.offset, next_onset.get(key, note.offset))
        if offset > note.onset:
            next_onset[key] = note.onset
            kept.append(note if offset == note.offset else note.timed(note.onset, offset))
    return in_order(kept)


def sustained(notes: Iterable[Note], pedal: Iterable[Sequence[Any]]) -> list[Note]:
    """The notes as long as they sound. Each row of `pedal` has a press's start and end, its program and its part."""
    presses = defaultdict(list)
    for down, up, *track in sorted(pedal, key=lambda row: row[0]):
        presses[tuple(track)].append((down, up))
    if not presses:
        return list(notes)

    def held(note: Note) -> Note:
        latest = bisect_left(its := presses[note.track], (note.offset,)) - 1
        return note.timed(note.onset, max(note.offset, its[latest][1])) if latest >= 0 else note

    return trim_overlaps(map(held, notes))


def notes_between(notes: Iterable[Note], start: float, end: float) -> list[Note]:
    """The notes that sound between two times, counted from `start`. One that began earlier has a negative onset."""
    return [note.moved(-start) for note in notes if note.onset < end and note.offset > start]


def clip_notes(notes: Iterable[Note], end: float) -> list[Note]:
    """The notes as far as they lie within a recording. One that starts just before it is moved to its start."""
    inside = (
        note if note.onset >= 0 else replace(note, onset=0.0, offset=max(note.offset, DRUM_SECONDS)) for note in notes
    )
    return [note if note.offset <= end else replace(note, offset=end) for note in inside if note.onset < end]


def transpose(notes: Iterable[Note], semitones: int) -> list[Note]:
    """Move the pitched notes, and drop those that leave the MIDI range."""
    return [
        note if note.is_drum else replace(note, pitch=note.pitch + semitones)
        for note in notes
        if note.is_drum or 0 <= note.pitch + semitones < 128
    ]


def single_line(notes: Iterable[Note]) -> list[Note]:
    """What one wind player or singer can do: the top note of each chord, ended by the next."""
    line: list[Note] = []
    for note in sorted(notes):
        if line and note.onset - line[-1].onset < 0.06:
            line[-1] = max(line[-1], note, key=lambda candidate: candidate.pitch)
            continue
        if line and line[-1].offset > note.onset:
            line[-1] = replace(line[-1], offset=note.onset)
        line.append(note)
    return line


def sung_melody(notes: Iterable[Note]) -> list[Note]:
    """The lead voice, one note at a time."""
    return single_line(note for note in notes if note.instrument == SINGING_VOICE)
