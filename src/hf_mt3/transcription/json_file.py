"""A transcription as JSON, whole. People edit these files, so a mistake gets a message that names its field."""

import json
import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from hf_mt3.errors import InputError, warn
from hf_mt3.files import StrPath
from hf_mt3.metre.corrections import LONGEST_SECONDS
from hf_mt3.music.bars import Key, TimeSignature
from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.grid import Grid, tempo_of
from hf_mt3.music.instruments import instrument_named, track_name
from hf_mt3.music.note_files import JSON_VERSION, note_record, notes_of_json, read_json
from hf_mt3.music.notes import DRUMS, in_order
from hf_mt3.transcription.fields import Fields, changes_of, main_tempo, names_of_tracks, with_main

Parse = Callable[[Any], Any]
_RETYPED_TEMPO = 0.1
"""A tempo that is further than this share from that of the beats was typed by hand."""


def _number(low: float, high: float, is_whole: bool = False) -> Parse:
    def parse(value: Any) -> float:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not is_number or not low <= value <= high or (is_whole and value % 1):
            raise InputError(f"{json.dumps(value)[:40]} is not a {'whole ' * is_whole}number from {low:g} to {high:g}")
        return int(value) if is_whole else value

    return parse


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{json.dumps(value)[:40]} is not a text in quotes")
    return value.encode(errors="replace").decode()  # JSON can spell half a surrogate pair, which no file can hold.


def _chord(value: Any) -> str:
    ChordSymbol.parse(label := _text(value).strip())
    return label


def _row(*columns: Parse) -> Parse:
    def parse(value: Any) -> tuple:
        if not isinstance(value, list) or len(value) != len(columns):
            raise InputError(f"expected a list of {len(columns)} values")
        row = tuple(column(cell) for column, cell in zip(columns, value))
        if columns[:2] == (_seconds, _seconds) and row[1] < row[0]:
            raise InputError("it ends before it starts")
        return row

    return parse


def _record(**members: Parse) -> Parse:
    def parse(value: Any) -> dict[str, Any]:
        if not isinstance(value, dict) or set(value) != set(members):
            raise InputError(f"expected an object with {', '.join(members)}")
        return {name: member(value[name]) for name, member in members.items()}

    return parse


def _or_null(parse: Parse) -> Parse:
    return lambda value: None if value is None else parse(value)


def _key(value: Any) -> str:
    return str(Key.parse(_text(value)))


def _signature(value: Any) -> str:
    return str(TimeSignature.parse(_text(value)))


_seconds, _program, _part = _number(-60, 2 * LONGEST_SECONDS), _number(0, DRUMS, True), _number(0, 2**16, True)
_VALUES: dict[str, Parse] = {
    "title": _text,
    "duration": _number(0, math.inf),
    "tempo": _number(1, 10_000),
    "time_signature": _signature,
    "key": _key,
    "tuning": _number(-200, 200),
    "language": _text,
    "whole_score": _record(
        start=_seconds, end=_seconds, first_bar=_number(0, 10**6, True), swing=_or_null(_number(0.5, 0.9))
    ),
}
"""The fields that hold one value, or null."""
_TABLES: dict[str, Parse] = {
    "tracks": _record(name=_text, program=_program, part=_part),
    "time_signatures": _row(_seconds, _signature),
    "keys": _row(_seconds, _key),
    "sections": _row(_seconds, _seconds, _text),
    "chords": _row(_seconds, _seconds, _chord),
    "lyrics": _row(_seconds, _seconds, _text),
    "pedal": _row(_seconds, _seconds, _program, _part),
    "pitch_bends": _row(_seconds, _number(-12_700, 12_700), _program, _part),
    "beats": _seconds,
    "downbeats": _seconds,
}
"""The fields that hold a list, each with the form of one entry."""


def json_content(fields: Fields) -> dict[str, Any]:
    """Plain dictionaries, lists and Python's own numbers. Every track is listed, so that its name can be retyped."""
    tracks = [{"name": name, "program": track[0], "part": track[1]} for track, name in names_of_tracks(fields).items()]
    content = {
        name: value
        for name in (*_VALUES, *_TABLES)
        if (value := (fields | {"tracks": tracks}).get(name, ...)) is not ...
    }
    plain = json.loads(json.dumps(content, default=lambda number: number.tolist()))  # They may be NumPy's.
    return {"format_version": JSON_VERSION, **plain, "notes": list(map(note_record, fields["notes"]))}


def json_text(fields: Fields) -> str:
    """One line for each note or row, and words in their own letters, so that the file is easy to edit."""

    def written(value: Any) -> str:
        if not (isinstance(value, list) and value and isinstance(value[0], list | dict)):
            return json.dumps(value, ensure_ascii=False)
        return "[\n" + ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in value) + "\n ]"

    return "{\n" + ",\n".join(f' "{name}": {written(value)}' for name, value in json_content(fields).items()) + "\n}\n"


def read_json_fields(path: StrPath) -> tuple[Fields, dict[str, Any]]:
    """The fields that the file has, and the corrections of the bars that were typed into it."""
    content = read_json(path)
    fields: Fields = {"notes": in_order(notes := notes_of_json(content, path))}
    content = content if isinstance(content, dict) else {"notes": content}
    for name, value in content.items():
        if name in _VALUES:
            fields[name] = _parsed(_or_null(_VALUES[name]), value, f"{path}, '{name}'")
        elif name in _TABLES and value is not None:
            fields[name] = _parsed_table(name, value, f"{path}, '{name}'")
        elif name not in ("format_version", "notes", *_TABLES):
            warn(f"{path}: the field '{name[:40]}' is unknown, and is left out")
    for number, (note, record) in enumerate(zip(notes, content["notes"]), 1):
        named = instrument_named(str(record.get("instrument", ""))) if "program" in record else None
        if named not in (None, note.instrument) and record["instrument"] != track_name(note.instrument, 0):
            warn(f"{path}, note {number}: its 'instrument' and its 'program' disagree; the 'program' counts")
            break

    tracks = [(track["name"], track["program"], track["part"]) for track in fields.pop("tracks", ())]
    if own_names := [(name, *track) for name, *track in tracks if name != track_name(*track)]:
        fields["track_names"] = own_names
    if "key" in fields or "keys" in fields:
        fields |= _with_changes(fields, "key")
    return _with_bars(fields)


def _parsed(parse: Parse, value: Any, place: str) -> Any:
    try:
        return parse(value)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _parsed_table(name: str, entries: Any, place: str) -> list[Any]:
    if not isinstance(entries, list):
        raise InputError(f"{place}: expected a list")
    rows = [_parsed(_TABLES[name], entry, f"{place}, entry {number}") for number, entry in enumerate(entries, 1)]
    if name.endswith("beats") and (late := [n for n, (a, b) in enumerate(pairwise(rows), 2) if b - a < 1e-3]):
        raise InputError(f"{place}, entry {late[0]}: it must lie after the one before it")
    return sorted(rows, key=lambda row: row[0]) if rows and isinstance(rows[0], tuple) else rows


def _with_changes(fields: Fields, name: str) -> Fields:
    """The main key or time signature and its changes, when either was retyped or left out."""
    changes, main = fields.get(f"{name}s") or [], fields.get(name)
    if main in [value for _, value in changes]:
        return {name: main, f"{name}s": changes}
    if main and changes:
        warn(f"'{name}' is {main}, which '{name}s' does not list; it now holds for the whole piece")
    return with_main(name, changes_of(fields, name) or changes, fields.get("duration") or math.inf)


def _with_bars(fields: Fields) -> tuple[Fields, dict[str, Any]]:
    """A tempo or a time signature that the file's own beats and bars contradict is a correction."""
    tempo, beats, signature = fields.get("tempo"), fields.setdefault("beats", []), fields.get("time_signature")
    if "downbeats" not in fields:  # The first release found beats, but no bars.
        if len(beats) < 2:
            return fields, {"tempo": tempo, "time_signature": signature}
        return fields | {"tempo": main_tempo(beats), "downbeats": []} | _with_changes(fields, "time_signature"), {}
    listed = [value for _, value in fields.get("time_signatures") or ()]
    corrections = {"time_signature": signature} if signature and signature not in listed else {}
    if tempo and len(beats) > 1 and abs(tempo / tempo_of(beats) - 1) > _RETYPED_TEMPO:
        corrections |= {"tempo": tempo, "time_signature": signature}
    fields = fields | {"tempo": tempo or main_tempo(beats)} | _with_changes(fields, "time_signature")
    return fields | _in_quarters(fields, listed), corrections


def _in_quarters(fields: Fields, signatures: Sequence[str]) -> Fields:
    """Until version 0.3, the beats of a time signature that was given as 2/2 or 6/4 were halves or dotted halves."""
    if len(signatures) != 1 or len(fields["beats"]) < 2 or len(fields["downbeats"]) < 2:
        return {}
    signature, grid = TimeSignature.parse(signatures[0]), Grid(np.array(fields["beats"]))
    in_a_bar = round(float(np.median(np.diff(grid.position(np.array(fields["downbeats"]))))))
    if signature.unit > 4 or in_a_bar != signature.tapped[0] or in_a_bar == signature.beats:
        return {}
    parts = signature.beats // in_a_bar
    beats = grid.seconds(np.arange(parts * len(fields["beats"])) / parts).tolist()
    return {"beats": beats, "tempo": main_tempo(beats)}
