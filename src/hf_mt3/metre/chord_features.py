"""What sounds on each beat, as chord recognition reads it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note

# A note's weight, where sounding for the whole beat is 1.
_STRUCK_BONUS, _SUNG_WEIGHT, _HIGH_WEIGHT, _PASSING_WEIGHT = 0.3, 0.5, 0.3, 0.25
_LOWEST_CHORD = 45
"""High notes count less. Their height is taken from the bass, or from this pitch if the bass is lower."""
_BASS_SEMITONES, _HIGHEST_BASS = 3.0, 63
_EARLY = 0.12
"""Of a beat. A note that starts so little before it belongs to it."""
_LONGEST_NOTE = 16
"""In beats."""


class BeatFeatures(NamedTuple):
    first: int
    """The number of the first beat."""
    chroma: np.ndarray
    """[beats, 12]: each pitch class's weight."""
    bass: np.ndarray
    """[beats, 12]: its share of the lowest notes."""
    voices: np.ndarray
    """[beats]: the mean number of notes that sound."""
    struck: np.ndarray
    """[beats, 12]: the chroma of the notes that are struck together with another."""


def beat_features(tracks: Iterable[list[Note]], grid: Grid) -> BeatFeatures:
    table = np.concatenate([_weighted(played, grid) for played in tracks])
    first = int(np.floor(table[:, 0].min() + _EARLY))
    return BeatFeatures(first, *_by_beat(table[:, :2] - first, table[:, 2].astype(int), *table[:, 3:].T))


def _weighted(played: list[Note], grid: Grid) -> np.ndarray:
    """[notes, 5]: one track's starts and ends in beats, pitches, weights, and whether each is struck with another."""
    spans, pitches = grid.position(np.array([(n.onset, n.offset) for n in played])), np.array([n.pitch for n in played])
    family, weights = class_name(played[0].program), np.ones(len(played))
    gaps = np.diff(spans[:, 0], prepend=-np.inf, append=np.inf)
    if family == "singing":
        weights *= _SUNG_WEIGHT
    elif family == "bass" and grid.downbeats:  # A note that a walking line only passes through says little.
        moves = np.diff(pitches, prepend=-1, append=-1) % 12 > 0
        on_bar_line = np.isin(np.floor(spans[:, 0] + 0.5 + _EARLY), grid.downbeats)  # Or pushed by an eighth.
        weights[moves[:-1] & moves[1:] & (gaps[1:] < 1 + _EARLY) & ~on_bar_line] = _PASSING_WEIGHT
    return np.column_stack([spans, pitches, weights, np.minimum(gaps[:-1], gaps[1:]) < _EARLY])


def _by_beat(
    spans: np.ndarray, pitches: np.ndarray, weights: np.ndarray, in_chord: np.ndarray
) -> tuple[np.ndarray, ...]:
    starts = np.floor(spans[:, 0] + _EARLY).astype(int)
    counts = (np.ceil(spans[:, 1] - _EARLY) - starts).clip(1, _LONGEST_NOTE).astype(int)
    # A row for each beat that each note sounds in.
    note = np.repeat(np.arange(len(spans)), counts)
    age = np.arange(len(note)) - np.repeat(np.cumsum(counts) - counts, counts)
    beat, pitch = starts[note] + age, pitches[note]
    share = (np.minimum(spans[note, 1], beat + 1) - np.maximum(spans[note, 0], beat)).clip(0.05, 1)
    weight = (share + _STRUCK_BONUS * (age == 0)) * weights[note]

    size = beat.max() + 1
    lowest = np.full(size, 127)
    np.minimum.at(lowest, beat, pitch)
    nearby_lowest = np.minimum(lowest, np.append(127, lowest[:-1]))
    depth = np.exp(-(pitch - lowest[beat]) / _BASS_SEMITONES - (lowest - nearby_lowest)[beat] / 8) * (
        pitch <= _HIGHEST_BASS
    )
    weight = weight * np.interp(pitch - np.maximum(nearby_lowest[beat], _LOWEST_CHORD), (12, 30), (1, _HIGH_WEIGHT))
    chroma, bass, struck = (
        np.bincount(12 * beat + pitch % 12, its, 12 * size).reshape(size, 12)
        for its in (weight, weight * depth, weight * in_chord[note])
    )
    return chroma, bass / (bass.sum(1, keepdims=True) + 0.3), np.bincount(beat, share, size), struck
