"""Scoring files and folders, and a picture of the errors."""

import warnings
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError
from hf_mt3.evaluation.matching import match_notes
from hf_mt3.evaluation.metrics import drum_kind
from hf_mt3.files import find_files
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.note_files import NOTE_ENDINGS, read_notes
from hf_mt3.music.notes import Note
from hf_mt3.music.pictures import plot_layers


def pair_files(reference: Path, estimate: Path) -> dict[str, tuple[Path, Path | None]]:
    """Each true file with its estimate: in two folders, the file of the same relative path or else the same stem."""
    for path in (reference, estimate):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if reference.is_dir() != estimate.is_dir():
        raise InputError(f"{reference} and {estimate}: give two files or two folders")
    if not reference.is_dir():
        return {reference.stem: (reference, estimate)}
    true, found = _note_files(reference), _note_files(estimate)
    stems = [Path(name).name for name in true]

    def partner(name: str) -> Path | None:
        stem = Path(name).name
        alike = [file for other, file in found.items() if Path(other).name == stem] if name not in found else []
        return found.get(name) or (alike[0] if len(alike) == stems.count(stem) == 1 else None)

    pairs = {name: (file, partner(name)) for name, file in true.items()}
    if not any(found for _, found in pairs.values()):
        raise InputError(f"{estimate}: no file there has the name of one in {reference}")
    return pairs


def _note_files(folder: Path) -> dict[str, Path]:
    """One file for each name. Beside the folder's main format, a file that holds no notes is an index or the like."""
    files = [file for file in find_files(folder, NOTE_ENDINGS) if file.parent.suffix != ".stems"]
    if not files:
        raise InputError(f"{folder}: holds no MIDI files, JSON files or tables")
    files.sort(key=lambda file: NOTE_ENDINGS.index(file.suffix.lower()))
    named: dict[str, Path] = {}
    for file in files:
        name = file.relative_to(folder).with_suffix("").as_posix()
        if name not in named and (
            file.suffix.lower() in (*MIDI_ENDINGS, files[0].suffix.lower()) or _holds_notes(file)
        ):
            named[name] = file
    return dict(sorted(named.items()))


def _holds_notes(file: Path) -> bool:
    try:
        read_notes(file)
    except InputError as error:
        warnings.warn(f"skipped {error}", stacklevel=2)
        return False
    return True


def plot_errors(reference: Sequence[Note], estimate: Sequence[Note]) -> Any:
    """A matplotlib figure of hits, misses and false notes, by onset and pitch."""

    def key(note: Note) -> Hashable:
        return (note.is_drum, drum_kind(note) if note.is_drum else note.pitch)

    pairs = dict(match_notes(reference, estimate, key))
    hits = set(pairs.values())
    return plot_layers(
        {
            "Hits": ("#9aa5b1", [note for index, note in enumerate(estimate) if index in hits]),
            "Misses": ("#2f6fdd", [note for index, note in enumerate(reference) if index not in pairs]),
            "False notes": ("#e8710a", [note for index, note in enumerate(estimate) if index not in hits]),
        }
    )
