"""The open strings of guitars and basses, the lowest first, and their names."""

import re

from hf_mt3.errors import InputError
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, fifths_of

Tuning = tuple[int, ...]

_GUITAR, _BASS = (40, 45, 50, 55, 59, 64), (28, 33, 38, 43)
_LOWERINGS = {
    "Standard": (0, 0),
    "Drop D": (0, 2),
    "E♭": (1, 0),
    "D": (2, 0),
    "Drop D♭": (1, 2),
    "Drop C": (2, 2),
    "Drop B": (3, 2),
}
"""The semitones by which all strings are lowered, and the lowest further. The commonest is first."""
_NAMES = ("C", "D♭", "D", "E♭", "E", "F", "G♭", "G", "A♭", "A", "B♭", "B")
_HIGHEST_BASS_STRING, _STRINGS = 50, range(3, 9)


def _lowered(standard: Tuning) -> dict[Tuning, str]:
    return {
        (standard[0] - whole - drop, *(pitch - whole for pitch in standard[1:])): name
        for name, (whole, drop) in _LOWERINGS.items()
    }


TUNINGS = {"guitar": _lowered(_GUITAR), "bass": _lowered(_BASS) | {(23, *_BASS): "Five-string"}}
"""By the instrument's class."""


def parse_tuning(text: str) -> Tuning:
    """Reads the open strings with their octaves, such as "D2 A2 D3 G3 B3 E4"."""
    names = text.replace("♭", "b").replace("♯", "#").replace(",", " ").split()
    found = [match for name in names if (match := re.fullmatch(r"([A-Ga-g])([#b]?)([0-5])", name))]
    if len(found) != len(names) or len(names) not in _STRINGS:
        raise InputError(f"'{text[:60]}' is no tuning; name 3 to 8 strings from the lowest, like 'D2 A2 D3 G3 B3 E4'")
    return tuple(
        12 * (int(octave) + 1) + SEMITONES_IN_FIFTH * fifths_of(letter.upper()) % 12 + (sign == "#") - (sign == "b")
        for letter, sign, octave in (match.groups() for match in found)
    )


def class_of(tuning: Tuning) -> str:
    return "bass" if max(tuning) <= _HIGHEST_BASS_STRING else "guitar"


def described(tuning: Tuning, capo: int) -> str:
    """Such as "Drop D tuning: D A D G B E, capo 2"."""
    name = TUNINGS[class_of(tuning)].get(tuning)
    strings = " ".join(_NAMES[pitch % 12] for pitch in tuning)
    return f"{name + ' tuning' if name else 'Tuning'}: {strings}" + f", capo {capo}" * bool(capo)
