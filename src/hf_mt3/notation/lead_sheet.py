"""The one line of a lead sheet."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.hands import in_right_hand
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, by_track, single_line, sung_melody

_ACCOMPANIMENT_INTERVAL = 5
"""A note this far under a melody note that still sounds belongs to the accompaniment."""


def melody_of(notes: Sequence[Note]) -> list[Note]:
    """The lead voice, or else the top of the track that most looks like a tune."""
    tracks = [its for its in by_track(notes).values() if not its[0].is_drum]
    return sung_melody(notes) or (_top_line(max(tracks, key=_tunefulness)) if tracks else [])


def _tunefulness(notes: list[Note]) -> float:
    """A tune is high, plays for long, and has few chords."""
    line = single_line(notes)
    seconds = sum(min(note.offset - note.onset, 1) for note in line)
    return float(np.median([note.pitch for note in line]) / 8 + np.log(seconds + 1e-3) + 1.5 * len(line) / len(notes))


def _top_line(notes: list[Note]) -> list[Note]:
    if class_name(notes[0].program) == "piano":
        notes = [note for note, is_right in zip(notes, in_right_hand(notes)) if is_right] or notes
    line: list[Note] = []
    for note in sorted(notes):
        is_under = line and note.pitch <= line[-1].pitch - _ACCOMPANIMENT_INTERVAL
        if not (is_under and line[-1].offset > (note.onset + min(note.offset, note.onset + 1)) / 2):
            line.append(note)
    return single_line(line)
