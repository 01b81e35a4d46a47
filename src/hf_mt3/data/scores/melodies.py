"""Tunes in phrases of four bars. Rhythms are written a letter to a step: x starts a note, - holds it, and . rests."""

import re

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.harmony import SCALE, Chord
from hf_mt3.data.synthesis.dsp import pick

Timed = list[tuple[float, float, int]]
"""Each note's start and end in beats, and its step of the scale."""

# Four steps to a simple beat, and six to a compound one.
_CELLS = {
    "plain": ("x---",) * 9 + ("x-x-", "x-------", "x-----x-", "x--x"),
    "dance": ("x-x-",) * 6 + ("x---",) * 4 + ("x--x", "x-----x-", "x-xx", "xxxx"),
    "running": ("xxxx",) * 7 + ("x-xx", "x-x-", "-xxx"),
    "waltz": ("x-------x---",) * 5 + ("x---x---x---", "x-----------", "x-----x-x---", "x---x-------", "x-------x-x-"),
    "pop": ("x-x-", "x-x-", "xxxx", "x-xx", "xxx-", "xx-x", "x--x--x-", "--x-", "-xxx", "-x-x", "x---", "xx--"),
    "pop eighths": ("x-x-",) * 4 + ("--x-", "--x-", "x---", "x---", "x-x---x-", "x--x--x-"),
    "jig": ("x-x-x-",) * 5 + ("x---x-",) * 4 + ("x-----", "x--xx-", "x-xxx-"),
}
_UPBEATS, _JIG_UPBEATS = (0, 0, 0, 4, 4, 2), (0, 0, 0, 0, 2, 2, 2, 2, 4, 6)
"""In steps."""


def spans(rhythm: str, steps_in_beat: int) -> list[tuple[float, float]]:
    return [(found.start() / steps_in_beat, found.end() / steps_in_beat) for found in re.finditer("x-*", rhythm)]


def phrase_rhythm(style: str, beats_in_bar: int, rng: Generator) -> list[tuple[float, float]]:
    """Draws a phrase's rhythm, in beats from its first bar line, so that an upbeat is negative."""
    steps = 6 if style == "jig" else 4
    bar, cells = beats_in_bar * steps, [pick(rng, _CELLS[style]) for _ in range(5)]

    def filled(length: int) -> str:
        rhythm = ""
        while len(rhythm) < length:
            rhythm += pick(rng, cells)
        return rhythm[:length]

    if style.startswith("pop"):  # Its lines start late or early, and land just before a strong beat.
        lead = int(pick(rng, (0, 0, -2, -2, -4, -4, 2, 4, 4, 6, 8))) * (beats_in_bar > 2)
        landing = bar + int(pick(rng, (0, 0, -2, -1, -2, 2, 4, 6, 8))) % (bar - 2 - max(lead, 0)) - 2
    else:
        lead = int(pick(rng, _JIG_UPBEATS if style == "jig" else _UPBEATS))
        landing = bar + steps * int(pick(rng, (0, beats_in_bar // 2))) * (lead < steps or beats_in_bar > 3)

    def half(ends: bool) -> str:
        opening = "." * -lead + filled(bar)[max(0, -lead) :] if lead <= 0 else filled(steps * 2)[-lead:] + filled(bar)
        rhythm = opening + filled(bar)
        if ends:
            sung = rhythm[: landing + max(lead, 0)] + "x" + "-" * int(rng.integers(steps - 1, bar))
            rhythm = sung.ljust(len(rhythm), "." if style.startswith("pop") else "-")
        return rhythm[: 2 * bar]

    first = half(ends=rng.random() < (0.9 if style.startswith("pop") else 0.5))
    whole = first + (first if rng.random() < 0.35 else half(ends=True))
    return [(start - max(lead, 0) / steps, end - max(lead, 0) / steps) for start, end in spans(whole, steps)]


def tune(rhythm: list[tuple[float, float]], chords: list[Chord], step: int, rng: Generator) -> Timed:
    """Mostly by steps, with a note of the chord wherever a note is long or a chord begins."""
    notes, origin, repeats = [], chords[0].start, rng.uniform(0, 0.45)
    for start, end in rhythm:
        chord = next((chord for chord in chords if origin + start + 0.5 < chord.end), chords[-1])
        step += 0 if rng.random() < repeats else int(pick(rng, (-1, -1, -1, 1, 1, 1, -2, 2, 3, -3, 4)))
        step = int(np.clip(step, -3, 10))
        is_stressed = end - start > 1 or origin + start <= chord.start or (start % 2 == 0 and rng.random() < 0.6)
        if is_stressed and rng.random() < 0.88:
            near = [step + move for move in (*rng.permutation([-1, 1]).tolist(), -2, 2)]
            step = next(it for it in [step, *near] if it % len(SCALE) in chord.steps())
        notes.append((origin + start, origin + end, step))
    return notes
