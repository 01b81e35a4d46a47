"""Notes as JSON and CSV, and reading notes from a file of any format."""

import csv
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath, atomic_file
from hf_mt3.music.instruments import INSTRUMENT_NAMES
from hf_mt3.music.midi.reader import MIDI_ENDINGS, read_midi
from hf_mt3.music.note_tables import notes_of_rows, read_note_table
from hf_mt3.music.notes import MAX_NOTES, Note, in_order
from hf_mt3.music.tables import Row, column_name, read_text

JSON_VERSION = 1
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".lab")
NOTE_ENDINGS = (*MIDI_ENDINGS, ".json", *TABLE_ENDINGS)
"""Where one recording has labels in several formats, the first of these counts."""
_COLUMNS = ("onset", "offset", "pitch", "velocity", "program", "is_drum", "instrument", "part")
_MOST_JSON_VALUES = 10 * MAX_NOTES


def read_notes(path: StrPath) -> list[Note]:
    """Reads the notes of a file.

    Args:
        path (`str` or `os.PathLike`): A MIDI file, a JSON file as `Transcription.save` writes it, or a table.

    Returns:
        `list[Note]`: By onset.

    Example:
        >>> from hf_mt3 import read_notes
        >>> any(note.is_drum for note in read_notes("examples/demo.mid"))
        True
    """
    ending = Path(path).suffix.lower()
    if ending == ".json":
        return in_order(notes_of_rows(_json_rows(path)))
    return in_order(read_note_table(path)) if ending in TABLE_ENDINGS else read_midi(path)


def read_json(path: StrPath) -> Any:
    text = read_text(path)
    # Counted first, since each of them takes many times the memory of its text.
    if text.count("{") + text.count("[") > MAX_NOTES + 100 or text.count(",") > _MOST_JSON_VALUES:
        raise InputError(f"{path}: has more than the limit of {MAX_NOTES:,} notes")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: its JSON is nested too deeply, or has a number that is too long") from error


def json_content(notes: Iterable[Note], fields: Mapping[str, Any]) -> dict[str, Any]:
    return {"format_version": JSON_VERSION, **fields, "notes": [_record(note) for note in notes]}


def write_json(content: Mapping[str, Any], path: StrPath) -> None:
    with atomic_file(path) as draft:
        draft.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def write_csv(notes: Iterable[Note], path: StrPath) -> None:
    with atomic_file(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(map(_record, notes))


def _record(note: Note) -> dict[str, Any]:
    times = {"onset": round(float(note.onset), 6), "offset": round(float(note.offset), 6)}
    numbers = {"pitch": int(note.pitch), "velocity": int(note.velocity), "program": int(note.program)}
    player = {"is_drum": bool(note.is_drum), "instrument": INSTRUMENT_NAMES[note.instrument], "part": int(note.part)}
    return times | numbers | player


def _json_rows(path: StrPath) -> Iterator[Row]:
    content = read_json(path)
    if isinstance(content, dict):
        _check_version(content.get("format_version", JSON_VERSION), path)
        content = content.get("notes")
    if not isinstance(content, list) or not all(isinstance(note, dict) for note in content):
        raise InputError(f"{path}: expected 'notes', a list of objects with onset, offset and pitch")
    for number, note in enumerate(content, 1):
        cells = {column_name(name): str(value) for name, value in note.items() if isinstance(value, str | int | float)}
        yield Row(f"{path}, note {number}", cells)


def _check_version(written: Any, path: StrPath) -> None:
    try:
        is_newer = not float(written) <= JSON_VERSION
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{path}: its format_version is no number") from None
    if is_newer:
        raise InputError(f"{path}: has format {written}, from a newer hf_mt3; upgrade to read it")
