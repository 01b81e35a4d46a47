"""What the chord network reads on each beat, and the chords that it chooses between."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hf_mt3.metre.features import BASS, OFFSET, ONSET, OTHER, PITCH, ROLE, SUNG
from hf_mt3.music.bars import SEMITONES_IN_FIFTH
from hf_mt3.music.chord_symbols import ChordSymbol

CHORD_QUALITIES = (
    "maj",
    "min",
    "7",
    "maj7",
    "min7",
    "maj6",
    "min6",
    "sus4",
    "sus2",
    "dim",
    "hdim7",
    "dim7",
    "aug",
    "5",
)
"""In Harte's shorthand."""
NUM_CHORD_FEATURES = 15

_EARLY = 0.12
"""Of a beat. A note that starts so little before it belongs to it."""
_SHORTEST_NOTE, _LONGEST_NOTE = 0.2, 16
"""In beats."""
_LOW_PITCH, _HIGH_PITCH = 52, 74
_BASS_SEMITONES = 3.0
"""A note that lies so far above the lowest counts as a third of a bass note."""
_KEY_BEATS = 33
"""The pitch classes of so many beats around each one show the key."""


class BeatFeatures(NamedTuple):
    inputs: np.ndarray
    """[beats, 12 pitch classes, NUM_CHORD_FEATURES], for the network."""
    chroma: np.ndarray
    """[beats, 12]: how long each pitch class sounds."""
    voices: np.ndarray
    """[beats]: the mean number of notes that sound."""


@cache
def semitones_of(quality: str) -> tuple[int, ...]:
    """The semitones from the root up to each note of a chord, the root's own included."""
    return tuple(SEMITONES_IN_FIFTH * tone % 12 for tone in ChordSymbol(0, quality).tones)


def chord_index(root: int, quality: str) -> int:
    """The chord network's index of a chord, whose root is a pitch class."""
    return root * len(CHORD_QUALITIES) + CHORD_QUALITIES.index(quality)


def root_and_quality(index: int) -> tuple[int, str]:
    """The chord that `chord_index` gives this index."""
    root, place = divmod(index, len(CHORD_QUALITIES))
    return root, CHORD_QUALITIES[place]


def first_beat(table: np.ndarray) -> int:
    """The beat that the first note of a table belongs to."""
    return int(np.floor(table[0, ONSET] + _EARLY))


def beat_features(table: np.ndarray, bar_lines: np.ndarray) -> BeatFeatures:
    """Describes a `note_table` of pitched notes that is timed in beats from 0. `bar_lines` may be empty."""
    onsets = table[:, ONSET] + _EARLY
    offsets = table[:, OFFSET].clip(onsets + _SHORTEST_NOTE, onsets + _LONGEST_NOTE)
    counts = (np.ceil(offsets) - np.floor(onsets)).astype(int)
    # A row for each beat that each note sounds in.
    note = np.repeat(np.arange(len(table)), counts)
    age = np.arange(len(note)) - np.repeat(np.cumsum(counts) - counts, counts)
    beat, pitch, role = onsets.astype(int)[note] + age, table[note, PITCH].astype(int), table[note, ROLE]
    size, start, end = beat.max() + 1, onsets[note] - beat, offsets[note] - beat
    early, late = (2 * (end.clip(a, a + 0.5) - start.clip(a, a + 0.5)) for a in (0, 0.5))
    share = (early + late) / 2

    def by_pitch_class(weights: np.ndarray) -> np.ndarray:
        return np.bincount(12 * beat + pitch % 12, weights, 12 * size).reshape(size, 12)

    def depth(among: np.ndarray) -> np.ndarray:
        lowest = np.full(size, 127)
        np.minimum.at(lowest, beat[among], pitch[among])
        return among * np.exp(-np.abs(pitch - lowest[beat]) / _BASS_SEMITONES)

    played = table[:, ROLE] == OTHER
    gaps, in_chord = np.diff(onsets[played], prepend=-np.inf, append=np.inf), np.zeros(len(table))
    in_chord[played] = np.minimum(gaps[:-1], gaps[1:]) < _EARLY
    is_bass, is_other, is_struck = role == BASS, role == OTHER, age == 0
    views = [
        *(is_bass * early, is_bass * late, is_other * early, is_other * late, (role == SUNG) * share),
        *(is_other * (pitch < _LOW_PITCH) * share, is_other * (pitch >= _HIGH_PITCH) * share),
        *(in_chord[note] * share, is_struck * (start < 2 * _EARLY), is_struck * np.log1p(end - start)),
        *(depth(share > 0) * share, depth(start < 2 * _EARLY)),
    ]
    chroma = by_pitch_class(share)
    totals, beats = np.cumsum(np.pad(np.sqrt(chroma), ((1, 0), (0, 0))), axis=0), np.arange(size)
    around = totals[(beats + _KEY_BEATS // 2 + 1).clip(max=size)] - totals[(beats - _KEY_BEATS // 2).clip(0)]
    places = (np.isin(beats, its)[:, None].repeat(12, 1) for its in (bar_lines, (bar_lines[:-1] + bar_lines[1:]) / 2))
    key = around / (around.max(1, keepdims=True) + 1) - 0.4
    inputs = np.stack([*(2 * np.log1p(by_pitch_class(view)) for view in views), key, *places], -1, dtype=np.float32)
    sounding = (table[note, OFFSET] - beat).clip(0, 1) - (table[note, ONSET] - beat).clip(0, 1)
    return BeatFeatures(inputs, chroma, np.bincount(beat, sounding, size))
