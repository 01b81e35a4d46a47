"""One staff as music21's measures."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import groupby
from typing import Any

import music21

from hf_mt3.music.bars import Key, TimeSignature
from hf_mt3.music.quantizing import BEAT
from hf_mt3.notation.drums import drum_symbol
from hf_mt3.notation.rhythm import Symbol, symbols_in_bar
from hf_mt3.notation.spelling import spelt_pitch
from hf_mt3.notation.staves import Staff
from hf_mt3.notation.voices import Chord, voices_of

_CLEFS = {
    "treble": music21.clef.TrebleClef,
    "treble8vb": music21.clef.Treble8vbClef,
    "alto": music21.clef.AltoClef,
    "bass": music21.clef.BassClef,
    "bass8vb": music21.clef.Bass8vbClef,
    "percussion": music21.clef.PercussionClef,
}


@dataclass(frozen=True)
class Bar:
    """In steps of the grid. In an upbeat, `first` lies after the `line`."""

    line: int
    first: int
    last: int
    signature: TimeSignature

    def quarters(self, steps: int) -> Fraction:
        return self.signature.beat_quarters * steps / BEAT


def fill_staff(part: Any, staff: Staff, bars: list[Bar], key: Key) -> None:
    voices = [
        _Voice([replace(chord, end=min(chord.end, bars[-1].last)) for chord in chords], staff.clef, key)
        for chords in voices_of(staff, [bar.line for bar in bars])
    ]
    has_upbeat = bars[0].first > bars[0].line
    for index, bar in enumerate(bars):
        measure = music21.stream.Measure(number=index + (not has_upbeat))
        if index == 0:
            measure.clef = _CLEFS[staff.clef]()
            measure.keySignature = (
                None if staff.clef == "percussion" else music21.key.Key(_named(key.tonic), _mode(key))
            )
            measure.paddingLeft = bar.quarters(bar.first - bar.line)
            if has_upbeat:
                measure.showNumber = music21.stream.enums.ShowNumber.NEVER
        if index == 0 or bar.signature != bars[index - 1].signature:
            measure.timeSignature = _time_signature(bar.signature)
        _fill_measure(measure, voices, bar)
        part.append(measure)
    measure.rightBarline = "final"
    music21.stream.makeNotation.makeAccidentalsInMeasureStream(
        part, cautionaryPitchClass=False, cautionaryNotImmediateRepeat=False
    )


class _Voice:
    def __init__(self, chords: list[Chord], clef: str, key: Key) -> None:
        self.chords, self.is_drums, self.key = chords, clef == "percussion", key
        self.starts, self.ends = [chord.start for chord in chords], [chord.end for chord in chords]

    def within(self, bar: Bar) -> list[Chord]:
        return self.chords[bisect_right(self.ends, bar.first) : bisect_left(self.starts, bar.last)]

    def element(self, symbol: Symbol, bar: Bar) -> Any:
        chord = symbol.chord
        if chord is None or (self.is_drums and symbol.start > chord.start):  # A drum is not tied.
            return music21.note.Rest(quarterLength=bar.quarters(symbol.length))
        if self.is_drums:
            heads = [_drum(*its) for its in sorted(set(map(drum_symbol, chord.pitches)))]
            element = heads[0] if len(heads) == 1 else music21.percussion.PercussionChord(heads)
        else:
            following = self.chords[bisect_right(self.starts, chord.start) :][:1]
            after = following[0].pitches if following else ()
            heads = [music21.note.Note(_named(spelt_pitch(pitch, self.key, after))) for pitch in chord.pitches]
            element = heads[0] if len(heads) == 1 else music21.chord.Chord(heads)
            element.tie = symbol.tie and music21.tie.Tie(symbol.tie)
        element.quarterLength = bar.quarters(symbol.length)
        return element


def _fill_measure(measure: Any, voices: list[_Voice], bar: Bar) -> None:
    sounding = [voice for voice in voices if voice.within(bar)]
    if not sounding and bar.first == bar.line:
        measure.append(music21.note.Rest(quarterLength=bar.quarters(bar.last - bar.first), fullMeasure=True))
        return
    sounding.sort(key=lambda voice: -sum(chord.pitches[-1] for chord in voice.within(bar)) / len(voice.within(bar)))
    for number, voice in enumerate(sounding or voices[:1], 1):
        symbols = symbols_in_bar(voice.within(bar), bar.first, bar.last, bar.line, bar.signature)
        elements = [voice.element(symbol, bar) for symbol in symbols]
        _group_by_beat(symbols, elements, bar)
        holder = measure if len(sounding) < 2 else music21.stream.Voice(id=number)
        holder.append(elements)
        for element in holder.notes if len(sounding) > 1 or voice.is_drums else ():
            element.stemDirection = "down" if number == 2 or (voice.is_drums and voice is voices[1]) else "up"
        if holder is not measure:
            # A held note enters among the moving ones, and rests around it would only stand in their way.
            for rest in holder.getElementsByClass("Rest") if voice is voices[1] and not voice.is_drums else ():
                rest.style.hideObjectOnPrint = True
            measure.insert(0, holder)


def _group_by_beat(symbols: list[Symbol], elements: list[Any], bar: Bar) -> None:
    """Beams and triplet brackets."""
    for _, pairs in groupby(zip(symbols, elements), key=lambda pair: (pair[0].start - bar.line) // BEAT):
        in_beat = [element for _, element in pairs]
        if in_beat[0].duration.tuplets:
            shortest = min(in_beat, key=lambda element: element.quarterLength).duration.type
            for element in in_beat:
                count = round(bar.quarters(BEAT) / music21.duration.Duration(shortest).quarterLength)
                element.duration.tuplets = (music21.duration.Tuplet(3 * count // 2, count, shortest),)
            in_beat[0].duration.tuplets[0].type, in_beat[-1].duration.tuplets[0].type = "start", "stop"
        for has_flag, run in groupby(in_beat, key=lambda element: not element.isRest and _flags(element) > 0):
            if has_flag and len(beamed := list(run)) > 1:
                _beam(beamed)


def _beam(elements: list[Any]) -> None:
    flags = [0, *map(_flags, elements), 0]
    for element, before, own, after in zip(elements, flags, flags[1:], flags[2:]):
        for level in range(1, own + 1):
            joins = {(True, True): "continue", (False, True): "start", (True, False): "stop"}
            kind = joins.get((before >= level, after >= level))
            if kind:
                element.beams.append(kind)
            else:
                element.beams.append("partial", "left" if before else "right")


def _flags(element: Any) -> int:
    return {"eighth": 1, "16th": 2, "32nd": 3, "64th": 4, "128th": 5}.get(element.duration.type, 0)


def _drum(place: str, head: str) -> Any:
    drum = music21.note.Unpitched(place)
    drum.notehead = head
    return drum


def _time_signature(signature: TimeSignature) -> Any:
    return music21.meter.TimeSignature(str(signature))


def _named(note: str) -> str:
    """music21 writes a flat as a minus."""
    return note[0] + note[1:].replace("b", "-")


def _mode(key: Key) -> str:
    return "minor" if key.is_minor else "major"
