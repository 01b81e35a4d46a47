"""The sustain pedal, from how a piano's notes ring on and end together."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.metre.features import note_table
from hf_mt3.metre.network import MetreNetwork
from hf_mt3.music.hands import in_right_hand
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, by_track, in_order
from hf_mt3.music.viterbi import best_states

_CHANGE_COST = 0.7
_PRESS_DELAY = 0.1
"""A pianist presses the pedal just after the keys, so that it does not catch the notes before."""
_SAME_CHORD, _LONGEST_HELD_KEY = 0.06, 4.0


def with_pedal(notes: Sequence[Note], network: MetreNetwork) -> tuple[list[Note], list[tuple[float, float, int, int]]]:
    """The notes, a piano's as long as their keys were held; and each press with its track."""
    all_notes, presses = [], []
    for track, played in by_track(in_order(notes)).items():
        spans = pedal_spans(played, network) if class_name(track[0]) == "piano" else []
        all_notes += _with_keys_released(played, spans) if spans else played
        presses += [(down, up, *track) for down, up in spans]
    return in_order(all_notes), sorted(presses)


def pedal_spans(notes: Sequence[Note], network: MetreNetwork) -> list[tuple[float, float]]:
    """When one piano's pedal goes down and up, by what the metre network says at each event."""
    events = network.events(note_table(notes))
    chances = np.stack([1 - events.pedal_down, events.pedal_down], axis=1)
    is_down = best_states(np.log(chances + 1e-3), _CHANGE_COST).astype(bool)
    times = np.append(events.times, max(note.offset for note in notes))
    offsets = np.sort([note.offset for note in notes])

    edges = np.flatnonzero(
        np.diff(is_down, prepend=False, append=False) | np.append(is_down & (events.pedal_lifts > 0.5), False)
    )
    spans = []
    for first, end in zip(edges.tolist(), edges[1:].tolist()):
        down = times[first] + min(_PRESS_DELAY, (times[first + 1] - times[first]) / 2)
        # Before a rest, it comes up where the sound ends.
        last_end = offsets[max(0, np.searchsorted(offsets, times[end] + _PRESS_DELAY) - 1)]
        up = last_end if times[end - 1] + _PRESS_DELAY < last_end < times[end] else times[end]
        if is_down[first] and down < up:
            spans.append((float(down), float(up)))
    return spans


def _with_keys_released(notes: list[Note], spans: list[tuple[float, float]]) -> list[Note]:
    """Ends each note under the pedal where its hand plays on, since no one can hear the key come up."""
    is_right, (downs, ups) = np.array(in_right_hand(notes)), np.array(spans).T
    onsets, offsets = np.array([(note.onset, note.offset) for note in notes]).T
    releases = offsets.copy()
    for in_hand in (is_right, ~is_right):
        following = np.append(onsets[in_hand], np.inf)[np.searchsorted(onsets[in_hand], onsets[in_hand] + _SAME_CHORD)]
        releases[in_hand] = np.minimum(following, onsets[in_hand] + _LONGEST_HELD_KEY)
    # It must be the press that the note ends under, or the key was held until that.
    latest = (np.searchsorted(downs, offsets - _PRESS_DELAY) - 1).clip(0)
    is_pedalled = (downs[latest] < offsets) & (offsets < ups[latest] + 2 * _PRESS_DELAY)
    releases = np.where(is_pedalled, np.minimum(offsets, np.maximum(releases, downs[latest] + 0.02)), offsets)
    return [note.timed(note.onset, release) for note, release in zip(notes, releases.tolist())]
