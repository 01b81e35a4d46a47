"""Note values, and the beams and brackets that group them by the beat."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby

from hf_mt3.music.quantizing import BEAT
from hf_mt3.notation.rhythm import Symbol
from hf_mt3.notation.timeline import Bar

_TYPES = ("maxima", "long", "breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th", "128th", "256th")
_QUARTER = _TYPES.index("quarter")
_FORMS = {Fraction(1): (False, False), Fraction(3, 2): (True, False), Fraction(2, 3): (False, True)}
"""By what a plain value is multiplied: whether it is dotted, and whether it is in a triplet."""
_VALUES = {
    factor * Fraction(2) ** (_QUARTER - index): (name, *form)
    for index, name in enumerate(_TYPES)
    for factor, form in _FORMS.items()
}
_JOINS = {(True, True): "continue", (False, True): "begin", (True, False): "end"}


@dataclass
class Value:
    type: str
    is_dotted: bool
    is_triplet: bool
    beams: list[str] = field(default_factory=list)
    bracket: str | None = None

    @classmethod
    def of(cls, quarters: Fraction) -> "Value":
        return cls(*_VALUES[quarters])

    @property
    def flags(self) -> int:
        return max(0, _TYPES.index(self.type) - _QUARTER)


def values_of(symbols: Sequence[Symbol], is_rest: Sequence[bool], bar: Bar) -> list[Value]:
    values = [Value.of(bar.quarters(symbol.length)) for symbol in symbols]
    for _, in_beat in groupby(range(len(values)), key=lambda index: (symbols[index].start - bar.line) // BEAT):
        if triplet := [values[index] for index in in_beat if values[index].is_triplet]:
            triplet[0].bracket, triplet[-1].bracket = "start", "stop"
    for _, run in groupby(
        range(len(values)),
        key=lambda index: (
            _beam_group(symbols[index], bar) if values[index].flags and not is_rest[index] else -1 - index
        ),
    ):
        if len(beamed := [values[index] for index in run]) > 1:
            _beam(beamed)
    return values


def _beam_group(symbol: Symbol, bar: Bar) -> int:
    """A beat. Where the beats are eighths themselves, they go in pairs, and the last group takes an odd one."""
    beat = (symbol.start - bar.line) // BEAT
    return beat if bar.metre.beat_quarters >= Fraction(3, 4) else min(beat // 2, max(0, bar.beats // 2 - 1))


def _beam(values: list[Value]) -> None:
    flags = [0, *(value.flags for value in values), 0]
    for value, before, own, after in zip(values, flags, flags[1:], flags[2:]):
        hook = "backward hook" if before else "forward hook"
        value.beams = [_JOINS.get((before >= level, after >= level), hook) for level in range(1, own + 1)]
