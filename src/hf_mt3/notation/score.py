"""A piece as a score: parts, staves and bars, before any file format."""

from dataclasses import dataclass, replace

import numpy as np

from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, by_track, trim_overlaps
from hf_mt3.music.piece import Layout, Piece
from hf_mt3.music.quantizing import BEAT
from hf_mt3.notation.instruments import TRANSPOSITIONS, Transposition
from hf_mt3.notation.lead_sheet import melody_of
from hf_mt3.notation.ornaments import Played, with_ornaments
from hf_mt3.notation.staves import Staff, staves_of
from hf_mt3.notation.tablature import TUNINGS, Tuning, tuning_for
from hf_mt3.notation.timeline import Bar, bars_between, fermata_steps, straightened, swing_of

_ORDER = {"singing": 0, "pipe": 1, "bass": 3, "drums": 4}
"""From the top. The rest stand in the middle, the highest first."""
_LOWEST_PITCH = 13
"""MusicXML has no octave below 0."""
_LOWEST_TREBLE_MELODY = 60


@dataclass(frozen=True)
class Part:
    track: tuple[int, int]
    staves: list[Staff]
    """At their written pitch."""
    transposition: Transposition = Transposition()  # noqa: RUF009
    tuning: Tuning | None = None
    """With it, the part also has a tablature."""


@dataclass(frozen=True)
class Score:
    piece: Piece
    parts: list[Part]
    bars: list[Bar]
    chords: list[tuple[int, ChordSymbol | None]]
    """Each with its step."""
    fermatas: set[int]
    is_swung: bool
    has_dynamics: bool


def lay_out(piece: Piece, layout: Layout) -> Score:
    notes, grid = (
        [note for note in trim_overlaps(piece.notes) if note.is_drum or note.pitch >= _LOWEST_PITCH],
        piece.grid,
    )
    swing = swing_of(notes, grid)
    players = sorted(by_track(melody_of(notes) if layout.lead_sheet else notes).values(), key=_place)
    parts = [_part(played, piece, layout, swing) for played in players]
    parts = parts or [Part((0, 0), [Staff((clef,), []) for clef in ("treble", "bass")[: 2 - layout.lead_sheet]])]

    chords = [(BEAT * grid.nearest_beat(start), ChordSymbol.parse(label)) for start, _, label in piece.chords]
    written = [note for part in parts for staff in part.staves for note in staff.notes]
    # A note's last moments do not earn it another bar.
    steps = [step for note in written for step in (note.start, max(note.start, note.end - BEAT // 2 - 1))]
    steps += [step for step, _ in chords] * layout.lead_sheet
    starts, last_step = [note.start for note in written], max(steps, default=0)
    if fermatas := fermata_steps(starts, grid):  # Such a piece also holds its last chord, without another bar.
        fermatas, last_step = fermatas | {max(starts)}, max(starts)
    bars = bars_between(min(steps, default=0), last_step, piece)
    return Score(piece, parts, bars, chords, fermatas, swing is not None, has_dynamics=not layout.lead_sheet)


def _place(notes: list[Note]) -> tuple[int, bool, float]:
    family = class_name(notes[0].instrument)
    return _ORDER.get(family, 2), family == "piano", -sum(note.pitch for note in notes) / len(notes)


def _part(notes: list[Note], piece: Piece, layout: Layout, swing: float | None) -> Part:
    instrument, pitches = notes[0].instrument, [note.pitch for note in notes]
    transposition = TRANSPOSITIONS.get(instrument, Transposition()) if layout.transposed else Transposition()
    timed = straightened(notes, piece.grid, swing) if swing else notes
    played = [
        Played(replace(note, pitch=note.pitch + transposition.semitones), source)
        for note, source in zip(timed, notes)
        if note.is_drum or note.pitch + transposition.semitones >= _LOWEST_PITCH
    ] or [Played(timed[0], notes[0])]
    clefs = None
    if transposition.fifths:
        clefs = ("treble",)
    elif layout.lead_sheet:
        clefs = ("treble",) if np.median(pitches) >= _LOWEST_TREBLE_MELODY else ("treble8vb",)
    staves = staves_of(played if notes[0].is_drum else with_ornaments(played, piece.grid), piece.grid, clefs)
    has_tab = layout.tabs and class_name(instrument) in TUNINGS
    return Part(notes[0].track, staves, transposition, tuning_for(instrument, pitches) if has_tab else None)
