"""Which instrument can play which notes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis.dsp import pick
from hf_mt3.music.instruments import FINE_INSTRUMENTS, INSTRUMENT_CLASSES, class_name
from hf_mt3.music.notes import Note, single_line, transpose

Parts = list[list[Note]]

_SOLO_RANGES = {
    40: (55, 96), 41: (48, 84), 42: (36, 74), 43: (28, 57), 56: (54, 84), 57: (40, 70), 58: (29, 58), 60: (41, 75),
    64: (56, 86), 65: (49, 80), 66: (44, 75), 67: (37, 68), 68: (58, 88), 69: (52, 80), 70: (34, 70), 71: (50, 88),
    72: (74, 102), 73: (60, 94), 74: (62, 93), 75: (60, 88),
}  # fmt: skip
_CLASS_RANGES = {"bass": (24, 62), "guitar": (38, 88), "chromatic_percussion": (53, 100), "singing": (41, 81)}
SOLOISTS = (*_SOLO_RANGES, 40, 40, 40, 40, 41, 42, 42, 56, 57, 65, 65, 66, 68, 70, 70, 70, 71, 71, 71, 73, 73)
UNCLEAR_PITCH = (14, 31, 47, 55, 86, 87)
"""Programs whose pitch is hard to hear, or is not the written one."""
_CASTING = {name: class_name(its[0]) for name, its in FINE_INSTRUMENTS.items() if class_name(its[0]) != "singing"}
# Halfway between an equal share for each instrument and for each class.
_CASTING_SHARES = np.array([list(_CASTING.values()).count(its_class) ** -0.5 for its_class in _CASTING.values()])
_CASTING_SHARES /= _CASTING_SHARES.sum()


def playable_range(program: int) -> tuple[int, int]:
    return _SOLO_RANGES.get(program) or _CLASS_RANGES.get(class_name(program), (21, 108) if program < 8 else (31, 98))


def given_to(program: int, notes: list[Note]) -> list[Note]:
    """The notes on another instrument, moved by octaves into its range."""
    low, high = playable_range(program)
    octaves = [max(0, -((note.pitch - low) // 12)) - max(0, -((high - note.pitch) // 12)) for note in notes]
    return sorted(
        replace(note, pitch=note.pitch + 12 * octave, program=program) for note, octave in zip(notes, octaves)
    )


def player_for(part: list[Note], players: Sequence[int], rng: Generator) -> int:
    low, high = np.percentile([note.pitch for note in part], (10, 90))
    able = [program for program in players if playable_range(program)[0] <= low and high <= playable_range(program)[1]]
    return pick(rng, able or players)


def recast(part: list[Note], rng: Generator) -> list[Note]:
    """Gives a part to any instrument that can play in its register, so that a role does not give its instrument
    away."""
    middle = float(np.median([note.pitch for note in part]))
    while True:
        name = rng.choice(list(_CASTING), p=_CASTING_SHARES)
        program = pick(rng, [program for program in FINE_INSTRUMENTS[name] if program not in UNCLEAR_PITCH])
        low, high = playable_range(program)
        # A bass line stays low, and other lines may move by an octave.
        shifts = [shift for shift in (0, 12, -12)[: 1 if middle < 46 else 3] if low + 4 <= middle + shift <= high - 8]
        if shifts and (name != "bass" or middle + shifts[0] < 50):
            break
        if not 32 <= middle <= 100:
            middle += 12 * np.sign(60 - middle)
    # Arrangers do give chords to one wind instrument's sound, and then mean a section.
    plays_one_note = name == "bass" or (program in _SOLO_RANGES and rng.random() < 0.75)
    return given_to(program, transpose(single_line(part) if plays_one_note else part, shifts[0]))


def without_bassist(parts: Parts, rng: Generator) -> Parts:
    """A player of chords takes the bass line too, if there is one. Otherwise every low line in a band is a bass."""
    classes = [class_name(part[0].instrument) for part in parts]
    able = [index for index, its_class in enumerate(classes) if its_class in ("piano", "organ", "guitar")]
    if not able or "bass" not in classes:
        return parts
    player, bassist = pick(rng, able), classes.index("bass")
    both_hands = given_to(parts[player][0].program, parts[player] + parts[bassist])
    return [both_hands, *(part for index, part in enumerate(parts) if index not in (player, bassist))]


def with_doubling(parts: Parts, rng: Generator) -> Parts:
    """A further instrument doubles one part, or its top line, in unison or at the octave."""
    pitched = [part for part in parts if class_name(part[0].instrument) not in ("drums", "singing")]
    return [*parts, recast(pick(rng, pitched), rng)] if pitched else parts


def relative_of(program: int, rng: Generator) -> int:
    """Usually the same instrument, else another of its class; any clear one if it has no class."""
    if class_name(program) in ("other", "singing"):
        return pick(rng, (0, 4, 27, 48, 81, 89))
    if program not in UNCLEAR_PITCH and rng.random() < 0.6:
        return program
    return pick(rng, [other for other in INSTRUMENT_CLASSES[class_name(program)] if other not in UNCLEAR_PITCH])
