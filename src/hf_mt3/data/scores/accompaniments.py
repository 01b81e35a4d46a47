"""What keyboards, guitars, basses and drums play under a tune. Rhythms are written as in `melodies.py`."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.harmony import SCALE, Chord
from hf_mt3.data.scores.melodies import Timed, spans
from hf_mt3.data.synthesis.dsp import pick

Pattern = Callable[[list[Chord]], Timed]

_OCTAVE = len(SCALE)
_FIGURES = (
    (0, 4, 7, 9),
    (0, 4, 7, 4),
    (0, 4, 7, 8, 9, 11, 9, 7),
    (0, 4, 2, 4),
    (0, 4, 9, 7),
    (0, 7, 9, 11, 14, 11, 9, 7),
)
"""Broken chords, in steps above the root."""
_BROKEN = ("x-x-x-x-", "x-x-x---", "xxxxxxxx", "xxxxx---", "xxx-x-x-", "x-x-xxxx", "x-xxx-x-", "x--x--x-", "xxxxxxx-")
COMPED_RHYTHMS = (
    "x---x---x---x---", "x-x-x-x-x-x-x-x-", "x-----x-----x---", "x---x-x---x-x-x-", "x--x--x-x--x--x-",
    "x-----x---------", "x---x--xx---x-xx", "x-x---x---x-x---", "x---x-xxx-xx-xx-", "..x...x...x...x.",
    "....x-......x-..", "x-----x---x---x-", "x--x--x---x-x---", "x---x---x-----x-",
)  # fmt: skip
BASS_RHYTHMS = (
    "x-----x-x-------",
    "x-------x-------",
    "x-x-x-x-x-x-x-x-",
    "x---------------",
    "x--x--x-x--x--x-",
    "x-----x-x-----x-",
)


def draw_pattern(style: str, beats_in_bar: int, is_compound: bool, rng: Generator) -> Pattern:
    """Draws the accompaniment's pattern for one section."""
    steps = 6 if is_compound else 4
    if style == "jazz":
        return _together(_walking(rng), _comped(pick(rng, COMPED_RHYTHMS[2:]), beats_in_bar, steps, rng))
    kinds = (
        ("held", "oom-pah") * 2 + ("broken",) if style == "folk" else ("held", "broken", "broken", "comped", "comped")
    )
    kind = pick(rng, kinds)
    if kind == "held":
        return _held(rng)
    if kind == "broken":
        rhythm = pick(
            rng, ("x-x-x-", "x-x-x-", "x-xxx-", "xxxxxx") if is_compound else _BROKEN[: 3 if style == "folk" else None]
        )
        broken = _broken(rhythm, steps, rng)
        return _together(broken, _held(rng)) if style == "pop" and rng.random() < 0.4 else broken
    if kind == "oom-pah" or is_compound:
        rest = "." * steps
        chords = "..x-x-" if is_compound else rest + "x---" + ("x---" if beats_in_bar % 2 else "")
        bass = "x" + "-" * (steps - 1) + "." * (len(chords) - steps)
        return _together(_bass(bass * 4, beats_in_bar, steps, rng), _comped(chords * 4, beats_in_bar, steps, rng))
    comped = _comped(pick(rng, COMPED_RHYTHMS), beats_in_bar, steps, rng)
    return _together(comped, _bass(pick(rng, BASS_RHYTHMS), beats_in_bar, steps, rng)) if rng.random() < 0.8 else comped


def _together(*patterns: Pattern) -> Pattern:
    return lambda chords: [note for pattern in patterns for note in pattern(chords)]


def _held(rng: Generator) -> Pattern:
    is_close, low = rng.random() < 0.5, int(rng.integers(-12, -6))
    return lambda chords: [
        (chord.start, chord.end, step)
        for chord in chords
        for step in (_voicing(chord, low) if is_close else [_root(chord), *_voicing(chord, low + 3)])
    ]


def _broken(rhythm: str, steps: int, rng: Generator) -> Pattern:
    figure, rings, rests = pick(rng, _FIGURES), rng.random() < 0.5, rng.random() < 0.3

    def play(chords: list[Chord]) -> Timed:
        notes = []
        for chord in chords:
            timed = spans((rhythm + "-" * 32 if rests else rhythm * 8)[: int((chord.end - chord.start) * steps)], steps)
            notes += [
                (chord.start + start, chord.end if rings else chord.start + end, _root(chord) + above)
                for (start, end), above in zip(timed, [0, *(*figure[1:], figure[2]) * 20] if rings else figure * 20)
            ]
        return notes

    return play


def _in_bars(rhythm: str, beats_in_bar: int, steps: int, chords: list[Chord]) -> list[tuple[float, float, Chord]]:
    """A note that is held over a change of chord anticipates it."""
    bar = (rhythm * 2)[: beats_in_bar * steps]
    timed = spans(bar * round((chords[-1].end - chords[0].start) / beats_in_bar), steps)
    origin = chords[0].start
    return [
        (origin + start, origin + end, next(c for c in chords if origin + min(start + 0.5, end - 0.01) < c.end))
        for start, end in timed
    ]


def _comped(rhythm: str, beats_in_bar: int, steps: int, rng: Generator) -> Pattern:
    low, size = int(rng.integers(-8, -1)), pick(rng, (3, 3, 4))
    return lambda chords: [
        (start, end, step)
        for start, end, chord in _in_bars(rhythm, beats_in_bar, steps, chords)
        for step in _voicing(chord, low, size)
    ]


def _bass(rhythm: str, beats_in_bar: int, steps: int, rng: Generator) -> Pattern:
    other = pick(rng, (0, 0, 4, -3, _OCTAVE))
    return lambda chords: [
        (start, end, _root(chord) + other * (start - chord.start >= 1))
        for start, end, chord in _in_bars(rhythm, beats_in_bar, steps, chords)
    ]


def _walking(rng: Generator) -> Pattern:
    return lambda chords: [
        (beat, beat + 1, _root(chord) + (beat > chord.start) * int(pick(rng, (1, 2, 2, 4, 4, 5, -1))))
        for chord in chords
        for beat in np.arange(chord.start, chord.end).tolist()
    ]


def _root(chord: Chord) -> int:
    return (chord.root + 3) % _OCTAVE - 3 - 2 * _OCTAVE


def _voicing(chord: Chord, lowest: int, size: int = 3) -> list[int]:
    return [step for step in range(lowest, lowest + _OCTAVE) if step % _OCTAVE in chord.steps(size)]


def drum_bar(style: str, beats_in_bar: int, is_compound: bool, rng: Generator) -> list[tuple[float, int]]:
    """Draws one bar of drums, as each hit's beat and drum."""
    beats, parts = range(beats_in_bar), 3 if is_compound else int(pick(rng, (1, 2, 2, 2, 4)))
    if style == "jazz":
        ride = pick(rng, (51, 51, 42))
        return [(b, ride) for b in beats] + [hit for b in beats[1::2] for hit in ((b + 0.5, ride), (b, 44))]
    kicks = [
        (b + at / parts, 36) for b in beats for at in range(parts) if rng.random() < (0.6 if b % 2 == at == 0 else 0.15)
    ]
    return [
        (0, 36),
        *kicks,
        *((b, 38) for b in beats[1::2]),
        *((b + at / parts, 42) for b in beats for at in range(parts)),
    ]
