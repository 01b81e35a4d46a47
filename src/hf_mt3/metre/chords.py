"""Chord recognition: the chord network on each beat, and the Viterbi algorithm over the beats."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hf_mt3.metre.chord_features import CHORD_QUALITIES, beat_features, first_beat, root_and_quality, semitones_of
from hf_mt3.metre.estimation import table_in_reach
from hf_mt3.metre.features import OFFSET, ONSET
from hf_mt3.metre.network import MetreNetwork
from hf_mt3.metre.sections import Section
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key
from hf_mt3.music.chord_symbols import NO_CHORD, ChordSymbol
from hf_mt3.music.grid import Grid
from hf_mt3.music.notes import Note
from hf_mt3.music.viterbi import best_states

_CHANGE_ON_BAR_LINE, _CHANGE_HALFWAY, _CHANGE_ELSEWHERE = 0.5, 1.0, 2.0
"""The costs of a new chord, in the units of the network's log-probabilities."""
_NO_CHORD = 12 * len(CHORD_QUALITIES)
"""The state after the network's chords."""
_TONE = 2
"""In semitones. A major chord's bass may lie so far above its root, as in F/G."""
_LEAST_VOICES, _VOICES_WITHIN = 1.15, 9
"""Where fewer notes sound at once over so many beats, there is a tune but no chord."""
_SHORTEST_BREAK = 6
"""In beats, for which a single line sounds between chords."""
_LONGEST_ENDING = 16
"""In beats, for which the last notes ring."""
_AGREEING_BARS = 0.9
"""The cosine between two bars' pitch classes from which they have the same chords, if their sections are the same."""

Chord = tuple[float, float, str]


def find_chords(
    notes: Sequence[Note],
    grid: Grid,
    keys: Sequence[tuple[float, Key]],
    sections: Sequence[Section],
    network: MetreNetwork,
) -> list[Chord]:
    """Each chord's start, end and label. A stretch without any between two others is labelled "N"."""
    table = table_in_reach([note for note in notes if not note.is_drum])
    if not len(table):
        return []
    last_offset, table[:, [ONSET, OFFSET]] = table[:, OFFSET].max(), grid.position(table[:, [ONSET, OFFSET]])
    first, last = first_beat(table), int(min(table[:, OFFSET].max(), table[-1, ONSET] + _LONGEST_ENDING))
    table[:, [ONSET, OFFSET]] -= first
    bars = np.array(grid.bars(first, last) if grid.downbeats else []).reshape(-1, 2).astype(int) - first
    features, chroma, voices = beat_features(table, np.unique(bars))
    times = grid.seconds(first + np.arange(len(chroma) + 1)).clip(0, last_offset)
    beat_keys = [
        keys[max(0, bisect_right(keys, time + 0.1, key=lambda it: it[0]) - 1)][1] if keys else Key() for time in times
    ]

    scores, bass = network.chords(features)
    in_beats = [(grid.nearest_beat(a) - first, grid.nearest_beat(b) - first, name) for a, b, name in sections]
    for returns in _agreeing_bars(chroma, bars, in_beats):
        scores[returns], bass[returns] = scores[returns].mean(0), bass[returns].mean(0)
    is_chordless = _is_chordless(voices)
    scores = np.column_stack([scores * ~is_chordless[:, None], np.where(is_chordless, _CHANGE_ELSEWHERE, -np.inf)])
    states = best_states(scores, _change_costs(bars, len(scores)))

    chords = list[Chord]()
    for start, end in pairwise(np.flatnonzero(np.diff(states, prepend=-1, append=-1)).tolist()):
        lines = bars[slice(*np.searchsorted(bars[:, 0], (start + 2, end - 1))), 0].tolist()
        for since, until in pairwise([start, *lines, end]):  # The bass may move at each bar line.
            label = _label(states[start], bass[since:until].sum(0), beat_keys[start])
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


def _label(state: int, bass_scores: np.ndarray, key: Key) -> str:
    if state == _NO_CHORD:
        return NO_CHORD
    root, quality = root_and_quality(int(state))
    intervals = [*semitones_of(quality), *[_TONE] * (quality == "maj")]
    above = max(intervals, key=lambda interval: bass_scores[(root + interval) % 12])
    chord = ChordSymbol.in_key(root, quality, (root + above) % 12, key)
    return str(replace(chord, bass=SEMITONES_IN_FIFTH * _TONE % 12) if above == _TONE else chord)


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
