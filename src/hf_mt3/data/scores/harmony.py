"""Chord progressions as songs have them. Where a chord stands in its phrase tells much of where the bars are."""

from dataclasses import dataclass

from numpy.random import Generator

from hf_mt3.data.synthesis.dsp import pick

SCALE = (0, 2, 4, 5, 7, 9, 11)
PHRASE_BARS = 4

# Degrees of the major scale, so a minor key's tonic is 6. A bar's two chords share it equally.
_POP = (
    "1 5 6 4", "6 4 1 5", "1 6 4 5", "4 5 3 6", "4 5 1 1", "1 3 4 5", "6 5 4 5", "6 3 4 1", "1 4 5 1", "2 5 1 6",
    "4 1 5 6", "6 2 5 1", "1 4 2 5", "4 3 2 5", "6 4 5 1", "1 1 4 4", "6 4 2 3", "1 6 25 1", "1 3 4 25", "6 3 45 1",
    "15 63 41 25", "15 65 43 25", "45 36 25 1", "45 36 25 5", "63 41 26 45", "16 45 16 45", "64 51 64 53",
    "13 61 43 25", "15 64 15 4", "64 15 64 15", "65 41 26 73", "45 16 45 1", "1 63 41 25", "62 51 42 3", "4 53 6 25",
)  # fmt: skip
_FOLK = (
    "1 1 5 1", "1 4 5 1", "1 5 1 5", "1 4 1 5", "1 1 4 5", "4 1 5 1", "1 5 5 1", "1 6 2 5", "1 4 15 1", "1 41 41 51",
    "1 5 1 51", "1 14 15 1", "1 1 25 1", "14 15 14 51", "6 5 6 3", "6 2 3 6", "6 6 5 6", "1 2 5 1", "16 25 14 51",
)  # fmt: skip
_JAZZ = ("2 5 1 1", "16 25 36 25", "1 4 1 1", "4 4 1 6", "25 14 73 6", "1 6 2 5", "3 6 25 1", "7 3 6 6", "5 4 1 5")
PROGRESSIONS = {"pop": _POP, "folk": _FOLK, "jazz": _JAZZ}


@dataclass(frozen=True)
class Chord:
    """Timed in beats. Its root is a step of the scale, from 0."""

    start: float
    end: float
    root: int

    def steps(self, size: int = 3) -> list[int]:
        return [(self.root + 2 * third) % len(SCALE) for third in range(size)]


def phrase_chords(progression: str, start: int, beats_in_bar: int, pushed: bool = False) -> list[Chord]:
    """Times the chords of a progression. If they are `pushed`, a bar's second chord comes half a beat early."""
    chords, middle = [], (beats_in_bar + 1) // 2 - pushed / 2
    for bar, degrees in enumerate(progression.split()):
        line = start + bar * beats_in_bar
        edges = [line, *[line + middle] * (len(degrees) - 1), line + beats_in_bar]
        chords += [Chord(edges[i], edges[i + 1], int(degree) - 1) for i, degree in enumerate(degrees)]
    return chords


def draw_progression(style: str, rng: Generator) -> str:
    return pick(rng, PROGRESSIONS[style] if rng.random() < 0.85 else _POP + _FOLK)


def pitch_of(step: int, tonic: int) -> int:
    """The pitch of a step of the major scale, which may lie in any octave."""
    return tonic + 12 * (step // len(SCALE)) + SCALE[step % len(SCALE)]
