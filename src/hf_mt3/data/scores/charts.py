"""Chord charts: made-up ones with every kind of chord, plain ways to play them, and tunes over them."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.accompaniments import BASS_RHYTHMS, COMPED_RHYTHMS
from hf_mt3.data.scores.barred import Barred, barred
from hf_mt3.data.scores.harmony import PHRASE_BARS, SCALE, draw_progression, phrase_chords
from hf_mt3.data.scores.melodies import phrase_rhythm, spans
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.metre.chord_features import chord_index, root_and_quality, semitones_of
from hf_mt3.metre.features import FIRST_DRUM, METRES, ONSET, PITCH, ROLE, note_table
from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.notes import Note

_TRIADS = ("maj", "min", "min", "maj", "maj", "min", "dim")
_SEVENTHS = ("maj7", "min7", "min7", "maj7", "7", "min7", "hdim7")
_BLUES = ("7", "min7", "min7", "7", "7", "7", "7")
_COLOURS = (*[[_TRIADS]] * 7, *[[_TRIADS, _SEVENTHS]] * 4, *[[_SEVENTHS]] * 2, [_BLUES], [("5",) * 7])
"""A chart's qualities for each degree of the scale. Where there are two sets, each chord takes one."""
_SUBSTITUTES = ("maj", "maj", "7", "7", "7", "min", "sus4", "sus4", "sus2", "maj6", "maj6", "min6", "dim7", "aug")


class ChartChord(NamedTuple):
    """It is timed in beats. The root and the bass are pitch classes."""

    start: int
    end: int
    root: int
    quality: str
    bass: int


def draw_chart(phrases: int, beats_in_bar: int, rng: Generator) -> list[ChartChord]:
    """Draws phrases of four bars: usual progressions, in which some chords are altered, inverted or foreign."""
    tonic, colours, style = int(rng.integers(12)), pick(rng, _COLOURS), pick(rng, ("pop", "folk", "jazz"))
    is_rock = colours[0][0] == "5"
    altered, inverted = (0, 0) if is_rock else (pick(rng, (0, 0.1, 0.3)), pick(rng, (0, 0, 0, 0.15, 0.4)))
    chart = []
    for phrase in range(phrases):
        for chord in phrase_chords(draw_progression(style, rng), phrase * PHRASE_BARS * beats_in_bar, beats_in_bar):
            root, quality = (tonic + SCALE[chord.root]) % 12, pick(rng, colours)[chord.root]
            if rng.random() < altered:
                quality = pick(rng, _SUBSTITUTES)
            elif rng.random() < 0.06:
                root, quality = (tonic + pick(rng, (10, 10, 8, 3, 1, 6))) % 12, colours[0][0]
            # A major chord may stand on the note a tone above its root, as F/G does.
            others = [*semitones_of(quality)[1:3], *[2] * (quality == "maj")]
            can_invert = quality in ("maj", "min", "7") and rng.random() < inverted
            bass = (root + pick(rng, others)) % 12 if can_invert else root
            chart.append(ChartChord(int(chord.start), int(chord.end), root, quality, bass))
    return chart


def plainly_played(rng: Generator) -> Barred:
    """A chart as a beginner or a sequencer plays it: block or broken chords, and perhaps a bass."""
    beats_in_bar = pick(rng, (4, 4, 4, 3))
    chart, rhythm = (
        draw_chart(4, beats_in_bar, rng),
        pick(rng, (*COMPED_RHYTHMS, *COMPED_RHYTHMS[:2] * 3, "x" + "-" * 15)),
    )
    lowest, bassist, is_broken = int(rng.integers(45, 64)), pick(rng, (33, 33, 0, None)), rng.random() < 0.2
    bass_rhythm, walks = pick(rng, (*BASS_RHYTHMS, "x" + "-" * 15)), rng.random() < 0.25
    octaves = (0, 12) if bassist == 0 and rng.random() < 0.5 else (0,)
    notes, labels = list[Note](), np.zeros((chart[-1].end, 2), int)
    for start, end, root, quality, bass in chart:
        labels[start:end] = chord_index(root, quality), bass
        tones, steps = (root + np.array(semitones_of(quality))) % 12, 4 * (end - start)
        # Without a bassist, the chord's lowest note is its bass.
        bottom = lowest if bassist is not None and quality != "5" else lowest - 8 + (bass - lowest + 8) % 12
        voicing = [it for it in range(bottom, bottom + 12 + (quality == "5")) if it % 12 in (*tones, bass)]
        voicing = [it for it in voicing if bassist is None or it % 12 in tones]
        for index, (onset, offset) in enumerate(spans(("x-" * 8 if is_broken else rhythm)[:steps], 4)):
            struck = [voicing[index % len(voicing)]] if is_broken else voicing
            notes += [Note(start + onset, start + offset, pitch, 80) for pitch in struck]
        for onset, offset in spans(("x---" * 4 if walks else bass_rhythm)[:steps], 4) if bassist is not None else ():
            passing = pick(rng, (*tones, *tones, root + 2, root + 5, root + 9, root + 10, root + 11))
            pitch = 31 + ((passing if walks and onset and bass == root else bass) - 31) % 12
            notes += [Note(start + onset, start + offset, int(pitch) + up, 80, bassist or 0) for up in octaves]
    score = barred(notes, len(labels), (beats_in_bar, False), 60 / log_uniform(rng, 60, 170))
    return replace(score, chords=labels)


def with_tune(score: Barred, rng: Generator) -> Barred:
    """Adds a sung or played tune to a backing band. Its stressed notes mostly belong to the chords."""
    if score.chords is None or score.metres[0] == IGNORED or METRES[score.metres[0]][1]:
        return score
    pitched = score.table[score.table[:, ROLE] < FIRST_DRUM, PITCH].astype(int)
    scale, beats_in_bar = np.argsort(-np.bincount(pitched % 12, minlength=12))[:7].tolist(), METRES[score.metres[0]][0]
    style, program = pick(rng, ("plain", "dance", "pop", "pop eighths")), pick(rng, (SINGING_VOICE, SINGING_VOICE, 73))
    centre = pitch = int(rng.integers(52, 78))
    notes = []
    for line in np.flatnonzero(score.downbeats)[:-PHRASE_BARS:PHRASE_BARS].tolist():
        for start, end in phrase_rhythm(style, beats_in_bar, rng):
            chord = score.chords[max(0, int(line + start + 0.5)), 0]
            is_stressed = chord != IGNORED and (end - start > 1 or start % 2 == 0) and rng.random() < 0.75
            allowed = _tune_notes(int(chord)) if is_stressed else scale
            aim = pitch + rng.normal(0.2 * (centre - pitch), 2)
            pitch = min(
                (it for it in range(centre - 12, centre + 13) if it % 12 in allowed), key=lambda it: abs(it - aim)
            )
            notes += [Note(line + start, line + end, pitch, 90, program)] * (line + start >= 0)
    table = np.concatenate([score.table, note_table(notes)])
    order = np.argsort(table[:, ONSET], kind="stable")
    return replace(score, table=table[order], players=np.append(score.players, [program] * len(notes))[order])


@cache
def _tune_notes(chord: int) -> list[int]:
    root, quality = root_and_quality(chord)
    return [(root + interval) % 12 for interval in semitones_of(quality)]
