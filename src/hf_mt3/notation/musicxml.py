"""A score as MusicXML, which music21 writes."""

from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import music21

from hf_mt3.files import StrPath, atomic_file
from hf_mt3.music.bars import Key
from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import class_name, general_midi_program, track_name
from hf_mt3.music.notes import Note, by_track, trim_overlaps
from hf_mt3.music.quantizing import BEAT, Divisions
from hf_mt3.notation.drums import name_drums
from hf_mt3.notation.measures import Bar, fill_staff
from hf_mt3.notation.staves import Staff, staves_of

_PROLOGUE = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE score-partwise PUBLIC '
    '"-//Recordare//DTD MusicXML 4.0 Partwise//EN" "http://www.musicxml.org/dtds/partwise.dtd">\n'
)
_ORDER = {"singing": 0, "pipe": 1, "bass": 3, "drums": 4}
"""From the top. The rest stand in the middle, the highest first."""
_LOWEST_PITCH = 13
"""MusicXML has no octave below 0."""


def musicxml(notes: Sequence[Note], grid: Grid, key: Key, tempo: float, title: str) -> str:
    notes = [note for note in trim_overlaps(notes) if note.is_drum or note.pitch >= _LOWEST_PITCH]
    tracks = sorted(by_track(notes).items(), key=lambda track: _place(track[1]))
    players = {track: staves_of(played, grid) for track, played in tracks}
    players = players or {(0, 0): [Staff(clef, [], Divisions({}, 1)) for clef in ("treble", "bass")]}
    bars = _bars([staff for staves in players.values() for staff in staves], grid)

    score = music21.stream.Score()
    score.metadata = music21.metadata.Metadata(title="".join(filter(str.isprintable, title)) or " ")
    for track, staves in players.items():
        parts = [music21.stream.PartStaff() if len(staves) > 1 else music21.stream.Part() for _ in staves]
        for part, staff in zip(parts, staves):
            part.insert(0, _instrument(*track))
            fill_staff(part, staff, bars, key)
            score.insert(0, part)
        if len(parts) > 1:
            score.insert(0, music21.layout.StaffGroup(parts, symbol="brace", barTogether=True))
    beat = music21.duration.Duration(grid.signature.beat_quarters)
    first_measure = score.parts[0].getElementsByClass("Measure")[0]
    mark: Any = music21.tempo.MetronomeMark(number=round(tempo), referent=beat)
    mark.placement = "above"
    first_measure.insert(0, mark)

    root = music21.musicxml.m21ToXml.ScoreExporter(score, makeNotation=False).parse()
    name_drums(root)
    _remove_placeholders(root)
    ElementTree.indent(root)
    return _PROLOGUE + ElementTree.tostring(root, encoding="unicode") + "\n"


def write_musicxml(text: str, path: StrPath) -> None:
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _place(notes: list[Note]) -> tuple[int, bool, float]:
    family = class_name(notes[0].instrument)
    return _ORDER.get(family, 2), family == "piano", -sum(note.pitch for note in notes) / len(notes)


def _bars(staves: list[Staff], grid: Grid) -> list[Bar]:
    """From the first note's to the last one's. What comes before the first note's beat is left out, as an upbeat."""
    notes = [note for staff in staves for note in staff.notes]
    first = min((note.start for note in notes), default=0) // BEAT
    last = max((max(note.start, note.end - BEAT // 2 - 1) for note in notes), default=0) // BEAT
    spans = grid.bars(first, last)
    return [
        Bar(
            start * BEAT,
            (max(start, first) if len(spans) > 1 else start) * BEAT,
            end * BEAT,
            grid.signature.with_beats(end - start),
        )
        for start, end in spans
    ]


def _instrument(instrument: int, part: int) -> Any:
    player = (
        music21.instrument.UnpitchedPercussion()
        if class_name(instrument) == "drums"
        else music21.instrument.Instrument()
    )
    player.partName = player.instrumentName = track_name(instrument, part)
    short_name = " ".join(track_name(instrument, 0).split()[-2:]).capitalize() + (f" {part + 1}" if part else "")
    player.partAbbreviation = player.instrumentAbbreviation = short_name
    player.midiProgram = general_midi_program(instrument)
    return player


def _remove_placeholders(root: ElementTree.Element) -> None:
    """music21 names itself as the composer, and repeats the title."""
    for parent, tag in ((root.find("identification"), "creator"), (root, "movement-title")):
        for child in parent.findall(tag) if parent is not None else ():
            parent.remove(child)  # type: ignore[union-attr]
