"""Fine alignment: the exact time of each note of a passage, and how well the notes around it fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hf_mt3.alignment.passages import Passage
from hf_mt3.alignment.rolls import note_array, unit_roll
from hf_mt3.evaluation.matching import Tolerances, match_notes
from hf_mt3.evaluation.metrics import drum_kind
from hf_mt3.music.grid import continued
from hf_mt3.music.notes import Note

_HOP_SECONDS, _DECAY_SECONDS, _REACH_SECONDS = 0.02, 0.07, 1.2
_LAG_CHANGE_COST, _SILENCE_WEIGHT = 0.12, np.float32(0.7)
_SMOOTHED_POINTS = 7
_MATCH = Tolerances(onset=0.09)
_SAME_CHORD_SECONDS, _OWN_SHARE = 0.03, 0.75
"""A chord's time is mostly its own notes', and for the rest that of the chords around it."""
_LEAST_HEARD_SHARE = 0.3
"""Of a chord's notes. One alone may be a count-in or a false note, which would draw the whole chord to it."""
_FIT_SECONDS = 1.5


class TimeMap(NamedTuple):
    """Maps the score's seconds to the recording's, for the part of the score from `start` to `end`."""

    in_score: np.ndarray
    in_recording: np.ndarray
    start: float
    end: float

    def __call__(self, seconds: Sequence[float] | np.ndarray) -> np.ndarray:
        return continued(np.asarray(seconds, float), self.in_score, self.in_recording).clip(0)

    def moved(self, notes: Sequence[Note]) -> list[Note]:
        times = self(note_array(notes)[:, :2]).tolist()
        return [note.timed(onset, max(offset, onset + 0.01)) for note, (onset, offset) in zip(notes, times)]


def time_map(passage: Passage, score: Sequence[Note], heard: Sequence[Note], before: float, after: float) -> TimeMap:
    """Refines a passage. It may reach out to the recording's seconds `before` and `after`, where others are played."""
    rough = TimeMap(_smoothed(passage.in_score), _smoothed(passage.in_recording), 0, 0)
    first, last = max(before, passage.in_recording[0] - 1), min(after, passage.in_recording[-1] + 1)
    start, end = continued(np.array([first, last]), rough.in_recording, rough.in_score).tolist()
    written = [note for note in score if start - _REACH_SECONDS <= note.onset < end + _REACH_SECONDS]
    played = [note for note in heard if first - _REACH_SECONDS <= note.onset < last]
    if not written or not played:
        return rough._replace(start=start, end=start)
    warped = _warped(rough, written, played, first - _REACH_SECONDS, last + _REACH_SECONDS)
    exact = _through_matches(warped, written, played)
    start, end = continued(
        np.array([first - _MATCH.onset * (not before), last]), exact.in_recording, exact.in_score
    ).tolist()
    return exact._replace(start=start, end=end)


def fit(notes: Sequence[Note], heard: Sequence[Note]) -> np.ndarray:
    """For each aligned note, the F1 between the aligned notes and the heard ones within a few seconds of it."""
    pairs, onsets = _matches(notes, heard), np.array([note.onset for note in notes])

    def nearby(times: Sequence[float] | np.ndarray) -> np.ndarray:
        return np.diff(np.searchsorted(np.sort(times), [onsets - _FIT_SECONDS, onsets + _FIT_SECONDS]), axis=0)[0]

    return (2 * nearby(onsets[pairs[:, 0]]) / (nearby(onsets) + nearby([note.onset for note in heard]))).clip(0, 1)


def _smoothed(times: np.ndarray) -> np.ndarray:
    reach = min(_SMOOTHED_POINTS // 2, (len(times) - 1) // 2)
    return sliding_window_view(np.pad(times, reach, "reflect", reflect_type="odd"), 2 * reach + 1).mean(1)


def _warped(rough: TimeMap, written: Sequence[Note], played: Sequence[Note], first: float, last: float) -> TimeMap:
    """Dynamic time warping in a band around the rough map. The state is the lag, which moves by a frame at a time."""
    frames, reach = int((last - first) / _HOP_SECONDS) + 2, round(_REACH_SECONDS / _HOP_SECONDS)
    placed = note_array(written)
    placed[:, :2] = continued(placed[:, :2], rough.in_score, rough.in_recording)
    score, recording = (
        unit_roll(notes - np.array([first, first, 0]), _HOP_SECONDS, _DECAY_SECONDS, frames)
        for notes in (placed, note_array(played))
    )
    score, totals = np.pad(score, ((reach, reach), (0, 0))), np.zeros(2 * reach + 1)
    # Silence matches silence, or nothing would keep a first chord out of the time before it.
    score, recording = (np.hstack([it, _SILENCE_WEIGHT * ~it.any(1, keepdims=True)]) for it in (score, recording))
    moves, options = np.empty((frames, len(totals)), np.int8), np.full((3, len(totals)), -np.inf)
    for frame, features in enumerate(recording):
        options[0], options[1, 1:], options[2, :-1] = (
            totals,
            totals[:-1] - _LAG_CHANGE_COST,
            totals[1:] - _LAG_CHANGE_COST,
        )
        moves[frame], totals = options.argmax(0), options.max(0) + score[frame : frame + len(totals)] @ features
    lags, state = np.empty(frames, int), int(totals.argmax())
    for frame in reversed(range(frames)):
        lags[frame], state = state - reach, state + (0, -1, 1)[moves[frame, state]]
    # Where the score waits, the last of those frames is the one at which its note starts.
    places, lasts = np.unique((np.arange(frames) + lags)[::-1], return_index=True)
    in_score = continued(first + places * _HOP_SECONDS, rough.in_recording, rough.in_score)
    return TimeMap(in_score, first + (frames - 1 - lasts) * _HOP_SECONDS, 0, 0)


def _through_matches(warped: TimeMap, written: Sequence[Note], played: Sequence[Note]) -> TimeMap:
    """The map through the notes that were heard. Between them the tempo is even, which places the unheard ones."""
    pairs = _matches(warped.moved(written), played)
    if len(pairs) < 2:
        return warped
    times = np.array(sorted((written[ours].onset, played[theirs].onset) for ours, theirs in pairs.tolist()))
    chords = np.cumsum(np.diff(times[:, 0], prepend=-np.inf) > _SAME_CHORD_SECONDS) - 1
    in_score, heard = (np.bincount(chords, column) / np.bincount(chords) for column in times.T)
    onsets = np.sort([note.onset for note in written])
    first, last = np.searchsorted(onsets, [in_score - _SAME_CHORD_SECONDS, in_score + _SAME_CHORD_SECONDS])
    is_heard = np.bincount(chords) >= _LEAST_HEARD_SHARE * (last - first)
    in_score, heard = in_score[is_heard], heard[is_heard]
    if len(in_score) < 3:
        return warped
    share = (in_score[1:-1] - in_score[:-2]) / (in_score[2:] - in_score[:-2])
    between = heard[:-2] + share * (heard[2:] - heard[:-2])
    # A chord that lies far from where its neighbours put it is rubato, and no error of hearing.
    heard[1:-1] += (1 - _OWN_SHARE) * (between - heard[1:-1]).clip(-_MATCH.onset, _MATCH.onset)
    heard = np.maximum.accumulate(heard) + 1e-6 * np.arange(len(heard))
    pace, ends = (heard[-1] - heard[0]) / (in_score[-1] - in_score[0]), np.array([-1.0, 1.0])
    in_score, heard = (
        np.r_[in_score[0] + ends[0], in_score, in_score[-1] + 1],
        np.r_[heard[0] - pace, heard, heard[-1] + pace],
    )
    return TimeMap(in_score, heard, 0, 0)


def _matches(notes: Sequence[Note], heard: Sequence[Note]) -> np.ndarray:
    """[matches, 2]: the indices of notes of one pitch class, or one drum, that start together."""
    pairs = match_notes(notes, heard, lambda it: (drum_kind(it),) if it.is_drum else it.pitch % 12, within=_MATCH)
    return np.array(pairs, int).reshape(-1, 2)
