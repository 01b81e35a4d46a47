"""A guitarist or a pianist who plays a chord chart in one rhythmic figure, alone or with a bass and drums."""

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.accompaniments import drum_bar
from hf_mt3.data.scores.barred import Barred, barred
from hf_mt3.data.scores.charts import ChartChord, draw_chart
from hf_mt3.data.scores.harmony import PHRASE_BARS
from hf_mt3.data.scores.melodies import spans
from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.metre.chord_features import semitones_of
from hf_mt3.music.notes import Note

_PHRASES = 6
_SYNCOPATED = (
    *("x--x--x-", "x--x--x-", "x--xx-x-", "x--x----", "x-xx-xx-", "x-xx-xxx", "x-x--x-x", "-x-x-x-x", "x-x-xx-x"),
    *("x--x--x---x-x---", "x--x--x---x--x--", "x-x--x-x-x-x--x-", "x-x--x-x--x--x--", "x--x--x--x--x-x-"),
    *("--x--x--x--x--x-", "x--x-x--x-xx-x-x"),
)
"""In eighths. One bar: the tresillo, habanera, Charleston and strums. Two bars: claves and bossa novas."""
_CHORDS = {
    3: ("..x-x-", "..x-x-", "..x-x-", "..xxx-", "..x---", "x-x-x-", "x---x-", "x-xxx-", "x--xx-", "x---x-x-xxx-"),
    4: (*_SYNCOPATED, "..x-..x-", "..x-..x-", "x-x-x-x-", "x-xxx-x-"),
}
_BASSES = {
    3: ("x-----", "x-----", "x--...", "x---x-"),
    4: ("x-x-x-x-", "x---x---", "x---x---", "x--xx--x", "x-------", "x--x--x-"),
}
"""By the beats in a bar."""
_STRUM_SECONDS = (0.004, 0.016)
"""Between two strings."""


def comping(rng: Generator) -> Barred:
    in_bar, program = pick(rng, (3, 3, 4, 4, 4)), pick(rng, (gm.PIANO, gm.STEEL_GUITAR))
    chart, beats = draw_chart(_PHRASES, in_bar, rng), _PHRASES * PHRASE_BARS * in_bar
    figure = pick(rng, _CHORDS[in_bar])
    is_doubled = figure in _SYNCOPATED and rng.random() < 0.5
    is_halved = figure in _SYNCOPATED and rng.random() < 0.2  # The same figure in sixteenths, at a slower tempo.
    steps, period = (4, 60 / log_uniform(rng, 62, 100)) if is_halved else (2, 60 / log_uniform(rng, 92, 175))
    # A steady player repeats the figure exactly. A free one leaves out notes, and adds others.
    freedom, held, has_band = pick(rng, (0, 0, 0.1, 0.3)), rng.uniform(0.5, 1), rng.random() < 0.4
    strum = (program != gm.PIANO) * pick(rng, (0, 1)) * rng.uniform(*_STRUM_SECONDS) / period
    lowest, width = (int(rng.integers(40, 50)), 24) if strum else (int(rng.integers(48, 62)), 12)
    anticipates, alternates = figure in _SYNCOPATED and rng.random() < 0.5, not is_doubled and rng.random() < 0.5

    def struck(rhythm: str, early: bool) -> list[tuple[float, float, ChartChord]]:
        marks = np.resize(list(rhythm), beats * steps)
        marks = np.where(rng.random(len(marks)) < freedom / 2, np.where(marks == "x", "-", "x"), marks)
        return [
            (start, start + held * (end - start), next(c for c in chart if min(start + early / 2, end - 0.01) < c.end))
            for start, end in spans("".join(marks), steps)
        ]

    notes = []
    for start, end, chord in struck(figure, anticipates):
        tones = [(chord.root + interval) % 12 for interval in semitones_of(chord.quality)[-3:]]
        voicing = [it for it in range(lowest, lowest + width) if it % 12 in tones and rng.random() > freedom]
        notes += [Note(start + strum * i, end + strum * i, pitch, 76, program) for i, pitch in enumerate(voicing)]
    for start, end, chord in struck(figure if is_doubled else pick(rng, _BASSES[in_bar]), anticipates and is_doubled):
        is_fifth = alternates and start // (in_bar if in_bar % 2 else 2) % 2 == 1
        pitch = 38 + (chord.bass + 7 * is_fifth - 38) % 12
        notes.append(Note(start, end, pitch, 82, gm.FINGERED_BASS if has_band else program))
    for beat, drum in drum_bar("pop", in_bar, False, rng) if has_band else ():
        notes += [Note(at, at + 0.1, drum, 80, is_drum=True) for at in np.arange(beat, beats, in_bar).tolist()]
    return barred(notes, beats, (in_bar, False), period)
