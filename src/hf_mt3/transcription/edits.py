"""Edits: pure functions from one transcription's fields to another's. `Transcription` documents each."""

from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable
from dataclasses import asdict, replace
from operator import itemgetter

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.lyrics.true_words import with_true_words, words_in
from hf_mt3.lyrics.underlay import in_syllables, line_for_words
from hf_mt3.music.bars import Key
from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.instruments import instruments_called, track_name, typed_names
from hf_mt3.music.layout import Layout
from hf_mt3.music.notes import Note, by_track, in_order, sung_melody, trim_overlaps
from hf_mt3.music.quantizing import BEAT, on_the_grid
from hf_mt3.notation.score import lay_out
from hf_mt3.transcription.fields import (
    TIMED_TABLES,
    Changes,
    Fields,
    changes_of,
    grid_of,
    keys_of,
    main_tempo,
    names_of_tracks,
    piece_of,
    with_main,
)

Track = tuple[int, int]
_TRACK_TABLES = ("pedal", "pitch_bends", "track_names")
"""The fields whose rows end in a track's program and part."""
_EARLY_BEATS = 1 / 8
"""A note that starts so little before a bar line belongs to the bar after it."""


def tracks_called(fields: Fields, names: str | Iterable[str]) -> set[Track]:
    """The tracks that these track names, instruments or classes stand for. Each must stand for at least one."""
    titles, found = names_of_tracks(fields), set[Track]()
    by_title = {track: typed_names([title]) for track, title in titles.items()}
    is_one_title = isinstance(names, str) and typed_names([names]) in by_title.values()  # It may hold a comma.
    for name in typed_names([names] if isinstance(names, str) and is_one_title else names) or [""]:
        instruments = instruments_called(name)
        tracks = {track for track in titles if track[0] in instruments or by_title[track] == [name]}
        if not tracks:
            raise InputError(
                f"no track is '{name.replace('_', ' ')}'; there are {', '.join(titles.values()) or 'none'}"
            )
        found |= tracks
    return found


def with_tracks(fields: Fields, tracks: Collection[Track]) -> Fields:
    """Keeps these tracks, and remembers the bars of the whole score."""
    line = line_for_words(fields["lyrics"], fields["notes"]) if fields.get("lyrics") else []
    tables = {name: [row for row in fields[name] if row[-2:] in tracks] for name in _TRACK_TABLES if name in fields}
    return (
        fields
        | tables
        | {"notes": [note for note in fields["notes"] if note.track in tracks]}
        | {"lyrics": fields["lyrics"] if line and line[0].track in tracks else []}
        | {"whole_score": asdict(lay_out(piece_of(fields), Layout()).whole)}
    )


def with_track_moved(fields: Fields, source: Track, target: Track) -> Fields:
    """Gives a track's notes, pedal and bends to another program and part, which may already have notes."""
    notes = (replace(it, program=target[0], part=target[1]) if it.track == source else it for it in fields["notes"])
    moved = fields | {"notes": trim_overlaps(notes)}
    is_merged = source != target and target in by_track(fields["notes"])
    for name in set(_TRACK_TABLES) & set(fields):
        # A merged track keeps its own name and controls: the other's would act on its notes too.
        rows = (row for row in fields[name] if not (is_merged and row[-2:] == source))
        moved[name] = [(*row[:-2], *target) if row[-2:] == source else row for row in rows]
    return moved


def with_track_name(fields: Fields, track: Track, name: str) -> Fields:
    others = [row for row in fields.get("track_names", ()) if row[-2:] != track]
    return fields | {"track_names": others + [(name, *track)] * (name not in ("", track_name(*track)))}


def transposed(fields: Fields, semitones: int) -> Fields:
    notes = [note if note.is_drum else replace(note, pitch=note.pitch + semitones) for note in fields["notes"]]
    if not all(0 <= note.pitch < 128 for note in notes):
        raise InputError(f"a transposition by {semitones} semitones takes notes beyond MIDI's keys")
    keys = keys_of(fields)
    chords = _respelt(fields, lambda chord, key: chord.moved(key.transposed(semitones).sharps - key.sharps))
    moved = [(time, str(key.transposed(semitones))) for time, key in keys]
    return fields | {"notes": notes, "chords": chords} | with_main("key", moved, fields["duration"])


def in_key(fields: Fields, key: Key) -> Fields:
    fields = fields | with_main("key", [(0.0, str(key))], fields["duration"])
    return fields | {"chords": _respelt(fields, ChordSymbol.spelt_in)}


def _respelt(fields: Fields, change: Callable[[ChordSymbol, Key], ChordSymbol]) -> list[tuple[float, float, str]]:
    """The chords, each changed with the key that holds at its middle."""
    keys, chords = keys_of(fields) or [(0.0, Key())], []
    for start, end, label in fields.get("chords", ()):
        key = keys[max(0, bisect_right(keys, (start + end) / 2, key=lambda it: it[0]) - 1)][1]
        chords.append((start, end, str(change(chord, key)) if (chord := ChordSymbol.parse(label)) else label))
    return chords


def with_words(fields: Fields, words: list[tuple[float, float, str]]) -> Fields:
    """The sung notes are cut and joined so that each syllable has one."""
    melody = sung_melody(fields["notes"])
    kept = set(fields["notes"]) - set(melody)
    notes = [note for note in fields["notes"] if note in kept] + in_syllables(melody, words, fields.get("language"))
    return fields | {"lyrics": words, "notes": trim_overlaps(notes)}


def with_lyrics(fields: Fields, text: str) -> Fields:
    true, heard = words_in(text), fields.get("lyrics") or []
    melody = line_for_words(heard, fields["notes"]) if heard else []
    return with_words(fields, with_true_words(heard, true, melody, fields.get("language")))


def quantized(fields: Fields) -> Fields:
    """Puts the notes on the grid. Each track's pedal and bends, and the words, move as the notes around them do."""
    grid, notes, clocks = grid_of(fields), list[Note](), {}
    for track, played in by_track(fields["notes"]).items():
        moved = on_the_grid(played, grid)
        notes, clocks[track] = notes + moved, _clock(played, moved)
    edited: Fields = fields | {"notes": trim_overlaps(notes)}
    for name, times in (("pedal", 2), ("pitch_bends", 1)):
        if name in fields:
            rows = (row for row in fields[name] if row[-2:] in clocks)
            moved_rows = ((*map(clocks[row[-2:]], row[:times]), *row[times:]) for row in rows)
            edited[name] = sorted(moved_rows, key=itemgetter(0))
    if line := line_for_words(fields["lyrics"], fields["notes"]) if fields.get("lyrics") else []:
        clock = clocks[line[0].track]
        edited["lyrics"] = [(clock(start), clock(end), text) for start, end, text in fields["lyrics"]]
    return edited


def _clock(before: list[Note], after: list[Note]) -> Callable[[float], float]:
    """Maps a time so that it keeps its place between a track's onsets, which have moved."""
    old, firsts = np.unique([note.onset for note in before], return_index=True)
    new = np.maximum.accumulate([after[index].onset for index in firsts.tolist()])
    # A time that was written to fewer decimals must not fall on the other side of its onset.
    return lambda time: max(0.0, round(time + float(np.interp(time, old, new - old)), 9))


def excerpt(fields: Fields, first: int, last: int | None) -> Fields:
    """The bars with these numbers, moved to start at time 0."""
    score, grid = lay_out(piece_of(fields), Layout()), grid_of(fields)
    lowest, highest = score.whole.first_bar, score.whole.first_bar + len(score.bars) - 1
    last = highest if last is None else last
    if not lowest <= first <= last <= highest:
        raise InputError(f"there are no bars {first} to {last}; the score has bars {lowest} to {highest}")
    beats = np.array([score.bars[first - lowest].first, score.bars[last - lowest].last]) / BEAT
    (start, end), (earliest, latest) = grid.seconds(beats).tolist(), grid.seconds(beats - _EARLY_BEATS).tolist()
    held_into, length = float(grid.seconds(beats[0] + 0.5)), end - start

    def moved(time: float) -> float:
        return min(max(0.0, time - start), length)

    def spans(rows: Iterable[tuple]) -> list[tuple]:
        inside = (row for row in rows if row[0] < latest and (row[0] >= earliest or row[1] > held_into))
        return [(moved(row[0]), moved(row[1]), *row[2:]) for row in inside]

    def changes(name: str) -> Changes:
        earlier = [value for time, value in changes_of(fields, name) if time <= held_into or not time]
        later = [(moved(time), value) for time, value in changes_of(fields, name) if held_into < time < latest]
        return [(0.0, value) for value in earlier[-1:]] + later

    timed = spans((note.onset, note.offset, note) for note in fields["notes"])
    times = (grid.seconds(np.arange(beats[0], beats[1] + 1)) - start).tolist() if fields["beats"] else []
    lines = [bar.line / BEAT for bar in score.bars[first - lowest : last - lowest + 1] if bar.first == bar.line]
    edited: Fields = {
        **fields,
        "notes": trim_overlaps(in_order(note.timed(onset, max(offset, onset + 0.01)) for onset, offset, note in timed)),
        "duration": length,
        "tempo": main_tempo(times, fields["tempo"]),
        "beats": times,
        "downbeats": (grid.seconds(np.array([*lines, beats[1]])) - start).tolist(),
        "lyrics": spans(word for word in fields.get("lyrics", ()) if word[0] >= earliest),
        "whole_score": asdict(replace(score.whole, start=0.0, end=length, first_bar=first)),
        **{name: spans(fields[name]) for name in ("sections", "chords", "pedal") if name in fields},
        **with_main("key", changes("key"), length),
        **with_main("time_signature", changes("time_signature"), length),
    }
    if "pitch_bends" in fields:
        bends = {(moved(time), *track): cents for time, cents, *track in fields["pitch_bends"] if time < end}
        edited["pitch_bends"] = [(time, cents, *track) for (time, *track), cents in bends.items() if time or cents]
    return edited


def lead_in(fields: Fields) -> float:
    """The seconds from the bar line at or before time 0 to time 0, at the tempo of the first beats."""
    grid = grid_of(fields)
    first = int(np.floor(grid.position(np.array(1e-6))))
    return max(0.0, -float(grid.seconds(np.array(grid.bars(first, first)[0][0]))))


def from_a_bar_line(fields: Fields) -> Fields:
    """Everything later by the `lead_in`, so that time 0 is a bar line."""
    grid, offset = grid_of(fields), lead_in(fields)
    first, last = grid.nearest_beat(-offset), max(grid.nearest_beat(fields["duration"]), len(fields["beats"]) - 1) + 1
    lines = [start for start, _ in grid.bars(first, last)]
    moved = fields | {
        "notes": [note.moved(offset) for note in fields["notes"]],
        "beats": (grid.seconds(np.arange(first, last + 1)) + offset).tolist() if fields["beats"] else [],
        "downbeats": (grid.seconds(np.array(lines)) + offset).tolist(),
    }
    for name, times in (TIMED_TABLES | {"keys": 1, "time_signatures": 1}).items():
        moved[name] = [(*(time + offset for time in row[:times]), *row[times:]) for row in fields.get(name) or ()]
    for name in ("keys", "time_signatures"):
        moved[name][:1] = [(0.0, value) for _, value in moved[name][:1]]
    return moved
