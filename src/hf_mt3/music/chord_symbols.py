"""Chord symbols, and Harte's syntax for them, as in "Ab:maj7" and "C:maj/3"."""

import re
from dataclasses import dataclass

from hf_mt3.music.bars import Key, fifths_of, spelt

NO_CHORD = "N"
QUALITIES = {
    "maj": (0, 4, 1),
    "min": (0, -3, 1),
    "7": (0, 4, 1, -2),
    "maj7": (0, 4, 1, 5),
    "min7": (0, -3, 1, -2),
    "sus4": (0, -1, 1),
    "sus2": (0, 2, 1),
    "dim": (0, -3, -6),
    "hdim7": (0, -3, -6, -2),
    "dim7": (0, -3, -6, -9),
    "aug": (0, 4, 8),
}
"""Each one's notes, in fifths above its root, so that they have their spelling."""
_DEGREES = {4: "3", -3: "b3", 1: "5", -2: "b7", 5: "7", -1: "4", 2: "2", -6: "b5", -9: "bb7", 8: "#5"}
_PRINTED = {"maj": "", "min": "m", "min7": "m7", "hdim7": "m7b5"}
SEMITONES_IN_FIFTH = 7


@dataclass(frozen=True)
class ChordSymbol:
    root: int
    """In fifths above C."""
    quality: str
    bass: int = 0
    """In fifths above the root."""

    @classmethod
    def in_key(cls, root: int, quality: str, bass: int, key: Key) -> "ChordSymbol":
        """From pitch classes, spelt so that the chord's notes lie nearest to the key's."""
        tones = QUALITIES[quality]
        centre = key.sharps + 2 + key.is_minor - sum(tones) / len(tones)
        spellings = (fifths for fifths in range(-7, 12) if SEMITONES_IN_FIFTH * fifths % 12 == root)
        inversion = next((tone for tone in tones if (root + SEMITONES_IN_FIFTH * tone) % 12 == bass), 0)
        return cls(min(spellings, key=lambda fifths: abs(fifths - centre)), quality, inversion)

    @classmethod
    def parse(cls, label: str) -> "ChordSymbol | None":
        """None for no chord, and for a kind that is not known here."""
        found = re.fullmatch(r"([A-G](?:#*|b*))(?::(\w+))?(?:/(.+))?", label)
        if not found or (found[2] or "maj") not in QUALITIES:
            return None
        bass = next((fifths for fifths, degree in _DEGREES.items() if degree == found[3]), 0)
        return cls(fifths_of(found[1]), found[2] or "maj", bass)

    @property
    def tones(self) -> list[int]:
        """In fifths above C."""
        return [self.root + tone for tone in QUALITIES[self.quality]]

    @property
    def suffix(self) -> str:
        return _PRINTED.get(self.quality, self.quality)

    @property
    def printed(self) -> str:
        """As on a lead sheet, such as "Am7/G"."""
        return spelt(self.root) + self.suffix + (f"/{spelt(self.root + self.bass)}" if self.bass else "")

    def __str__(self) -> str:
        return f"{spelt(self.root)}:{self.quality}" + (f"/{_DEGREES[self.bass]}" if self.bass else "")
