"""One staff's notes and rests, bar by bar."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from hf_mt3.music.bars import Key
from hf_mt3.music.piece import syllable_key
from hf_mt3.music.quantizing import BEAT
from hf_mt3.notation.bends import bent_notes
from hf_mt3.notation.drums import drum_symbol, written_drum
from hf_mt3.notation.rhythm import Symbol, symbols_in_bar
from hf_mt3.notation.score import Part, Score
from hf_mt3.notation.spelling import alteration_in_key, letter_and_alteration, spelling_of
from hf_mt3.notation.staves import Staff
from hf_mt3.notation.tablature import Shape, fingerings
from hf_mt3.notation.timeline import Bar
from hf_mt3.notation.voices import Chord, voices_of
from hf_mt3.notation.xml.elements import duration, tag
from hf_mt3.notation.xml.marks import lyric, written_key
from hf_mt3.notation.xml.values import Value, values_of

_VOICES_IN_STAFF = 4
"""Notation programs keep so many numbers for each staff, and move a note whose voice is another staff's."""
_ACCIDENTALS = {-1: "flat", 0: "natural", 1: "sharp"}

Pitch = tuple[str, int, int]
"""A letter, its alteration, and its octave."""


@dataclass(frozen=True)
class _Place:
    """Where a symbol stands."""

    bar: Bar
    voice: int
    stem: str | None
    hides_rests: bool


class StaffWriter:
    def __init__(self, score: Score, part: Part, part_id: str, staff: Staff, number: int, is_tab: bool) -> None:
        """`number` counts the part's staves from 1."""
        self.score, self.part, self.part_id, self.staff, self.number = score, part, part_id, staff, number
        self.is_tab, end = is_tab, score.bars[-1].last
        voices = voices_of(staff, [bar.line for bar in score.bars], most=1 if is_tab else 2)
        self.voices = [[replace(chord, end=min(chord.end, end)) for chord in chords] for chords in voices]
        self.shapes: dict[int, Shape] = {}
        self.bends: dict[int, int] = {}
        if is_tab and part.fretting:
            self.bends = bent_notes(self.voices[0], score.piece, part.track)
            shapes = fingerings([(chord.start / BEAT, chord.pitches) for chord in self.voices[0]], part.fretting)
            self.shapes = {chord.start: shape for chord, shape in zip(self.voices[0], shapes)}
        self._accidentals: set[tuple[int, Pitch]] = set()

    def bar(self, bar: Bar) -> list[list[tuple[Symbol, list[Element]]]]:
        """Each voice's symbols, with their elements. The first voice is always there."""
        voices = [_within(chords, bar) for chords in self.voices]
        if not any(voices) and bar.first == bar.line:
            rest = [tag("rest", measure="yes"), duration(bar.quarters(bar.last - bar.first))]
            whole_bar = tag("note", *rest, self._voice(0), tag("staff", self.number))
            return [[(Symbol(bar.first, bar.last - bar.first, None), [whole_bar])]]
        self._accidentals = self._accidentals_in(bar, voices)
        places = [
            _Place(
                bar,
                index,
                stem,
                hides_rests=bool(voices[1]) and (not voices[0] or (index == 1 and not self.staff.is_drums)),
            )
            for index, stem in enumerate(self._stems(voices))
        ]
        places[1] = replace(places[1], hides_rests=bool(voices[0]) and not self.staff.is_drums)
        return [
            list(self._symbols(chords, place)) for chords, place in zip(voices, places) if chords or not place.voice
        ]

    def _stems(self, voices: list[list[Chord]]) -> tuple[str | None, str | None]:
        if self.staff.is_drums:
            return "up", "down"
        if not all(voices):
            return None, None
        moving, held = (sum(chord.pitches[-1] for chord in chords) / len(chords) for chords in voices)
        return ("up", "down") if moving >= held else ("down", "up")

    def _symbols(self, chords: list[Chord], place: _Place) -> Iterator[tuple[Symbol, list[Element]]]:
        symbols = symbols_in_bar(chords, place.bar)
        pitches = list(map(self._sounding, symbols))
        for symbol, its, value in zip(symbols, pitches, values_of(symbols, [not its for its in pitches], place.bar)):
            heads = [self._note(symbol, pitch, index, value, place) for index, pitch in enumerate(its or [None])]
            yield symbol, self._graces(symbol, place) + heads

    def _sounding(self, symbol: Symbol) -> list[int]:
        if not (chord := symbol.chord):
            return []
        if self.staff.is_drums:  # A drum is not tied.
            return sorted(set(map(written_drum, chord.pitches))) if symbol.start == chord.start else []
        return [pitch for pitch in chord.pitches if not self.is_tab or pitch in self.shapes[chord.start]]

    def _note(self, symbol: Symbol, pitch: int | None, index: int, value: Value, place: _Place) -> Element:
        """A rest, or the chord's note number `index`."""
        chord, is_first = symbol.chord, index == 0
        note = tag("note", print_object="no" if pitch is None and place.hides_rests else None)
        head, spelt, ties, signs = None, None, list[str](), list[Element]()
        note.extend([tag("chord")] * (not is_first))
        if pitch is None or chord is None:
            note.append(tag("rest"))
        elif self.staff.is_drums:
            (letter, octave), head = drum_symbol(pitch)
            note.append(tag("unpitched", tag("display-step", letter), tag("display-octave", octave)))
        else:
            spelt, ties = self._spelt(pitch, chord, place.voice), symbol.ties
            note.append(_pitch(spelt))
            signs = [tag("tied", type=tie) for tie in ties] + self._signs(symbol, chord, pitch, is_first)
        note.append(duration(place.bar.quarters(symbol.length)))
        note.extend(tag("tie", type=tie) for tie in ties)
        note.extend([tag("instrument", id=f"{self.part_id}-{pitch}")] * (head is not None))
        note.extend([self._voice(place.voice), tag("type", value.type), *[tag("dot")] * value.is_dotted])
        if spelt and "stop" not in ties and (symbol.start, spelt) in self._accidentals:
            note.append(tag("accidental", _ACCIDENTALS[spelt[1]]))
        if value.is_triplet:
            note.append(tag("time-modification", tag("actual-notes", 3), tag("normal-notes", 2)))
        note.extend([tag("stem", place.stem)] * bool(place.stem and pitch is not None))
        note.extend([tag("notehead", head)] * (head not in (None, "normal")))
        note.append(tag("staff", self.number))
        note.extend(tag("beam", beam, number=level) for level, beam in enumerate(value.beams * is_first, 1))
        signs += [tag("tuplet", type=value.bracket)] * bool(value.bracket and is_first)
        note.extend([tag("notations", *signs)] * bool(signs))
        if chord and pitch is not None and is_first and symbol.start == chord.start and not self.is_tab:
            note.extend(lyric([self.score.piece.syllables.get(syllable_key(it.played.source)) for it in chord.notes]))
        return note

    def _signs(self, symbol: Symbol, chord: Chord, pitch: int, is_first: bool) -> list[Element]:
        signs = []
        if symbol.start == chord.start and len(chord.pitches) > 1 and any(it.played.is_rolled for it in chord.notes):
            signs.append(tag("arpeggiate"))
        if (
            is_first
            and "start" not in symbol.ties
            and not self.score.fermatas.isdisjoint(range(chord.start, chord.end))
        ):
            signs.append(tag("fermata", type="upright" if self.number == 1 else "inverted"))
        if self.is_tab:
            string, fret = self.shapes[chord.start][pitch]
            is_bent = symbol.start == chord.start and chord.start in self.bends
            bend = tag("bend", tag("bend-alter", self.bends[chord.start])) if is_bent else None
            signs.append(tag("technical", tag("string", string), tag("fret", fret), bend))
        elif symbol.start == chord.start and any(it.played.is_trilled and it.pitch == pitch for it in chord.notes):
            signs.append(tag("ornaments", tag("trill-mark")))
        return signs

    def _graces(self, symbol: Symbol, place: _Place) -> list[Element]:
        chord = symbol.chord
        if not chord or symbol.start > chord.start or self.is_tab or (grace := chord.grace) is None:
            return []
        spelt = self._spelt(grace, chord, place.voice)
        accidental = [tag("accidental", _ACCIDENTALS[spelt[1]])] * ((symbol.start, spelt) in self._accidentals)
        content = [tag("grace", slash="yes"), _pitch(spelt), self._voice(place.voice), tag("type", "eighth")]
        return [tag("note", *content, *accidental, tag("staff", self.number))]

    def _voice(self, index: int) -> Element:
        return tag("voice", _VOICES_IN_STAFF * (self.number - 1) + index + 1)

    def _spelt(self, pitch: int, chord: Chord, voice: int) -> Pitch:
        """Spells a pitch by its chord's start alone, so that tied notes agree."""
        bars, symbols, chords = self.score.bars, self.score.chords, self.voices[voice]
        key = bars[max(0, bisect_right(bars, chord.start, key=lambda bar: bar.line) - 1)].key
        written = written_key(key, self.part.transposition)
        latest = bisect_right(symbols, chord.start, key=lambda it: it[0]) - 1
        symbol = symbols[latest][1] if latest >= 0 else None
        tones = [tone + written.sharps - key.sharps for tone in symbol.tones] if symbol else []
        following = chords[bisect_right(chords, chord.start, key=lambda it: it.start) :][:1]
        leads_to = chord.pitches if pitch not in chord.pitches else following[0].pitches if following else ()
        letter, alteration = letter_and_alteration(spelling_of(pitch, written, tones, leads_to))
        return letter, alteration, (pitch - alteration) // 12 - 1

    def _accidentals_in(self, bar: Bar, voices: list[list[Chord]]) -> set[tuple[int, Pitch]]:
        """The steps and pitches that need a sign. One holds for its line to the end of the bar, in both voices."""
        if self.staff.is_drums or self.is_tab:
            return set()
        key: Key = written_key(bar.key, self.part.transposition)
        struck = sorted(
            (chord.start, voice, index) for voice, its in enumerate(voices) for index, chord in enumerate(its)
        )
        needed, in_force = set(), dict[tuple[str, int], int]()
        for start, voice, index in struck:
            chord = voices[voice][index]
            for pitch in [*filter(None, [chord.grace]), *chord.pitches] * (start >= bar.first):
                letter, alteration, octave = spelt = self._spelt(pitch, chord, voice)
                if in_force.get((letter, octave), alteration_in_key(letter, key)) != alteration:
                    needed.add((start, spelt))
                in_force[letter, octave] = alteration
        return needed


def _within(chords: list[Chord], bar: Bar) -> list[Chord]:
    first = bisect_right(chords, bar.first, key=lambda chord: chord.end)
    return chords[first : bisect_left(chords, bar.last, key=lambda chord: chord.start)]


def _pitch(spelt: Pitch) -> Element:
    letter, alteration, octave = spelt
    return tag("pitch", tag("step", letter), tag("alter", alteration) if alteration else None, tag("octave", octave))
