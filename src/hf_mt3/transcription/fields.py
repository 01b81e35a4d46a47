"""A transcription's fields, as `Transcription` documents them, and what the writers derive from them."""

from collections import Counter
from typing import Any

import numpy as np

from hf_mt3.lyrics.underlay import line_for_words, set_to_notes
from hf_mt3.music.bars import Key
from hf_mt3.music.grid import Grid, tempo_of
from hf_mt3.music.instruments import track_name
from hf_mt3.music.notes import by_track
from hf_mt3.music.piece import Piece, WholeScore

Fields = dict[str, Any]
Changes = list[tuple[float, str]]
"""The start and the name of each key, or of each time signature."""
TIMED_TABLES = {"sections": 2, "chords": 2, "lyrics": 2, "pedal": 2, "pitch_bends": 1}
"""The fields whose rows start with times, and how many times that is."""


def changes_of(fields: Fields, name: str) -> Changes:
    """The changes of "key" or "time_signature". A main one that was set by hand holds for the whole piece."""
    changes, main = fields.get(f"{name}s") or [], fields.get(name)
    return changes if main in [value for _, value in changes] else [(0.0, main)] if main else []


def with_main(name: str, changes: Changes, duration: float) -> Fields:
    """The two fields for "key" or "time_signature": all changes, and the value that holds for longest."""
    milliseconds = Counter[str]()
    for (start, value), end in zip(changes, [*(start for start, _ in changes[1:]), duration]):
        milliseconds[value] += round(1000 * min(end - start, 1e9))
    return {name: max(milliseconds, key=milliseconds.__getitem__, default=None), f"{name}s": changes}


def main_tempo(beats: list[float], otherwise: float | None = None) -> float | None:
    return round(tempo_of(beats), 2) if len(beats) > 1 else otherwise


def keys_of(fields: Fields) -> list[tuple[float, Key]]:
    return [(seconds, Key.parse(name)) for seconds, name in changes_of(fields, "key")]


def grid_of(fields: Fields) -> Grid:
    signatures = changes_of(fields, "time_signature")
    return Grid.of(fields["tempo"], fields["beats"], fields.get("downbeats") or (), signatures)


def names_of_tracks(fields: Fields) -> dict[tuple[int, int], str]:
    """The name of each track that has notes: the user's own, or else its instrument's."""
    own = {(program, part): name for name, program, part in fields.get("track_names", ())}
    return {track: own.get(track) or track_name(*track) for track in by_track(fields["notes"])}


def piece_of(fields: Fields) -> Piece:
    words, periods = fields.get("lyrics"), np.diff(fields["beats"][1:])  # The first beat may have been moved to 0.
    return Piece(
        fields["notes"],
        grid_of(fields),
        has_exact_tempo=len(fields["beats"]) < 2 or np.allclose(periods, 60 / (fields["tempo"] or 1), 0, 1e-7),
        keys=keys_of(fields),
        syllables=set_to_notes(words, line_for_words(words, fields["notes"]), fields.get("language")) if words else {},
        language=fields.get("language"),
        title=fields.get("title") or "",
        track_names=names_of_tracks(fields),
        whole_score=WholeScore(**fields["whole_score"]) if fields.get("whole_score") else None,
        **{name: fields.get(name) or () for name in ("chords", "sections", "pedal", "pitch_bends")},
    )
