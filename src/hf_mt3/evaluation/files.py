"""Scoring files and folders, and a picture of the errors."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hf_mt3.errors import InputError
from hf_mt3.evaluation.matching import match_notes
from hf_mt3.evaluation.metrics import Metrics, drum_kind, score_notes
from hf_mt3.files import find_files
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.note_files import ANNOTATED_FILE, NOTE_ENDINGS, annotated_in, read_notes
from hf_mt3.music.notes import Note, clip_notes
from hf_mt3.music.pictures import plot_layers


class Pair(NamedTuple):
    """One recording's true and found notes. Every way to evaluate ends in these."""

    name: str
    true: list[Note] | None
    """None if they cannot be read."""
    found: list[Note]
    annotated: Sequence[str] = CLASS_NAMES
    error: InputError | None = None

    @classmethod
    def of_piece(cls, row: Mapping[str, Any], found: list[Note]) -> "Pair":
        """The pair for a row of a corpus."""
        columns = [stem["notes"] for stem in row["stems"]]
        true = [Note(**dict(zip(its, values))) for its in columns for values in zip(*its.values())]
        return cls(row["name"], clip_notes(true, row["duration"]), found, row["annotated"])

    def scores(self, protocol: str = "default") -> Metrics:
        return score_notes(self.true or [], self.found, annotated=self.annotated, protocol=protocol)

    def with_estimate(self, file: Path | None) -> "Pair":
        """An estimate that is missing or cannot be read counts as one without notes."""
        if file is None:
            warnings.warn(f"{self.name} has no estimate, and counts as one without notes", stacklevel=2)
        try:
            return self._replace(found=read_notes(file) if file else [])
        except InputError as error:
            return self._replace(error=InputError(f"{error}; it counts as an estimate without notes"))


def file_pairs(reference: Path, estimate: Path) -> Iterator[Pair]:
    """Two files, or the files of two folders. `annotated.txt` beside the true notes says which classes they cover."""
    for path in (reference, estimate):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if reference.is_dir() != estimate.is_dir():
        raise InputError(f"{reference} and {estimate}: give two files or two folders")
    true = _note_files(reference) if reference.is_dir() else {reference.stem: reference}
    annotated = annotated_in(reference if reference.is_dir() else reference.parent)
    for name, found in zip(true, _partners(list(true), estimate) if estimate.is_dir() else [estimate]):
        try:
            notes = read_notes(true[name])
        except InputError as error:
            yield Pair(name, None, [], error=error)
        else:
            yield Pair(name, notes, [], annotated).with_estimate(found)


def corpus_pairs(corpus: Any, estimates: Path) -> Iterator[Pair]:
    files = _partners(list(corpus["name"][:]), estimates)
    return (Pair.of_piece(row, []).with_estimate(file) for row, file in zip(corpus, files))


def _partners(names: list[str], folder: Path) -> list[Path | None]:
    """For each name, the folder's file of the same relative path, or else the only one of the same stem."""
    found, stems, by_stem = _note_files(folder), Counter(Path(name).name for name in names), defaultdict(list)
    for name, file in found.items():
        by_stem[Path(name).name].append(file)
    alike = ((name, by_stem[Path(name).name]) for name in names)
    partners = [found.get(name) or (its[0] if len(its) == stems[Path(name).name] == 1 else None) for name, its in alike]
    if not any(partners):
        raise InputError(f"{folder}: no file there has the name of one with true notes")
    return partners


def _note_files(folder: Path) -> dict[str, Path]:
    """One file for each name. Beside the folder's main format, a file that holds no notes is an index or the like."""
    files = [
        file
        for file in find_files(folder, NOTE_ENDINGS)
        if file.parent.suffix != ".stems" and file.name != ANNOTATED_FILE
    ]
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
