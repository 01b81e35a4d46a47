"""A piece as a score: parts, staves and bars, before any file format."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.instruments import SINGING_VOICE, class_name
from hf_mt3.music.layout import Layout
from hf_mt3.music.notes import Note, by_track, trim_overlaps
from hf_mt3.music.piece import Piece, WholeScore
from hf_mt3.music.quantizing import BEAT
from hf_mt3.music.tunings import TUNINGS, class_of, parse_tuning
from hf_mt3.notation.instruments import TRANSPOSITIONS, Transposition
from hf_mt3.notation.lead_sheet import melody_of
from hf_mt3.notation.ornaments import Played, with_ornaments
from hf_mt3.notation.staves import Staff, staves_of
from hf_mt3.notation.tablature import Fretting, easiest_tuning
from hf_mt3.notation.timeline import (
    Bar,
    bars_between,
    fermata_steps,
    multi_bar_rests,
    section_starts,
    straightened,
    swing_of,
)
from hf_mt3.notation.voices import voices_of

_ORDER = {"singing": 0, "pipe": 1, "bass": 3, "drums": 4}
"""From the top. The rest stand in the middle, the highest first."""
_LOWEST_PITCH = 13
"""MusicXML has no octave below 0."""
_LOWEST_TREBLE_MELODY = 60

Chords = list[tuple[int, ChordSymbol | None]]
"""Each with its step."""


@dataclass(frozen=True)
class Part:
    track: tuple[int, int]
    staves: list[Staff]
    """At their written pitch."""
    transposition: Transposition = Transposition()
    fretting: Fretting | None = None
    """With it, the part also has a tablature."""


@dataclass(frozen=True)
class Score:
    piece: Piece
    parts: list[Part]
    bars: list[Bar]
    chords: Chords
    fermatas: set[int]
    whole: WholeScore
    rests: dict[int, int]
    """How many bars each multi-bar rest takes, under the index of its first."""
    sections: dict[int, str]
    """Their names, under the index of each one's first bar."""
    is_lead_sheet: bool


def lay_out(piece: Piece, layout: Layout) -> Score:
    notes, grid = [it for it in trim_overlaps(piece.notes) if it.is_drum or it.pitch >= _LOWEST_PITCH], piece.grid
    # A lead sheet counts its bars as the band's score does.
    whole = piece.whole_score or (lay_out(piece, Layout()).whole if layout.lead_sheet else None)
    swing = whole.swing if whole else swing_of(notes, grid)
    players = [melody_of(notes, grid)] if layout.lead_sheet else sorted(by_track(notes).values(), key=_place)
    parts = [_part(played, piece, layout, swing) for played in players if played]
    parts = parts or [Part((0, 0), [Staff((clef,), []) for clef in ("treble", "bass")[: 2 - layout.lead_sheet]])]

    written = [note for part in parts for staff in part.staves for note in staff.notes]
    starts = [note.start for note in written]
    fermatas = fermata_steps(starts, grid)
    # A note's last moments do not earn it another bar, and neither does a last chord under a fermata.
    steps = starts if fermatas else starts + [max(note.start, note.end - BEAT // 2 - 1) for note in written]
    first, last = min(steps, default=0), max(steps, default=0)
    if whole:
        start, end = (BEAT * grid.nearest_beat(seconds) for seconds in (whole.start, whole.end))
        first, last = min([start, *starts]), max([start, end - 1, *starts])
    bars = bars_between(first, last, piece)
    first_bar = whole.first_bar if whole else int(bars[0].first == bars[0].line)
    start_seconds, end_seconds = grid.seconds(np.array([bars[0].first, bars[-1].last]) / BEAT).tolist()
    whole = WholeScore(start_seconds, end_seconds, first_bar, swing)

    chords = [(BEAT * grid.nearest_beat(start), ChordSymbol.parse(label)) for start, _, label in piece.chords]
    sections, spans = section_starts(bars, piece), [(note.start, note.end) for note in written]
    rests = {} if layout.lead_sheet else multi_bar_rests(bars, spans, sections)
    fermatas = fermatas and fermatas | {max(starts)}
    return Score(piece, parts, bars, _around(rests, bars, chords), fermatas, whole, rests, sections, layout.lead_sheet)


def _around(rests: dict[int, int], bars: list[Bar], chords: Chords) -> Chords:
    """A multi-bar rest has no room for chords, so the one that then holds is written after it."""
    ends = {bars[index].first: bars[index + count - 1].last for index, count in rests.items()}
    firsts, placed = sorted(ends), {}
    for step, chord in chords:
        step = max(step, bars[0].first)
        rest = bisect_right(firsts, step) - 1
        step = max(step, ends[firsts[rest]]) if rest >= 0 else step
        while step in ends:
            step = ends[step]
        placed[step] = chord
    return sorted(placed.items(), key=lambda it: it[0])


def _place(notes: list[Note]) -> tuple[int, bool, float]:
    family = class_name(notes[0].instrument)
    return _ORDER.get(family, 2), family == "piano", -sum(note.pitch for note in notes) / len(notes)


def _part(notes: list[Note], piece: Piece, layout: Layout, swing: float | None) -> Part:
    """A lead sheet's line may come from several tracks, and is named after the voice, or else its main one."""
    counts = Counter(note.track for note in notes)
    track = max(counts, key=lambda it: (it[0] == SINGING_VOICE, counts[it]))
    instrument, pitches = track[0], [note.pitch for note in notes]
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
    staves = staves_of(played if notes[0].is_drum else with_ornaments(played, piece), piece.grid, clefs)
    return Part(track, staves, transposition, _fretting(class_name(instrument), staves[0], layout))


def _fretting(family: str, staff: Staff, layout: Layout) -> Fretting | None:
    """Given strings are for the guitars or for the basses, as their pitch shows. A capo is for the guitars."""
    if not layout.has_tabs or family not in TUNINGS:
        return None
    given, capo = parse_tuning(layout.strings) if layout.strings else None, layout.capo * (family == "guitar")
    if given and class_of(given) == family:
        return Fretting(given, capo)
    chords = voices_of(staff, [0], most=1)[0]
    return Fretting(easiest_tuning(family, [(chord.start / BEAT, chord.pitches) for chord in chords], capo), capo)
