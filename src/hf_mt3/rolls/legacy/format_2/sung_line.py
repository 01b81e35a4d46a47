"""The lead voice, which sings one note at a time."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hf_mt3.rolls.harmonic.layout import NUM_LANES
from hf_mt3.rolls.note_tracking import NoteCandidate

_SMOOTHED_FRAMES = 3
_LEAST_SOUNDING = 0.3
_LEAST_ONSET = 0.3
_ONSET_REACH = 3
_SHORTEST_UNANNOUNCED = 4
"""Frames that a new pitch must last to be a note, if no onset was heard."""
_MOST_SHARED = 0.1
_CLEAR_ONSET = 0.58
_LONGEST_SCOOP = 5


def sung_lanes(voice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Onsets and sounding cells [frames, 88] that follow the likeliest pitch, from the voice's own [frames, 88, 2]."""
    heard_onsets, reach = voice[..., 0], _SMOOTHED_FRAMES // 2
    likely = sliding_window_view(
        np.pad(voice[..., 1], ((reach, reach), (0, 0)), "edge"), _SMOOTHED_FRAMES, axis=0
    ).mean(-1)
    line = np.where(likely.max(1) > _LEAST_SOUNDING, likely.argmax(1), -1)

    onsets, sounding = np.zeros_like(heard_onsets), np.zeros_like(heard_onsets)
    changes = np.flatnonzero(np.diff(line, prepend=-2, append=-2)).tolist()
    for start, end in pairwise(changes):
        if (lane := line[start]) < 0:
            continue
        first = max(0, start - _ONSET_REACH)
        onsets[first:end, lane] = heard_onsets[first:end, lane]
        opening = onsets[first : start + _ONSET_REACH + 1, lane]
        if opening.sum() < _LEAST_ONSET and end - start < _SHORTEST_UNANNOUNCED:
            continue
        # The line has come to this pitch, so a note starts here, however faint its onset was.
        peak = first + int(opening.argmax()) if opening.max() > 0.02 else start
        onsets[peak, lane] += 0.5
        sounding[min(start, peak) : end, lane] = 1
    return onsets, sounding


def one_at_a_time(candidates: Sequence[NoteCandidate]) -> list[NoteCandidate]:
    """Each ends by the time the next begins. Of two that begin together, the longer stays."""
    line: list[NoteCandidate] = []
    for candidate in sorted(candidates, key=lambda candidate: candidate.onset):
        if line and candidate.onset - line[-1].onset < 1.5:
            line[-1] = max(line[-1], candidate, key=lambda its: its.offset)
            continue
        if line:
            line[-1].offset = min(line[-1].offset, candidate.onset)
        line.append(candidate)
    return line


def with_pauses_filled(line: list[NoteCandidate], others: Sequence[NoteCandidate]) -> list[NoteCandidate]:
    """Adds those of the `others` that lie almost wholly in the line's pauses."""

    def is_free(candidate: NoteCandidate) -> bool:
        shared = sum(
            min(it.offset, candidate.offset) - max(it.onset, candidate.onset) for it in overlapping(candidate, line)
        )
        return shared <= _MOST_SHARED * (candidate.offset - candidate.onset)

    return one_at_a_time([*line, *filter(is_free, others)])


def without_wavering(line: Sequence[NoteCandidate]) -> list[NoteCandidate]:
    """A faint onset on the pitch that is being sung goes on with that note, and a short faint note is a scoop."""
    notes: list[NoteCandidate] = []
    for candidate in line:
        is_faint = candidate.strength < _CLEAR_ONSET
        if (
            is_faint
            and notes
            and (notes[-1].lane - candidate.lane) % NUM_LANES == 0
            and candidate.onset - notes[-1].offset < 2
        ):
            notes[-1].offset = candidate.offset
        elif not is_faint or candidate.offset - candidate.onset >= _LONGEST_SCOOP:
            notes.append(candidate)
    return notes


def overlapping(candidate: NoteCandidate, line: Sequence[NoteCandidate]) -> Sequence[NoteCandidate]:
    """The notes of a line that sound during a candidate."""
    first = bisect_right(line, candidate.onset, key=lambda its: its.offset)
    return line[first : bisect_left(line, candidate.offset, key=lambda its: its.onset)]
