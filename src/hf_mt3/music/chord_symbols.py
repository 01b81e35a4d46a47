"""Chord symbols, and Harte's syntax for them, as in "Ab:maj7", "C:maj/3" and "G:7(b9)"."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from hf_mt3.errors import InputError
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key, fifths_of, spelt

NO_CHORD, UNKNOWN_CHORD = "N", "X"


class Quality(NamedTuple):
    degrees: str
    """Its notes above the root."""
    printed: str
    musicxml_kind: str


QUALITIES = {
    "maj": Quality("3 5", "", "major"),
    "min": Quality("b3 5", "m", "minor"),
    "7": Quality("3 5 b7", "7", "dominant"),
    "maj7": Quality("3 5 7", "maj7", "major-seventh"),
    "min7": Quality("b3 5 b7", "m7", "minor-seventh"),
    "sus4": Quality("4 5", "sus4", "suspended-fourth"),
    "sus2": Quality("2 5", "sus2", "suspended-second"),
    "dim": Quality("b3 b5", "dim", "diminished"),
    "hdim7": Quality("b3 b5 b7", "m7b5", "half-diminished"),
    "dim7": Quality("b3 b5 bb7", "dim7", "diminished-seventh"),
    "aug": Quality("3 #5", "aug", "augmented"),
    "aug7": Quality("3 #5 b7", "aug7", "augmented-seventh"),
    "minmaj7": Quality("b3 5 7", "m(maj7)", "major-minor"),
    "maj6": Quality("3 5 6", "6", "major-sixth"),
    "min6": Quality("b3 5 6", "m6", "minor-sixth"),
    "9": Quality("3 5 b7 9", "9", "dominant-ninth"),
    "maj9": Quality("3 5 7 9", "maj9", "major-ninth"),
    "min9": Quality("b3 5 b7 9", "m9", "minor-ninth"),
    "11": Quality("3 5 b7 9 11", "11", "dominant-11th"),
    "maj11": Quality("3 5 7 9 11", "maj11", "major-11th"),
    "min11": Quality("b3 5 b7 9 11", "m11", "minor-11th"),
    "13": Quality("3 5 b7 9 11 13", "13", "dominant-13th"),
    "maj13": Quality("3 5 7 9 11 13", "maj13", "major-13th"),
    "min13": Quality("b3 5 b7 9 11 13", "m13", "minor-13th"),
    "5": Quality("5", "5", "power"),
    "1": Quality("", "1", "pedal"),
}
"""By Harte's shorthand."""
_DEGREE = r"(?:#{0,2}|b{1,2})(?:1[0-3]|[1-9])"
_LABEL = re.compile(
    rf"([A-G](?:#{{0,2}}|b{{1,2}}))(?::(?=.)(\w*)(?:\((\*?{_DEGREE}(?:,\*?{_DEGREE})*)\))?)?(?:/({_DEGREE}))?"
)
_SUFFIXES = {
    **{name: (name,) for name in QUALITIES},
    **{quality.printed: (name,) for name, quality in QUALITIES.items()},
    **{
        "-": ("min",),
        "-7": ("min7",),
        "M7": ("maj7",),
        "Δ": ("maj7",),
        "Δ7": ("maj7",),
        "M9": ("maj9",),
        "+": ("aug",),
    },
    **{"°": ("dim",), "°7": ("dim7",), "ø": ("hdim7",), "ø7": ("hdim7",), "sus": ("sus4",), "mM7": ("minmaj7",)},
    **{"7sus4": ("sus4", "b7"), "7sus": ("sus4", "b7"), "6/9": ("maj6", "9"), "69": ("maj6", "9"), "2": ("sus2",)},
}
"""What people write after a root, with its shorthand and any further degrees."""
_TYPED = re.compile(
    rf"([A-Ga-g][#b]?)({'|'.join(map(re.escape, sorted(_SUFFIXES, key=len, reverse=True)))})"
    rf"(\(?(?:(?:no|add|(?=[#b])|(?<=[(,])){_DEGREE},?)*\)?)(?:/([A-Ga-g][#b]?))?"
)
_MAJOR_SCALE = (0, 2, 4, -1, 1, 3, 5)
"""Its degrees, in fifths above its tonic."""


@dataclass(frozen=True)
class ChordSymbol:
    root: int
    """In fifths above C."""
    quality: str
    bass: int = 0
    """In fifths above the root."""
    extras: tuple[str, ...] = ()
    """Further degrees, such as "b9". One with a star is left out."""

    @classmethod
    def in_key(cls, root: int, quality: str, bass: int, key: Key) -> "ChordSymbol":
        """A chord from the pitch classes of its root and its bass. A bass outside the chord is ignored."""
        tones = cls(0, quality).tones
        inversion = next((tone for tone in tones if (root + SEMITONES_IN_FIFTH * tone) % 12 == bass), 0)
        return cls(SEMITONES_IN_FIFTH * root % 12, quality, inversion).spelt_in(key)

    @classmethod
    def parse(cls, label: str) -> "ChordSymbol | None":
        """Reads a label in Harte's syntax. "N" and "X" give None."""
        if label in (NO_CHORD, UNKNOWN_CHORD):
            return None
        found = _LABEL.fullmatch(label.replace(" ", ""))
        if not found or (found[2] and found[2] not in QUALITIES):
            raise InputError(f"'{label[:40]}' is no chord in Harte's syntax, such as C, A:min7, G:7(b9), D:maj/3 or N")
        extras, quality = tuple(found[3].split(",")) if found[3] else (), found[2] or "maj"
        if extras and not found[2]:  # The chord is spelt out, so it gets the largest shorthand that it contains.
            contained = [name for name, it in QUALITIES.items() if set(it.degrees.split()) <= set(extras)]
            quality = max(contained, key=lambda name: len(QUALITIES[name].degrees.split()))
            extras = tuple(it for it in extras if it not in ("1", *QUALITIES[quality].degrees.split()))
        return cls(fifths_of(found[1]), quality, fifths_of_degree(found[4] or "1"), extras)

    @classmethod
    def typed(cls, text: str) -> "ChordSymbol | None":
        """Reads a chord as a lead sheet has it, such as "F#m7/E", or in Harte's syntax. "N.C." and "" give None."""
        plain = "".join(text.split()).replace("♭", "b").replace("♯", "#")
        if plain.replace(".", "").upper() in ("", "NC", NO_CHORD):
            return None
        if ":" in plain:
            return cls.parse(plain)
        found = _TYPED.fullmatch(plain)
        if not found or (quality := _SUFFIXES.get(found[2])) is None:
            raise InputError(f"'{text[:40]}' is no chord that can be read; write it like C, F#m7, G7(b9), D/F# or N.C.")
        root, bass = (fifths_of(name[0].upper() + name[1:]) for name in (found[1], found[4] or found[1]))
        extras = re.findall(rf"(no|add)?({_DEGREE})", found[3])
        return cls(root, quality[0], bass - root, (*quality[1:], *("*" * (how == "no") + it for how, it in extras)))

    def spelt_in(self, key: Key) -> "ChordSymbol":
        """The same sound, spelt so that its notes lie nearest to the key's."""
        centre = key.sharps + 2 + key.is_minor - (sum(self.tones) / len(self.tones) - self.root)
        spellings = (fifths for fifths in range(-7, 12) if (fifths - self.root) % 12 == 0)
        return replace(self, root=min(spellings, key=lambda fifths: abs(fifths - centre)))

    def moved(self, fifths: int) -> "ChordSymbol":
        """Transposed by so many fifths, with no double sharp or flat in its root."""
        root = self.root + fifths
        return replace(self, root=root + 12 * ((root < -8) - (root > 12)))

    @property
    def tones(self) -> list[int]:
        """The chord's notes in fifths above C, so that they have their spelling."""
        degrees = ["1", *QUALITIES[self.quality].degrees.split(), *self.extras]
        return [self.root + fifths_of_degree(it) for it in degrees if it[0] != "*" and f"*{it}" not in degrees]

    @property
    def suffix(self) -> str:
        """What a lead sheet prints after the root, such as "7(b9)"."""
        extras = [f"no{it[1:]}" if it[0] == "*" else f"add{it}" if it[0].isdigit() else it for it in self.extras]
        return QUALITIES[self.quality].printed + (f"({','.join(extras)})" if extras else "")

    @property
    def printed(self) -> str:
        """The chord as a lead sheet has it, such as "Am7/G"."""
        return spelt(self.root) + self.suffix + (f"/{spelt(self.root + self.bass)}" if self.bass else "")

    def __str__(self) -> str:
        extras, bass = f"({','.join(self.extras)})" * bool(self.extras), f"/{degree_of(self.bass)}" * bool(self.bass)
        return f"{spelt(self.root)}:{self.quality}{extras}{bass}"


def fifths_of_degree(degree: str) -> int:
    """How many fifths a degree such as "b7" lies above the root."""
    return _MAJOR_SCALE[(int(degree.lstrip("#b")) - 1) % 7] + 7 * (degree.count("#") - degree.count("b"))


def degree_of(fifths: int) -> str:
    """Undoes `fifths_of_degree`, within an octave."""
    sharps, place = divmod(fifths + 1, 7)
    return "#" * sharps + "b" * -sharps + str(_MAJOR_SCALE.index(place - 1) + 1)
