"""Time signatures, keys, and where a piece's beats and bars lie."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from hf_mt3.errors import InputError

_LETTERS = "FCGDAEB"
_MINOR_FIFTHS = 3
SEMITONES_IN_FIFTH = 7


@dataclass(frozen=True)
class TimeSignature:
    """A beat is a quarter, also in 2/2 and 6/4, as in a DAW. It is an eighth in 7/8, and a dotted quarter in 6/8."""

    count: int = 4
    unit: int = 4

    @classmethod
    def parse(cls, value: Any) -> "TimeSignature":
        """Reads "3/4" or (3, 4)."""
        text = "/".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
        found = re.fullmatch(r"\s*(\d{1,2})\s*/\s*(2|4|8|16)\s*", text)
        if not found or not 1 <= int(found[1]) <= 32:
            raise InputError(f"'{text}' is no time signature; write it like 3/4 or 6/8, over 2, 4, 8 or 16")
        return cls(int(found[1]), int(found[2]))

    @property
    def is_compound(self) -> bool:
        return self.unit > 4 and self.tapped[1]

    @property
    def tapped(self) -> tuple[int, bool]:
        """How many beats a conductor gives a bar, and whether each has three parts."""
        is_dotted = self.count > 3 and self.count % 3 == 0
        return self.count // 3 if is_dotted else self.count, is_dotted

    @property
    def beats(self) -> int:
        return self.tapped[0] if self.unit > 4 else self.count * 4 // self.unit

    @property
    def bar_quarters(self) -> Fraction:
        return Fraction(4 * self.count, self.unit)

    @property
    def beat_quarters(self) -> Fraction:
        return self.bar_quarters / self.beats

    def with_beats(self, beats: int) -> "TimeSignature":
        """The signature of a longer or shorter bar of the same beats."""
        count, rest = divmod(beats * self.count, self.beats)
        return TimeSignature(beats, 4) if rest else TimeSignature(count, self.unit)

    def __str__(self) -> str:
        return f"{self.count}/{self.unit}"


@dataclass(frozen=True)
class Key:
    sharps: int = 0
    """Negative for flats."""
    is_minor: bool = False

    @classmethod
    def parse(cls, name: str) -> "Key":
        """Reads "F# minor", or a key as people type it: "f♯ Minor", "F sharp minor", "F#m" or "Eb"."""
        found = re.fullmatch(
            r"([a-g])(#|♯|sharp|b|♭|flat)?(major|maj|minor|min|m)?", re.sub(r"[\s:-]", "", name.lower())
        )
        is_ambiguous = name.strip()[-1:] == "M" or (found and not found[3] and name.strip()[:1].islower())
        if not found or is_ambiguous:
            raise InputError(f"'{name}' is no key; write it like 'Eb major' or 'F# minor'")
        accidental = 0 if not found[2] else 1 if found[2] in ("#", "♯", "sharp") else -1
        is_minor = found[3] in ("minor", "min", "m")
        sharps = fifths_of(found[1].upper()) + len(_LETTERS) * accidental - _MINOR_FIFTHS * is_minor
        return cls(sharps + 12 * ((sharps < -7) - (sharps > 7)), is_minor)

    def transposed(self, semitones: int) -> "Key":
        """The key so much higher, with the fewest sharps or flats."""
        sharps = (self.sharps + SEMITONES_IN_FIFTH * semitones + 6) % 12 - 6
        return Key(sharps, self.is_minor) if semitones % 12 else self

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
