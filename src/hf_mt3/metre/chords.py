"""Chord recognition: templates on each beat's notes, and the Viterbi algorithm over the beats."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.metre.corrections import LONGEST_SECONDS
from hf_mt3.metre.features import MAJOR_SCALE
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key
from hf_mt3.music.chord_symbols import NO_CHORD, ChordSymbol
from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note
from hf_mt3.music.viterbi import best_states

# A chord's score on a beat. The figures were fitted to piano arrangements of pop songs.
_OUTSIDE_COST, _MISSING_COST, _OUT_OF_KEY_COST = 3.0, 0.4, 0.06
_ROOT_IN_BASS, _TONE_IN_BASS = 0.5, 0.15
_RARITY = {"maj": 0, "min": 0, "7": 0.25, "maj7": 0.25, "min7": 0.25, "sus4": 0.6, "sus2": 0.6}
_OTHER_RARITY = 0.4
_CHANGE_ON_BAR_LINE, _CHANGE_HALFWAY, _CHANGE_ELSEWHERE = 0.4, 0.5, 1.0

# A note's weight, where sounding for the whole beat is 1.
_STRUCK_BONUS, _SUNG_WEIGHT, _HIGH_WEIGHT, _NEIGHBOUR_WEIGHT = 0.3, 0.5, 0.3, 0.14
_CLEARLY_PRESENT = 0.33
_BASS_SEMITONES, _HIGHEST_BASS = 3.0, 63

_QUALITIES = (*_RARITY, "dim", "hdim7", "dim7", "aug")
_CHORDS = [(root, quality) for quality in _QUALITIES for root in range(12)]
_TEMPLATES = np.array(
    [
        np.isin(range(12), [(root + SEMITONES_IN_FIFTH * tone) % 12 for tone in ChordSymbol(0, quality).tones])
        for root, quality in _CHORDS
    ],
    np.float32,
)
_ROOTS = np.eye(12)[[root for root, _ in _CHORDS]]
_EARLY = 0.12
"""Of a beat. A note that starts so little before it belongs to it."""
_LEAST_VOICES, _VOICES_WITHIN = 1.15, 9
"""Where fewer notes sound at once over so many beats, there is a tune but no chord."""
_LONGEST_NOTE = 16
"""In beats."""
_INVERSION_LEAD = 2.0


def find_chords(notes: Sequence[Note], grid: Grid, keys: Sequence[tuple[float, Key]]) -> list[tuple[float, float, str]]:
    """Each chord's start, end and label. A stretch without any between two others is labelled "N"."""
    pitched = [(n.onset, n.offset, n.pitch, class_name(n.program) == "singing") for n in notes if not n.is_drum]
    table = np.array(pitched, np.float64).reshape(-1, 4)
    table = table[(table[:, 0] >= 0) & (table[:, 0] < LONGEST_SECONDS)]
    if not len(table):
        return []
    spans = grid.position(table[:, :2])
    first = int(np.floor(spans[:, 0].min() + _EARLY))
    chroma, bass, voices = _beat_features(spans - first, table[:, 2].astype(int), table[:, 3] > 0)
    numbers = first + np.arange(len(chroma) + 1)
    times = grid.seconds(numbers).clip(0, max(0.0, table[:, 1].max()))
    beat_keys = [
        keys[max(0, bisect_right(keys, time + 0.1, key=lambda it: it[0]) - 1)][1] if keys else Key() for time in times
    ]

    scores = _template_scores(chroma, bass, beat_keys[:-1])
    is_chordless = _is_chordless(voices)
    scores = np.column_stack([scores * ~is_chordless[:, None], np.where(is_chordless, 1.0, -10.0)])
    states = best_states(scores, _change_costs(grid, numbers[:-1]))

    chords = []
    for start, end in pairwise(np.flatnonzero(np.diff(states, prepend=-1, append=-1)).tolist()):
        label = NO_CHORD
        if states[start] < len(_CHORDS):
            root, quality = _CHORDS[states[start]]
            label = str(ChordSymbol.in_key(root, quality, _bass_of(bass[start:end], root), beat_keys[start]))
        if times[end] > times[start]:
            chords.append((float(times[start]), float(times[end]), label))
    return [chord for index, chord in enumerate(chords) if chord[2] != NO_CHORD or 0 < index < len(chords) - 1]


def _beat_features(spans: np.ndarray, pitches: np.ndarray, is_sung: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each beat: the weight of each pitch class, the same in the bass, and the mean number of sounding notes."""
    starts = np.floor(spans[:, 0] + _EARLY).astype(int)
    counts = (np.ceil(spans[:, 1] - _EARLY) - starts).clip(1, _LONGEST_NOTE).astype(int)
    # A row for each beat that each note sounds in.
    note = np.repeat(np.arange(len(spans)), counts)
    age = np.arange(len(note)) - np.repeat(np.cumsum(counts) - counts, counts)
    beat, pitch = starts[note] + age, pitches[note]
    share = (np.minimum(spans[note, 1], beat + 1) - np.maximum(spans[note, 0], beat)).clip(0.05, 1)
    weight = (share + _STRUCK_BONUS * (age == 0)) * np.where(is_sung[note], _SUNG_WEIGHT, 1)

    size = beat.max() + 1
    lowest = np.full(size, 127)
    np.minimum.at(lowest, beat, pitch)
    nearby_lowest = np.minimum(lowest, np.append(127, lowest[:-1]))
    depth = np.exp(-(pitch - lowest[beat]) / _BASS_SEMITONES - (lowest - nearby_lowest)[beat] / 8) * (
        pitch <= _HIGHEST_BASS
    )
    weight = weight * np.interp(pitch - nearby_lowest[beat], (12, 30), (1, _HIGH_WEIGHT))
    chroma, bass = (
        np.bincount(12 * beat + pitch % 12, its, 12 * size).reshape(size, 12) for its in (weight, weight * depth)
    )
    return chroma, bass / (bass.sum(1, keepdims=True) + 0.3), np.bincount(beat, share, size)


def _template_scores(chroma: np.ndarray, bass: np.ndarray, keys: Sequence[Key]) -> np.ndarray:
    """[beats, chords]. A broken chord takes more than a beat, so a note counts as present in its neighbours too."""
    shares = chroma / (chroma.sum(1, keepdims=True) + 1)
    padded = np.pad(chroma, ((1, 1), (0, 0)))
    absent = np.exp(-(chroma + _NEIGHBOUR_WEIGHT * (padded[:-2] + padded[2:])) / _CLEARLY_PRESENT)
    foreign = np.stack([(1 - np.roll(MAJOR_SCALE, SEMITONES_IN_FIFTH * sharps)) @ _TEMPLATES.T for sharps in range(12)])
    return (
        -_OUTSIDE_COST * shares @ (1 - _TEMPLATES).T
        - _MISSING_COST * (absent * shares.sum(1, keepdims=True)) @ _TEMPLATES.T
        + bass @ (_ROOT_IN_BASS * _ROOTS + _TONE_IN_BASS * _TEMPLATES).T
        - [_RARITY.get(quality, _OTHER_RARITY) for _, quality in _CHORDS]
        - _OUT_OF_KEY_COST * foreign[[key.sharps % 12 for key in keys]]
    )


def _is_chordless(voices: np.ndarray) -> np.ndarray:
    def nearby(values: np.ndarray) -> np.ndarray:
        return np.convolve(np.pad(values, _VOICES_WITHIN // 2), np.ones(_VOICES_WITHIN), "valid")

    return nearby(voices) <= _LEAST_VOICES * nearby(np.minimum(voices, 1))


def _change_costs(grid: Grid, beats: np.ndarray) -> np.ndarray:
    """Chords change most readily at a bar line, and next at its middle."""
    bars = grid.bars(beats[0], beats[-1]) if grid.downbeats else []
    on_line, halfway = (
        np.isin(beats, its) for its in ([start for start, _ in bars], [(start + end) / 2 for start, end in bars])
    )
    return np.where(on_line, _CHANGE_ON_BAR_LINE, np.where(halfway | (not bars), _CHANGE_HALFWAY, _CHANGE_ELSEWHERE))


def _bass_of(bass: np.ndarray, root: int) -> int:
    """A bass line wanders, so another note is the chord's bass only if it opens it and far outweighs the root."""
    total, opening = bass.sum(0), int(bass[0].argmax())
    return opening if total[opening] > _INVERSION_LEAD * total[root] + 0.3 else root
