"""The one line of a lead sheet, which follows the tune from player to player."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.hands import in_right_hand
from hf_mt3.music.instruments import SINGING_VOICE, class_name
from hf_mt3.music.notes import Note, by_track, single_line
from hf_mt3.music.viterbi import best_states

_ACCOMPANIMENT_INTERVAL = 5
"""A note this far under a melody note that still sounds belongs to the accompaniment."""
_EARLY_BEATS = 0.125

# A track's score for carrying the tune in a bar.
_PER_OCTAVE, _FOR_A_SINGLE_LINE, _FOR_VARIETY, _FOR_STEPS, _FOR_SINGING = 0.9, 1.5, 1.2, 0.8, 4.0
_HIGHEST_USUAL_TUNE = 79
_MOST_BEHIND, _RESTING = 2.0, 1.3
"""How far a track can lie behind the bar's best one, and how far one does that rests."""
_HANDOVER_COST = 2.6
"""So the tune leaves a player who rests for five bars or more, and a stray note never takes it."""


def melody_of(notes: Sequence[Note], grid: Grid) -> list[Note]:
    """In each passage the lead voice, or else the top of the track that most looks like a tune."""
    tracks = [its for its in by_track(notes).values() if not its[0].is_drum]
    if not tracks:
        return []
    lines = list(map(_top_line, tracks))
    first, last = np.floor(grid.position(np.array([notes[0].onset, notes[-1].onset])) + _EARLY_BEATS).astype(int)
    bar_lines = grid.seconds(np.array([start for start, _ in grid.bars(first, last)][1:]) - _EARLY_BEATS)
    by_bar = [[_in_bars(its, bar_lines) for its in pair] for pair in zip(lines, tracks)]
    scores = np.array([[_tunefulness(*bar) for bar in zip(*track)] for track in by_bar]).T
    behind = np.minimum(scores.max(1, keepdims=True, initial=0) - scores, _MOST_BEHIND)
    players = best_states(-np.where(np.isfinite(scores), behind, _RESTING), _HANDOVER_COST)
    return single_line(note for bar, player in enumerate(players) for note in by_bar[player][0][bar])


def _in_bars(notes: list[Note], bar_lines: np.ndarray) -> list[list[Note]]:
    ends = np.searchsorted([note.onset for note in notes], bar_lines).tolist()
    return [notes[start:end] for start, end in zip([0, *ends], [*ends, len(notes)])]


def _tunefulness(line: list[Note], all_notes: list[Note]) -> float:
    """A tune is high, has few chords, and moves through several pitches by small steps."""
    if not line:
        return -np.inf
    pitches = np.array([note.pitch for note in line])
    leaps = np.abs(np.diff(pitches))
    return float(
        _PER_OCTAVE * min(np.median(pitches), _HIGHEST_USUAL_TUNE) / 12
        + _FOR_A_SINGLE_LINE * len(line) / max(len(line), len(all_notes))
        + _FOR_VARIETY * (min(len(set(pitches)), 4) - 1) / 3
        + _FOR_STEPS * np.count_nonzero((leaps > 0) & (leaps <= 2)) / max(1, len(leaps))
        + _FOR_SINGING * (line[0].instrument == SINGING_VOICE)
    )


def _top_line(notes: list[Note]) -> list[Note]:
    if notes[0].instrument == SINGING_VOICE:
        return single_line(notes)
    if class_name(notes[0].program) == "piano":
        notes = [note for note, is_right in zip(notes, in_right_hand(notes)) if is_right] or notes
    line: list[Note] = []
    for note in sorted(notes):
        is_under = line and note.pitch <= line[-1].pitch - _ACCOMPANIMENT_INTERVAL
        if not (is_under and line[-1].offset > (note.onset + min(note.offset, note.onset + 1)) / 2):
            line.append(note)
    return single_line(line)
