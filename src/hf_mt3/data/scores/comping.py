"""A guitarist or a pianist who plays a chord chart alone, in a syncopated rhythm. Only its returns show the bars."""

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.barred import Barred, barred
from hf_mt3.data.scores.charts import ChartChord, draw_chart
from hf_mt3.data.scores.harmony import PHRASE_BARS
from hf_mt3.data.scores.melodies import spans
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.metre.chord_features import semitones_of
from hf_mt3.music.notes import Note

_PHRASES, _BEATS = 6, 4
_RHYTHMS = (
    *("x--x--x-", "x--x--x-", "x--xx-x-", "x--x----", "x-xx-xx-", "x-xx-xxx", "x-x--x-x", "-x-x-x-x", "x-x-xx-x"),
    *("x--x--x---x-x---", "x--x--x---x--x--", "x-x--x-x-x-x--x-", "x-x--x-x--x--x--", "x--x--x--x--x-x-"),
    *("--x--x--x--x--x-", "x--x-x--x-xx-x-x"),
)
"""In eighths. One bar: the tresillo, habanera, Charleston and strums. Two bars: claves and bossa novas."""
_THUMBS = ("x-x-x-x-", "x---x---", "x---x---", "x--xx--x", "x-------", "x--x--x-")
"""The bass's rhythms, where it does not sound with the chords."""


def comping(rng: Generator) -> Barred:
    chart, program = draw_chart(_PHRASES, _BEATS, rng), pick(rng, (0, 24, 25))
    rhythm = pick(rng, _RHYTHMS)
    thumb = pick(rng, (rhythm, pick(rng, _THUMBS)))
    is_halved = rng.random() < 0.2  # The same figure in sixteenths, at a slower tempo.
    steps, beats = 4 if is_halved else 2, _PHRASES * PHRASE_BARS * _BEATS
    # A steady player repeats the figure exactly. A free one leaves out notes, and adds others.
    freedom, lowest, held = pick(rng, (0, 0, 0.15, 0.35)), int(rng.integers(48, 62)), rng.uniform(0.5, 1)
    anticipates, alternates = rng.random() < 0.5, thumb != rhythm and rng.random() < 0.5

    def chord_at(beat: float) -> ChartChord:
        return next((chord for chord in chart if beat < chord.end), chart[-1])

    def struck(figure: str) -> list[tuple[float, float]]:
        marks = np.resize(list(figure), beats * steps)
        changed = rng.random(len(marks)) < freedom / 2
        return spans("".join(np.where(changed, np.where(marks == "x", "-", "x"), marks)), steps)

    notes = []
    for start, end in struck(rhythm):
        _, _, root, quality, _ = chord_at(start + anticipates * min(0.5, end - start - 0.01))
        voicing = [lowest + (root + interval - lowest) % 12 for interval in semitones_of(quality)[-3:]]
        notes += [
            Note(start, start + held * (end - start), it, 76, program) for it in voicing if rng.random() > freedom
        ]
    for start, end in struck(thumb):
        chord = chord_at(start + (anticipates and thumb == rhythm) * min(0.5, end - start - 0.01))
        pitch = 38 + (chord.bass + 7 * (alternates and start % _BEATS >= 2) - 38) % 12
        notes.append(Note(start, start + held * (end - start), pitch, 82, program))
    return barred(notes, beats, (_BEATS, False), 60 / log_uniform(rng, *((62, 100) if is_halved else (92, 165))))
