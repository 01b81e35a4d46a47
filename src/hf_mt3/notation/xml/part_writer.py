"""One part: its entry in the list of parts, and its measures."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from hf_mt3.music.instruments import INSTRUMENT_NAMES, class_name, general_midi_program
from hf_mt3.music.midi.channels import PITCHED_CHANNELS
from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL
from hf_mt3.music.quantizing import BEAT
from hf_mt3.music.tunings import described
from hf_mt3.notation.clefs import clefs_by_bar
from hf_mt3.notation.drums import drum_name, written_drum
from hf_mt3.notation.dynamics import dynamic_marks
from hf_mt3.notation.instruments import instrument_sound, part_names
from hf_mt3.notation.rhythm import Symbol
from hf_mt3.notation.score import Part, Score
from hf_mt3.notation.timeline import Bar
from hf_mt3.notation.xml import marks
from hf_mt3.notation.xml.elements import DIVISIONS, duration, tag
from hf_mt3.notation.xml.staff_writer import StaffWriter

Marks = dict[int, list[Element]]
"""By step."""
_BENDS = {1: "½", 2: "full", 3: "1½", 4: "2"}
"""Guitarists count them in whole tones."""


class PartWriter:
    def __init__(self, score: Score, index: int) -> None:
        self.score, self.index, self.id = score, index, f"P{index + 1}"
        self.part: Part = score.parts[index]
        staves = [(staff, False) for staff in self.part.staves] + [(self.part.staves[0], True)] * bool(
            self.part.fretting
        )
        self.writers = [
            StaffWriter(score, self.part, self.id, staff, number, is_tab)
            for number, (staff, is_tab) in enumerate(staves, 1)
        ]
        self.clefs = [
            ["tab"] * len(score.bars) if is_tab else clefs_by_bar(staff, score.bars) for staff, is_tab in staves
        ]
        self.is_drums = self.part.staves[0].is_drums

    def entry(self) -> Element:
        instrument, own_name = self.part.track[0], self.score.piece.name_of(self.part.track)
        name, short_name = part_names(own_name, *self.part.track, self.part.transposition)
        sounds = {
            f"{self.id}-1": (
                INSTRUMENT_NAMES[instrument],
                [
                    ("midi-channel", PITCHED_CHANNELS[self.index % len(PITCHED_CHANNELS)] + 1),
                    ("midi-program", general_midi_program(instrument) + 1),
                ],
            )
        }
        if self.is_drums:
            drums = sorted({written_drum(note.pitch) for note in self.part.staves[0].notes})
            midi = [("midi-channel", DRUM_CHANNEL + 1), ("midi-program", 1)]
            sounds = {f"{self.id}-{drum}": (drum_name(drum), [*midi, ("midi-unpitched", drum + 1)]) for drum in drums}
        short = tag("part-abbreviation", short_name) if len(self.score.parts) > 1 else None
        entry = tag("score-part", tag("part-name", name), short, id=self.id)
        for its_id, (its_name, _) in sounds.items():
            described = tag("instrument-name", its_name), tag("instrument-sound", instrument_sound(instrument))
            entry.append(tag("score-instrument", *described, id=its_id))
        for its_id, (_, settings) in sounds.items():
            entry.append(tag("midi-instrument", *(tag(*setting) for setting in settings), id=its_id))
        return entry

    def measures(self) -> Element:
        bars, part = self.score.bars, tag("part", id=self.id)
        has_upbeat, staff_marks = bars[0].first > bars[0].line, self._marks()
        for index, bar in enumerate(bars):
            is_upbeat = has_upbeat and index == 0
            measure = tag("measure", number=self.score.whole.first_bar + index, implicit="yes" if is_upbeat else None)
            if self.score.is_lead_sheet and index in self.score.sections and index > has_upbeat:
                measure.append(tag("print", new_system="yes"))
            measure.extend([attributes] if len(attributes := self._attributes(index)) else [])
            voices = [
                (number, order, voice)
                for number, writer in enumerate(self.writers)
                for order, voice in enumerate(writer.bar(bar))
            ]
            for number, order, voice in voices:
                measure.extend([tag("backup", duration(bar.quarters(bar.last - bar.first)))] * bool(number or order))
                measure.extend(_with_marks(voice, {} if order else staff_marks[number], bar))
            if index + 1 in self.score.sections and not is_upbeat:
                measure.append(tag("barline", tag("bar-style", "light-light"), location="right"))
            part.append(measure)
        measure.append(tag("barline", tag("bar-style", "light-heavy"), location="right"))
        return part

    def _attributes(self, index: int) -> Element:
        """The key, time and clefs that change at this bar."""
        bar, before, is_first = self.score.bars[index], self.score.bars[index - 1], index == 0
        attributes = tag("attributes", tag("divisions", DIVISIONS) if is_first else None)
        if (is_first or bar.key != before.key) and not self.is_drums:
            attributes.append(marks.key_signature(marks.written_key(bar.key, self.part.transposition)))
        if is_first or bar.signature != before.signature:
            attributes.append(marks.time_signature(bar))
        if is_first and len(self.writers) > 1:
            attributes.append(tag("staves", len(self.writers)))
        attributes.extend(
            marks.clef(its[index], number)
            for number, its in enumerate(self.clefs, 1)
            if is_first or its[index] != its[index - 1]
        )
        if is_first and self.part.fretting:
            attributes.append(marks.strings(self.part.fretting, len(self.writers)))
        if is_first and self.part.transposition.semitones:
            attributes.append(marks.transpose(self.part.transposition))
        if index in self.score.rests:
            attributes.append(tag("measure-style", tag("multiple-rest", self.score.rests[index])))
        return attributes

    def _marks(self) -> list[Marks]:
        """The directions and chord symbols of each staff, by step."""
        score, by_staff = self.score, [defaultdict[int, list[Element]](list) for _ in self.writers]
        top, start = by_staff[0], score.bars[0].first
        if self.index == 0:
            for index, name in score.sections.items():
                top[score.bars[index].first].append(marks.rehearsal_mark(name))
            top[start] += [marks.swing_mark()] * (score.whole.swing is not None)
            for bar in score.bars:
                top[bar.first] += [marks.tempo_mark(bar, bar.tempo)] if bar.tempo else []
            for step, chord in score.chords:
                key = score.bars[bisect_right(score.bars, step, key=lambda bar: bar.first) - 1].key
                top[step].append(
                    marks.harmony(chord, marks.written_key(key, self.part.transposition).sharps - key.sharps)
                )
        notes = [note for staff in self.part.staves for note in staff.notes]
        for step, name in dynamic_marks(notes, score.bars).items() if not score.is_lead_sheet else ():
            top[step].append(marks.dynamic_mark(name, is_sung=class_name(self.part.track[0]) == "singing"))
        for step, kind in self._pedal_changes(sorted({note.start for note in notes})):
            by_staff[-1][step].append(marks.pedal_mark(kind, len(self.writers)))
        if self.part.fretting:
            top[start].append(marks.remark(described(*self.part.fretting)))
            for step, semitones in self.writers[-1].bends.items():
                top[step].append(marks.remark(f"↑{_BENDS[semitones]}"))
        return list(by_staff)

    def _pedal_changes(self, starts: list[int]) -> list[tuple[int, str]]:
        """The pedal goes down just after a note, and is written under that note.

        A change is a stop and a start, since MuseScore 3 ignores MusicXML's own kind for it.
        """
        changes = list[tuple[int, str]]()
        piece, last = self.score.piece, self.score.bars[-1].last
        for down, up, *track in piece.pedal if starts else ():
            if tuple(track) == self.part.track:
                down, up = BEAT * piece.grid.position(np.array([down, up]))
                first = starts[max(0, int(np.searchsorted(starts, down + BEAT / 8)) - 1)]
                end = min(last - 1, BEAT // 2 * round(up / (BEAT // 2)))
                if first < end and all(step <= first for step, _ in changes[-1:]):
                    changes += [(first, "start"), (end, "stop")]
        return changes


def _with_marks(voice: list[tuple[Symbol, list[Element]]], by_step: Marks, bar: Bar) -> Iterator[Element]:
    """Each mark comes before the symbol in which it falls, with its offset from that."""
    for symbol, elements in voice:
        for step in range(symbol.start, symbol.start + symbol.length):
            for mark in by_step.get(step, ()):
                if step > symbol.start:
                    place = 1 if mark.tag == "direction" else len(mark)
                    mark.insert(place, duration(bar.quarters(step - symbol.start), "offset"))
                yield mark
        yield from elements
