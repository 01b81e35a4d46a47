"""`align`: a score's notes, bars, chords and words at the times at which a recording has them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from hf_mt3.alignment.passages import find_passages
from hf_mt3.alignment.timing import TimeMap, fit, time_map
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.music.notes import Note, clip_notes, trim_overlaps
from hf_mt3.transcriber.transcriber import Transcriber
from hf_mt3.transcription.fields import TIMED_TABLES, Fields, changes_of, grid_of, main_tempo, with_main
from hf_mt3.transcription.transcription import Transcription

GOOD_FIT = 0.55
"""The confidence from which a stretch of the score is taken to be what is played."""
_LEAST_EXPLAINED = 0.4
"""The share of the heard notes, or of a shorter score's, that must lie in such stretches."""
_SHORTEST_BEAT_SECONDS = 0.08


def align(
    audio: Any, score: StrPath | Transcription | Sequence[Note], model: Any = None, **options: Any
) -> Transcription:
    """Moves a score's notes onto a recording of it.

    The playing may have rubato, another key or tuning, an introduction, cuts and other repeats than the score.

    Args:
        audio: Anything that a `Transcriber` takes as one recording.
        score: A MIDI, MusicXML or other note file, a `Transcription`, or notes.
        model (*optional*): What hears the recording: a `Transcriber`, or what one takes. By default the bundled model.
        **options: Further arguments of `Transcriber`, such as `device` or `sampling_rate`.

    Returns:
        `Transcription`: The score's instruments, bars, chords and words, in the key and at the times of the recording.
        A note's `confidence` says how well the seconds around it fit. What is not played is left out.

    Raises:
        InputError: If the score is of another piece.

    Example:
        >>> from hf_mt3 import align, read_notes
        >>> slow = [note.timed(1.3 * note.onset, 1.3 * note.offset) for note in read_notes("examples/demo.mid")]
        >>> round(align("examples/demo.ogg", slow)["tempo"])
        100
    """
    name = "the score"
    if isinstance(score, str | PathLike):
        name, score = str(score), Transcription.load(score)
    elif not isinstance(score, Transcription):
        score = Transcription.from_notes(score)
    transcriber = model if isinstance(model, Transcriber) else Transcriber(model, options.pop("device", None))
    return _aligned(score, transcriber(audio, **options), name)


def _aligned(score: Transcription, heard: Transcription, name: str) -> Transcription:
    has_drums = [any(note.is_drum for note in its["notes"]) for its in (score, heard)]
    written, played = ([note for note in its["notes"] if all(has_drums) or not note.is_drum] for its in (score, heard))
    if not score["notes"]:
        raise InputError(f"{name}: has no notes")
    if not written or not played:
        raise InputError(f"{name}: none of its notes are heard in the recording")
    passages, shift = find_passages(written, played)
    score = score.transposed(shift) if shift else score
    written = [note for note in score["notes"] if all(has_drums) or not note.is_drum]
    borders = [(a.in_recording[-1] + b.in_recording[0]) / 2 for a, b in pairwise(passages)]
    spans = zip([0.0, *borders], [*borders, heard["duration"]])
    maps = [time_map(passage, written, played, *span) for passage, span in zip(passages, spans)]

    moved = (note for it in maps for note in it.moved([n for n in score["notes"] if it.start <= n.onset < it.end]))
    notes = clip_notes(trim_overlaps(moved), heard["duration"])
    compared = [note for note in notes if all(has_drums) or not note.is_drum]
    fits = fit(compared, played) if compared else np.zeros(0)
    explained = np.sum(fits >= GOOD_FIT) / min(max(len(written), len(compared)), len(played))
    if explained < _LEAST_EXPLAINED:
        raise InputError(f"{name}: fits only {explained:.0%} of the recording, so it seems to be of another piece")
    confidences = np.interp([note.onset for note in notes], [note.onset for note in compared], fits).round(3).tolist()
    notes = [replace(note, confidence=confidence) for note, confidence in zip(notes, confidences)]
    return Transcription(_retimed(score, maps, heard["duration"]) | {"notes": notes, "tuning": heard["tuning"]})


def _retimed(score: Fields, maps: Sequence[TimeMap], duration: float) -> Fields:
    """Moves all fields but the notes to the recording's times, passage by passage."""
    fields = {name: value for name, value in score.items() if name != "whole_score"} | {"duration": duration}
    for name, times in TIMED_TABLES.items():
        if name in score:
            rows = ((it, row) for it in maps for row in score[name] if it.start <= row[0] < it.end)
            fields[name] = [(*it(np.minimum(row[:times], it.end)).tolist(), *row[times:]) for it, row in rows]
    for name in ("key", "time_signature"):
        changes = list[tuple[float, str]]()
        for it in maps:
            in_force = [value for time, value in changes_of(score, name) if time <= max(0.0, it.start)][-1:]
            later = [(time, value) for time, value in changes_of(score, name) if max(0.0, it.start) < time < it.end]
            for time, value in [(it.start, value) for value in in_force] + later:
                if not changes or value != changes[-1][1]:
                    changes.append((float(it([time])[0]) if changes else 0.0, value))
        fields |= with_main(name, changes, duration)

    grid, beats, downbeats = grid_of(score), list[float](), list[float]()
    for it in maps if score["tempo"] else ():
        first, last = np.ceil(grid.position(np.array([it.start, it.end]))).astype(int).tolist()
        lines = {start for start, _ in grid.bars(first, last)} if grid.downbeats else set()
        for number, time in enumerate(it(grid.seconds(np.arange(first, last))).tolist(), first):
            if not beats or time > beats[-1] + _SHORTEST_BEAT_SECONDS:
                beats.append(time)
                downbeats += [time] * (number in lines)
    return fields | {"tempo": main_tempo(beats), "beats": beats, "downbeats": downbeats}
