"""Notes as JSON and CSV, and reading notes from a file of any format."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.music.instruments import CLASS_NAMES, INSTRUMENT_NAMES, classes_of, parse_instruments
from hf_mt3.music.midi.reader import MIDI_ENDINGS, read_midi
from hf_mt3.music.note_tables import notes_of_rows, read_note_table
from hf_mt3.music.notes import MAX_NOTES, Note, in_order, sustained
from hf_mt3.music.tables import Row, column_name, read_text

JSON_VERSION = 1
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".lab", ".notes", ".mirex")
NOTE_ENDINGS = (*MIDI_ENDINGS, ".json", *TABLE_ENDINGS)
"""Where one recording has labels in several formats, the first of these counts."""
MUSICXML_ENDINGS = (".musicxml", ".mxl", ".xml")
ANNOTATED_FILE = "annotated.txt"
"""Lists the instrument classes that a folder's labels cover, if they do not cover all."""
_COLUMNS = ("onset", "offset", "pitch", "velocity", "program", "is_drum", "instrument", "part", "confidence")
_MOST_JSON_VALUES = 10 * MAX_NOTES


def read_notes(path: StrPath) -> list[Note]:
    """Reads the notes of a file.

    Args:
        path (`str` or `os.PathLike`): A MIDI file, a JSON file as `Transcription.save` writes it, or a table.

    Returns:
        `list[Note]`: By onset, and each as long as it sounds, also if a pedal holds it.

    Example:
        >>> from hf_mt3 import read_notes
        >>> any(note.is_drum for note in read_notes("examples/demo.mid"))
        True
    """
    ending = Path(path).suffix.lower()
    if ending in MUSICXML_ENDINGS:
        raise InputError(
            f"{path}: a score has no exact times; align it to its recording first, with `hf-mt3 align` or --align"
        )
    if ending == ".json":
        return _sounding_notes(read_json(path), path)
    return in_order(read_note_table(path)) if ending in TABLE_ENDINGS else read_midi(path)


def annotated_in(folder: Path) -> tuple[str, ...]:
    """The instrument classes that a folder's labels cover."""
    if not (file := folder / ANNOTATED_FILE).exists():
        return CLASS_NAMES
    lines = read_text(file).splitlines()
    try:
        return classes_of(parse_instruments(",".join(lines)))
    except InputError as error:
        raise InputError(f"{file}: {error}") from error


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


def csv_text(notes: Iterable[Note]) -> str:
    writer = csv.DictWriter(file := io.StringIO(), _COLUMNS, lineterminator="\n")
    writer.writeheader()
    writer.writerows(map(note_record, notes))
    return file.getvalue()


def note_record(note: Note) -> dict[str, Any]:
    """A note as a JSON or CSV file has it."""
    times = {"onset": round(float(note.onset), 6), "offset": round(float(note.offset), 6)}
    numbers = {"pitch": int(note.pitch), "velocity": int(note.velocity), "program": int(note.program)}
    player = {"is_drum": bool(note.is_drum), "instrument": INSTRUMENT_NAMES[note.instrument], "part": int(note.part)}
    return times | numbers | player | ({} if note.confidence is None else {"confidence": float(note.confidence)})


def notes_of_json(content: Any, path: StrPath) -> list[Note]:
    """The notes of a JSON file's content, in its order, and as long as their keys are held."""
    if isinstance(content, dict):
        _check_version(content.get("format_version", JSON_VERSION), path)
        content = content.get("notes")
    if not isinstance(content, list) or not all(isinstance(note, dict) for note in content):
        raise InputError(f"{path}: expected 'notes', a list of objects with onset, offset and pitch")
    cells = (
        {column_name(name): str(value) for name, value in note.items() if isinstance(value, str | int | float)}
        for note in content
    )
    return list(notes_of_rows(Row(f"{path}, note {number}", its) for number, its in enumerate(cells, 1)))


def _sounding_notes(content: Any, path: StrPath) -> list[Note]:
    notes, pedal = in_order(notes_of_json(content, path)), content.get("pedal") if isinstance(content, dict) else None
    try:
        return sustained(notes, pedal or ())
    except (TypeError, ValueError, KeyError, IndexError):
        raise InputError(f"{path}, 'pedal': expected rows of a start, an end, a program and a part") from None


def _check_version(written: Any, path: StrPath) -> None:
    try:
        is_newer = not float(written) <= JSON_VERSION
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{path}: its format_version is no number") from None
    if is_newer:
        raise InputError(f"{path}: has format {written}, from a newer hf_mt3; upgrade to read it")
