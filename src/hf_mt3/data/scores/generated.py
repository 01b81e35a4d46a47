"""Generated pieces with their bars: what collections of scores lack, from nursery tunes to pop piano and swing."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.accompaniments import draw_pattern, drum_bar
from hf_mt3.data.scores.barred import Barred, barred
from hf_mt3.data.scores.comping import comping
from hf_mt3.data.scores.harmony import PHRASE_BARS, draw_progression, phrase_chords, pitch_of
from hf_mt3.data.scores.melodies import phrase_rhythm, tune
from hf_mt3.data.synthesis import line_ups
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.music.notes import Note

_SECTIONS = 5
_TONICS = (0, 0, 0, 7, 7, 2, 2, 5, 5, 9, 10, 10, 3, 4, 8, 1, 11, 6)
_BASS_STEP = -10
"""In a band, the bass takes what lies below."""


@dataclass(frozen=True)
class _Genre:
    share: float
    harmony: str
    melodies: tuple[str, ...]
    beats_in_bar: tuple[int, ...]
    tempi: tuple[int, int]
    drums: float = 0.0
    alone: float = 0.1
    """The chance that the tune has no accompaniment."""


_GENRES = (
    _Genre(0.18, "folk", ("plain",), (4, 4, 4, 3), (80, 152), drums=0.05, alone=0.3),
    _Genre(0.17, "folk", ("waltz", "plain", "plain", "dance"), (3,), (88, 190), drums=0.05, alone=0.35),
    _Genre(0.08, "folk", ("dance",), (4, 4, 4, 4, 3, 3, 2), (76, 150), drums=0.05, alone=0.4),
    _Genre(0.06, "folk", ("jig",), (2, 2, 2, 2, 3, 4), (70, 135), alone=0.4),
    _Genre(0.03, "pop", ("jig",), (2, 2, 4), (52, 78), drums=0.4),
    _Genre(0.14, "pop", ("pop",), (4,) * 15 + (3,), (60, 128), drums=0.2),
    _Genre(0.1, "pop", ("pop eighths", "pop eighths", "plain"), (4,) * 9 + (3,), (80, 175), drums=0.45),
    _Genre(0.08, "jazz", ("dance", "pop eighths"), (4,) * 9 + (3,), (90, 220), drums=0.65, alone=0.05),
    _Genre(0.07, "folk", ("running",), (4, 4, 4, 3, 3, 2), (54, 150)),
    _Genre(0.015, "folk", ("plain", "dance"), (5, 5, 7), (100, 190), drums=0.3),
    _Genre(0.015, "folk", ("plain",), (5, 7, 7), (190, 290), drums=0.3),
)
_BAND_SHARE, _TAPPED_SHARE, _COMPING_SHARE = 0.1, 0.04, 0.22
_PUSHED_SHARE = 0.4


def generated(rng: Generator) -> Barred:
    kinds: list[Callable[[Generator], Barred]] = [_band, _tapped, comping, *(partial(_song, it) for it in _GENRES)]
    shares = np.array([_BAND_SHARE, _TAPPED_SHARE, _COMPING_SHARE, *(genre.share for genre in _GENRES)])
    return kinds[rng.choice(len(kinds), p=shares / shares.sum())](rng)


def _song(genre: _Genre, rng: Generator) -> Barred:
    style, beats_in_bar, tonic = pick(rng, genre.melodies), pick(rng, genre.beats_in_bar), pick(rng, _TONICS)
    is_alone, has_drums, is_compound = rng.random() < genre.alone, rng.random() < genre.drums, style == "jig"
    middle, singer = 60 + tonic - 12 * (tonic > 7), pick(rng, (0, 0, 100))
    has_tune = is_alone or rng.random() < 0.88
    is_pushed = genre.harmony == "pop" and not is_compound and rng.random() < _PUSHED_SHARE

    notes, start = list[Note](), beats_in_bar
    for _ in range(_SECTIONS):
        pattern = draw_pattern(genre.harmony, beats_in_bar, is_compound, rng)
        rhythm, progression = phrase_rhythm(style, beats_in_bar, rng), draw_progression(genre.harmony, rng)
        hits, octave = drum_bar(genre.harmony, beats_in_bar, is_compound, rng), pick(rng, (0, 0, 0, 12))
        for _ in range(2):
            chords = phrase_chords(progression, start, beats_in_bar, is_pushed)
            for onset, offset, step in tune(rhythm, chords, 4, rng) * has_tune:
                notes.append(Note(onset, offset, pitch_of(step, middle + octave), 90, singer))
            for onset, offset, step in pattern(chords) * (not is_alone):
                notes.append(
                    Note(onset, offset, pitch_of(step, middle), 72, 33 if has_drums and step < _BASS_STEP else 1)
                )
            for line in range(start, start + PHRASE_BARS * beats_in_bar, beats_in_bar) if has_drums else ():
                notes += [Note(line + beat, line + beat + 0.1, drum, 90, is_drum=True) for beat, drum in hits]
            start += PHRASE_BARS * beats_in_bar
            rhythm = rhythm if rng.random() < 0.6 else phrase_rhythm(style, beats_in_bar, rng)
            progression = progression if rng.random() < 0.5 else draw_progression(genre.harmony, rng)

    if genre.harmony == "jazz" or (not is_compound and style != "pop" and rng.random() < 0.06):
        notes = _swung(notes, rng.uniform(0.59, 0.7))
    return barred(notes, start + beats_in_bar, (beats_in_bar, is_compound), 60 / log_uniform(rng, *genre.tempi), tonic)


def _swung(notes: list[Note], off_beat: float) -> list[Note]:
    times = np.array([(note.onset, note.offset) for note in notes])
    times = np.floor(times) + np.interp(times % 1, (0, 0.5, 1), (0, off_beat, 1))
    return [note.timed(*its) for note, its in zip(notes, times.tolist())]


def _band(rng: Generator) -> Barred:
    period = 60 / log_uniform(rng, 65, 175)
    song = Song(64 * period, rng, tempo=60 / period)
    parts = pick(rng, (line_ups.band, line_ups.pop_song, line_ups.film_score))(song, rng)
    notes = [note for part in [*parts, song.drums() * (rng.random() < 0.6), song.bass()] for note in part]
    return barred(
        [n.timed(n.onset / period, n.offset / period) for n in notes], song.beats + 8, (song.metre, False), period
    )


def _tapped(rng: Generator) -> Barred:
    """A note on every beat and little else, as in an exercise or a click track. No score is that plain."""
    steps = pick(rng, ((0,), (0,), (-2, -1, 1, 2), (1, 2), tuple(range(-7, 8))))
    pitches = int(rng.integers(40, 70)) + np.cumsum(rng.choice(steps, 200)) % 13
    is_drum, length = rng.random() < 0.2, rng.uniform(0.1, 1)
    notes = [Note(beat, beat + length, 42 if is_drum else pitch, 90, 0, is_drum) for beat, pitch in enumerate(pitches)]
    return barred(notes, len(pitches), (4, False), 60 / log_uniform(rng, 60, 160))
