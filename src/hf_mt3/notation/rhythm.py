"""A voice's bar as note values and rests that show where its beats are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from hf_mt3.music.quantizing import BEAT
from hf_mt3.notation.timeline import Bar
from hf_mt3.notation.voices import Chord

_SIMPLE_VALUES = (96, 72, 48, 36, 24, 18, 12, 9, 6, 3)
_TRIPLET_VALUES = (16, 8, 4)
_COMPOUND_VALUES = (96, 48, 24, 16, 12, 8, 4, 2)
"""The steps that one note can last."""


@dataclass(frozen=True)
class Symbol:
    """A chord, or one of the tied pieces of it, or a rest."""

    start: int
    length: int
    chord: Chord | None

    @property
    def ties(self) -> list[str]:
        """The ends of the tie from the symbol before this one, and of the tie to the next."""
        if self.chord is None:
            return []
        return ["stop"] * (self.start > self.chord.start) + ["start"] * (self.start + self.length < self.chord.end)


def symbols_in_bar(chords: Sequence[Chord], bar: Bar) -> list[Symbol]:
    """The notes and rests that fill one voice's bar."""
    first, last, bar_line = bar.first, bar.last, bar.line
    edges = [edge for chord in chords for edge in (chord.start, chord.end) if edge % 3]
    triplet_beats = set() if bar.metre.is_compound else {(edge - bar_line) // BEAT for edge in edges}

    def written(start: int, end: int, chord: Chord | None) -> Iterator[Symbol]:
        while start < end:
            length = _longest_value(start - bar_line, end - bar_line, bar, triplet_beats, chord is None)
            yield Symbol(start, length, chord)
            start += length

    symbols, reached = list[Symbol](), first
    for chord in chords:
        start, end = max(chord.start, first), min(chord.end, last)
        symbols += [*written(reached, start, None), *written(start, end, chord)]
        reached = end
    return [*symbols, *written(reached, last, None)]


def _longest_value(start: int, end: int, bar: Bar, triplet_beats: set[int], is_rest: bool) -> int:
    """Steps count from the bar line."""
    beat, within = divmod(start, BEAT)
    values = _COMPOUND_VALUES if bar.metre.is_compound else _TRIPLET_VALUES if beat in triplet_beats else _SIMPLE_VALUES

    def is_readable(length: int) -> bool:
        stop = start + length
        if within + length <= BEAT:
            return (
                not is_rest or beat in triplet_beats or (start % length == 0 and length not in (9, 18)) or length == 16
            )
        if stop % BEAT and stop // BEAT in triplet_beats:
            return False
        hides_middle = bar.beats % 2 == 0 and start < bar.beats * BEAT // 2 < stop and start > 0
        if is_rest:
            return start % length == 0 and length in (48, 96) and bar.beats != 3
        if not within:
            return not hides_middle or length % BEAT == 0
        # The usual syncopations: an off-beat quarter, or a dotted one.
        return within == BEAT // 2 and length in (24, 36) and not hides_middle and not bar.metre.is_compound

    return next(length for length in values if length <= end - start and is_readable(length))
