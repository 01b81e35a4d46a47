"""The one schema that every corpus is read into."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError, require
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.notes import NOTE_FIELDS, Note

SCHEMA_VERSION = 2
"""Version 1 has no `conventions` column, and no `part` among the fields of its notes."""


@dataclass(frozen=True)
class Source:
    """An audio file, and the file that its notes are in."""

    audio: Path
    labels: Path | None
    read_notes: Callable[[], list[Note]] | None = None
    """For labels that are not plain MIDI."""


@dataclass(frozen=True)
class Piece:
    """What a corpus reader finds, before any file is opened."""

    name: str
    stems: Sequence[Source]
    """The separate tracks, or just the mix."""
    split: str = "train"
    annotated: Sequence[str] = field(default=CLASS_NAMES)
    """The instrument classes whose notes are all labelled. Others may sound without a label."""


def features() -> Any:
    datasets = require("datasets", "train")
    value, each = datasets.Value, datasets.List
    kinds = ("float64", "float64", "uint8", "uint8", "uint8", "bool", "uint16")
    notes = {name: each(value(kind)) for name, kind in zip(NOTE_FIELDS, kinds)}
    audio = {"bytes": value("binary"), "path": value("string")}  # As `datasets.Audio`, which needs torchcodec to write.
    return datasets.Features(
        {
            "schema_version": value("uint8"),
            "corpus": value("string"),
            "name": value("string"),
            "split": value("string"),
            "conventions": value("string"),
            "duration": value("float64"),
            "annotated": each(value("string")),
            "stems": each({"audio": audio, "notes": notes}),
        }
    )


def note_columns(notes: Iterable[Note]) -> dict[str, list[Any]]:
    ordered = sorted(notes)
    return {name: [note[name] for note in ordered] for name in NOTE_FIELDS}


def parse_notes(notes: Mapping[str, Sequence[Any]] | Sequence[Any]) -> list[Note]:
    """Notes from columns or from rows, as `datasets` gives either. All but the first three fields may be absent."""
    rows = [dict(zip(notes, row)) for row in zip(*notes.values())] if isinstance(notes, Mapping) else notes
    try:
        return [Note(**row) for row in rows]
    except TypeError as error:
        raise InputError(
            f"a note has the fields onset, offset, pitch, velocity, program, is_drum and part ({error})"
        ) from error
