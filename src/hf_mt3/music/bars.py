"""Time signatures, keys, and where a piece's beats and bars lie."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from hf_mt3.errors import InputError

_LETTERS = "FCGDAEB"
_MINOR_FIFTHS = 3


@dataclass(frozen=True)
class TimeSignature:
    """A beat is what one taps: a quarter in 3/4, a half in 2/2, and a dotted quarter in 6/8."""

    count: int = 4
    unit: int = 4

    @classmethod
    def parse(cls, value: Any) -> "TimeSignature":
        """From "3/4" or (3, 4)."""
        text = "/".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
        found = re.fullmatch(r"\s*(\d{1,2})\s*/\s*(2|4|8|16)\s*", text)
        if not found or not 1 <= int(found[1]) <= 32:
            raise InputError(f"'{text}' is no time signature; write it like 3/4 or 6/8, over 2, 4, 8 or 16")
        return cls(int(found[1]), int(found[2]))

    @property
    def is_compound(self) -> bool:
        return self.count > 3 and self.count % 3 == 0

    @property
    def beats(self) -> int:
        return self.count // 3 if self.is_compound else self.count

    @property
    def bar_quarters(self) -> Fraction:
        return Fraction(4 * self.count, self.unit)

    @property
    def beat_quarters(self) -> Fraction:
        return self.bar_quarters / self.beats

    def with_beats(self, beats: int) -> "TimeSignature":
        """For a longer or shorter bar of the same beats."""
        return TimeSignature(beats * self.count // self.beats, self.unit)

    def __str__(self) -> str:
        return f"{self.count}/{self.unit}"


@dataclass(frozen=True)
class Key:
    sharps: int = 0
    """Negative for flats."""
    is_minor: bool = False

    @classmethod
    def parse(cls, name: str) -> "Key":
        """From "F# minor"."""
        found = re.fullmatch(r"([A-G][#b]?) (major|minor)", name)
        keys = [cls(sharps, bool(found and found[2] == "minor")) for sharps in range(-7, 8)]
        if not (named := [key for key in keys if str(key) == name]):
            raise InputError(f"'{name}' is no key; write it like 'Eb major' or 'F# minor'")
        return named[0]

    @property
    def tonic(self) -> str:
        return spelt(self.sharps + _MINOR_FIFTHS * self.is_minor)

    def __str__(self) -> str:
        return f"{self.tonic} {'minor' if self.is_minor else 'major'}"


def spelt(fifths: int) -> str:
    """The name of the note that lies so many fifths above C."""
    accidentals, letter = divmod(fifths + 1, len(_LETTERS))
    return _LETTERS[letter] + "#" * accidentals + "b" * -accidentals


def fifths_of(name: str) -> int:
    """Undoes `spelt`."""
    return _LETTERS.index(name[0]) - 1 + len(_LETTERS) * (name[1:].count("#") - name[1:].count("b"))
