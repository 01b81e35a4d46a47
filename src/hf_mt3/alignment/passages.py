"""Coarse alignment: which passage of the score is played when, and in which key.

Dynamic time warping on chroma, which may also jump (a repeat or a cut) or leave the score (an introduction, applause).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hf_mt3.alignment.rolls import note_array, onset_rate, unit_roll
from hf_mt3.music.notes import Note

_HOP_SECONDS, _MOST_FRAMES = 0.2, 6000
"""A long piece gets longer frames, so that this step's cost stays bounded."""
_DECAY_SECONDS = 0.3
_PACES = (0.7, 1.0, 1.4)
"""The score's tempo is tried at these multiples of the one at which its notes are as dense as the recording's."""
_KEYS_TRIED = 3
_STEP_COSTS = np.array([0.06, 0.0, 0.06, 0.2], np.float32)
"""For going on by 0 to 3 of the score's frames in one of the recording's, against a similarity of at most 1."""
_JUMP_SECONDS, _OUTSIDE_SIMILARITY = 1.0, 0.3
"""A jump costs as much as so many seconds of perfect fit. Outside the score, every frame counts as this similar."""
_JUMP, _OUTSIDE = len(_STEP_COSTS), -1
_SHORTEST_SECONDS = 2.0


class Passage(NamedTuple):
    """A stretch that is played straight through, as matching times. Both rise."""

    in_score: np.ndarray
    in_recording: np.ndarray


def find_passages(score: Sequence[Note], heard: Sequence[Note]) -> tuple[list[Passage], int]:
    """The passages in the recording's order, and the semitones by which it lies above the score."""
    written, played = note_array(score), note_array(heard)
    pace, best = onset_rate(written) / onset_rate(played), list[tuple[float, list[Passage], int]]()
    hop = max(_HOP_SECONDS, max(played[:, 1].max(), pace * written[:, 1].max()) / _MOST_FRAMES)
    for shift in _likely_shifts(written, played):
        best.append((*_warped(written + np.array([0, 0, shift]), played, pace, hop), shift))
    shift = max(best, key=lambda it: it[0])[2]
    best += [(*_warped(written + np.array([0, 0, shift]), played, pace * it, hop), shift) for it in _PACES if it != 1]
    return max(best, key=lambda it: it[0])[1:]


def _likely_shifts(written: np.ndarray, played: np.ndarray) -> list[int]:
    """No shift, and those under which the two histograms of pitches agree best."""
    theirs, ours = (
        np.sqrt(np.bincount(its[its[:, 2] < 128, 2].astype(int), minlength=128)) for its in (written, played)
    )
    agreement = {shift: float(np.roll(theirs, shift) @ ours) for shift in range(-12, 13)}
    return list(dict.fromkeys([0, *sorted(agreement, key=lambda shift: -agreement[shift])[:_KEYS_TRIED]]))


def _warped(written: np.ndarray, played: np.ndarray, pace: float, hop: float) -> tuple[float, list[Passage]]:
    """The best path's total similarity, and its passages."""
    score, recording = (unit_roll(its, hop, _DECAY_SECONDS) for its in (written * np.array([pace, pace, 1]), played))
    # Without what all frames share, a piece in the same key is no longer similar.
    score, recording = (_centred(roll) for roll in (score, recording))
    total, path = _best_path(recording, score, jump_cost=_JUMP_SECONDS / max(hop, _HOP_SECONDS) * 0.6)
    steps = np.diff(path, prepend=_OUTSIDE)
    borders = np.flatnonzero((steps < 0) | (steps >= _JUMP) | (path - steps == _OUTSIDE)).tolist()
    spans = [(first, end) for first, end in pairwise([*borders, len(path)]) if path[first] != _OUTSIDE]
    shortest = min(_SHORTEST_SECONDS / hop, len(path) / 2)
    passages = (_passage(path[first:end], first, hop, pace) for first, end in spans if end - first >= shortest)
    return total, [passage for passage in passages if len(passage.in_score) > 1]


def _centred(roll: np.ndarray) -> np.ndarray:
    is_silent = ~roll.any(1, keepdims=True)
    centred = np.hstack([(roll - 0.7 * roll.mean(0)) * ~is_silent, is_silent], dtype=np.float32)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-6)


def _best_path(recording: np.ndarray, score: np.ndarray, jump_cost: float) -> tuple[float, np.ndarray]:
    """By the Viterbi algorithm: the score's frame for each of the recording's, or `_OUTSIDE`, which is a last state."""
    size, reach = len(score), len(_STEP_COSTS) - 1
    # A score is usually played from its start.
    totals = np.where(np.arange(size + 1) < 2, 0, -jump_cost / 2).astype(np.float32)
    totals[_OUTSIDE] = 0
    moves, leaders = np.empty((len(recording), size + 1), np.int8), np.empty(len(recording), int)
    options = np.full((_JUMP + 1, size + 1), -np.inf, np.float32)
    for frame, features in enumerate(recording):
        leaders[frame] = totals.argmax()
        for step in range(min(reach + 1, size)):
            options[step, step:size] = totals[: size - step] - _STEP_COSTS[step]
        options[0, _OUTSIDE], options[_JUMP] = totals[_OUTSIDE], totals.max() - jump_cost
        moves[frame], totals = options.argmax(0), options.max(0)
        totals += np.append(score @ features, _OUTSIDE_SIMILARITY)
    path, state = np.empty(len(recording), int), int(totals.argmax())
    for frame in reversed(range(len(recording))):
        path[frame] = state if state < size else _OUTSIDE
        state = int(leaders[frame]) if moves[frame, state] == _JUMP else state - int(moves[frame, state])
    return float(totals.max()), path


def _passage(path: np.ndarray, first: int, hop: float, pace: float) -> Passage:
    """Where the path stands still, the middle of that time counts."""
    frames, places = np.unique(path, return_inverse=True)
    times = np.bincount(places, first + np.arange(len(path))) / np.bincount(places)
    return Passage(frames * hop / pace, times * hop)
