"""Chord recognition: templates on each beat's notes, and the Viterbi algorithm over the beats."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hf_mt3.metre.chord_features import beat_features
from hf_mt3.metre.corrections import LONGEST_SECONDS
from hf_mt3.metre.features import MAJOR_SCALE
from hf_mt3.metre.sections import Section
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key
from hf_mt3.music.chord_symbols import NO_CHORD, ChordSymbol
from hf_mt3.music.grid import Grid
from hf_mt3.music.notes import Note, by_track
from hf_mt3.music.viterbi import best_states

# A chord's score on a beat. The figures were fitted to piano arrangements of pop songs.
_OUTSIDE_COST, _MISSING_COST, _OUT_OF_KEY_COST = 3.0, 0.4, 0.06
_ROOT_IN_BASS, _TONE_IN_BASS = 0.5, 0.15
_RARITY = {"maj": 0, "min": 0, "7": 0.2, "maj7": 0.25, "min7": 0.25}
_RARITY |= {"maj6": 0.2, "min6": 0.35, "sus4": 0.6, "sus2": 0.6}
_OTHER_RARITY, _OUTSIDE_BASS_RARITY = 0.4, 0.7
_CHANGE_ON_BAR_LINE, _CHANGE_HALFWAY, _CHANGE_ELSEWHERE = 0.4, 0.5, 1.0

_NEIGHBOUR_WEIGHT, _CLEARLY_PRESENT = 0.14, 0.33

_QUALITIES = (*_RARITY, "dim", "hdim7", "dim7", "aug")
_CHORDS = [(root, quality, 0) for quality in _QUALITIES for root in range(12)]
_CHORDS += [(root, "maj", 2) for root in range(12)]
"""The root, the quality, and the semitones up to a bass that lies outside the chord, as in F/G."""
_TEMPLATES = np.array(
    [
        np.isin(range(12), (root + np.append(SEMITONES_IN_FIFTH * np.array(ChordSymbol(0, quality).tones), bass)) % 12)
        for root, quality, bass in _CHORDS
    ],
    np.float32,
)
_ROOTS = np.eye(12)[[(root + bass) % 12 for root, _, bass in _CHORDS]]
_LEAST_VOICES, _VOICES_WITHIN = 1.15, 9
"""Where fewer notes sound at once over so many beats, there is a tune but no chord."""
_SHORTEST_BREAK = 6
"""In beats, for which a single line sounds between chords."""
_INVERSION_LEAD, _INVERSION_SHARE = 2.0, 0.55
_MOST_THIRD = 0.05
"""Its share of what is struck together in a power chord."""
_AGREEING_BARS = 0.9
"""The cosine between two bars' pitch classes from which they have the same chords, if their sections are the same."""

Chord = tuple[float, float, str]


def find_chords(
    notes: Sequence[Note], grid: Grid, keys: Sequence[tuple[float, Key]], sections: Sequence[Section] = ()
) -> list[Chord]:
    """Each chord's start, end and label. A stretch without any between two others is labelled "N"."""
    tracks = by_track(note for note in notes if not note.is_drum and 0 <= note.onset < LONGEST_SECONDS)
    if not tracks:
        return []
    first, chroma, bass, voices, struck = beat_features(tracks.values(), grid)
    numbers = first + np.arange(len(chroma) + 1)
    times = grid.seconds(numbers).clip(0, max(note.offset for played in tracks.values() for note in played))
    beat_keys = [
        keys[max(0, bisect_right(keys, time + 0.1, key=lambda it: it[0]) - 1)][1] if keys else Key() for time in times
    ]
    bars = np.array(grid.bars(first, numbers[-2]) if grid.downbeats else []).reshape(-1, 2).astype(int) - first

    scores = _template_scores(chroma, bass, beat_keys[:-1])
    in_beats = [(grid.nearest_beat(a) - first, grid.nearest_beat(b) - first, name) for a, b, name in sections]
    for returns in _agreeing_bars(chroma, bars, in_beats):
        scores[returns], bass[returns] = scores[returns].mean(0), bass[returns].mean(0)
    is_chordless = _is_chordless(voices)
    scores = np.column_stack([scores * ~is_chordless[:, None], np.where(is_chordless, 1.0, -10.0)])
    states = best_states(scores, _change_costs(bars, len(scores)))

    spans = list(pairwise(np.flatnonzero(np.diff(states, prepend=-1, append=-1)).tolist()))
    lacks_third = np.array([_lacks_third(struck[start:end].sum(0), states[start]) for start, end in spans])
    # One open fifth among triads is only a thin voicing.
    are_powers = lacks_third & (np.convolve(lacks_third, np.ones(7))[3:-3] >= min(4, len(spans)))
    chords = list[Chord]()
    for (start, end), is_power in zip(spans, are_powers):
        lines = bars[slice(*np.searchsorted(bars[:, 0], (start + 2, end - 1))), 0].tolist()
        for since, until in pairwise([start, *lines, end]):  # The bass may move at each bar line.
            label = _label(states[start], is_power, bass[since:until], beat_keys[start])
            begin = chords.pop()[0] if chords and chords[-1][2] == label else float(times[since])
            chords += [(begin, float(times[until]), label)] * bool(times[until] > begin)
    return [chord for index, chord in enumerate(chords) if chord[2] != NO_CHORD or 0 < index < len(chords) - 1]


def _agreeing_bars(chroma: np.ndarray, bars: np.ndarray, sections: list[tuple[int, int, str]]) -> Iterator[np.ndarray]:
    """[returns, beats] for each set of bars that have the same place in the same section, and much the same notes."""
    places = defaultdict[tuple[str, int, int], list[list[np.ndarray]]](list)
    for start, end, name in sections:
        for first, last in bars[slice(*np.searchsorted(bars[:, 0], (max(0, start), end)))].tolist():
            beats, sets = (
                np.arange(first, min(last, len(chroma))),
                places[name, first - start, min(last, len(chroma)) - first],
            )
            ours = np.sqrt(chroma[beats]).ravel()
            for its in sets:
                theirs = np.sqrt(chroma[its[0]]).ravel()
                if ours @ theirs > _AGREEING_BARS * np.linalg.norm(ours) * np.linalg.norm(theirs):
                    its.append(beats)
                    break
            else:
                sets.append([beats])
    return (np.array(its) for sets in places.values() for its in sets if len(its) > 1)


def _lacks_third(struck: np.ndarray, state: int) -> bool:
    """Whether what is struck together in a major or minor chord is only its root and its fifth."""
    if state >= len(_CHORDS) or _CHORDS[state][1:] not in (("maj", 0), ("min", 0)):
        return False
    shares = np.roll(struck, -_CHORDS[state][0]) / (struck.sum() + 1e-9)
    return bool(
        shares[[3, 4]].sum() < _MOST_THIRD
        and min(shares[[0, 7]]) > 4 * _MOST_THIRD
        and shares[[0, 7]].sum() > 1 - 3 * _MOST_THIRD
    )


def _label(state: int, is_power: bool, bass: np.ndarray, key: Key) -> str:
    if state == len(_CHORDS):
        return NO_CHORD
    root, quality, outside = _CHORDS[state]
    if outside:
        return str(replace(ChordSymbol.in_key(root, quality, root, key), bass=SEMITONES_IN_FIFTH * outside % 12))
    return str(ChordSymbol.in_key(root, "5" if is_power else quality, _bass_of(bass, root), key))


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
        - [_OUTSIDE_BASS_RARITY if bass else _RARITY.get(quality, _OTHER_RARITY) for _, quality, bass in _CHORDS]
        - _OUT_OF_KEY_COST * foreign[[key.sharps % 12 for key in keys]]
    )


def _is_chordless(voices: np.ndarray) -> np.ndarray:
    def nearby(values: np.ndarray) -> np.ndarray:
        return np.convolve(np.pad(values, _VOICES_WITHIN // 2), np.ones(_VOICES_WITHIN), "valid")

    is_chordless = nearby(voices) <= _LEAST_VOICES * nearby(np.minimum(voices, 1))
    edges = np.flatnonzero(np.diff(voices <= _LEAST_VOICES, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2).tolist():
        is_chordless[start:end] |= end - start >= _SHORTEST_BREAK
    return is_chordless


def _change_costs(bars: np.ndarray, beats: int) -> np.ndarray:
    """Chords change most readily at a bar line, and next at its middle."""
    on_line, halfway = (np.isin(range(beats), its) for its in (bars[:, 0], bars.sum(1) / 2))
    return np.where(
        on_line, _CHANGE_ON_BAR_LINE, np.where(halfway | (not len(bars)), _CHANGE_HALFWAY, _CHANGE_ELSEWHERE)
    )


def _bass_of(bass: np.ndarray, root: int) -> int:
    """A bass line wanders, so another note is the chord's bass only if it opens it and far outweighs the root."""
    total, opening = bass.sum(0), int(bass[0].argmax())
    return (
        opening if total[opening] > max(_INVERSION_LEAD * total[root] + 0.3, _INVERSION_SHARE * total.sum()) else root
    )
