"""Any corpus as a `datasets.Dataset` in the shared schema, with every file checked before training starts."""

import hashlib
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import soundfile

from hf_mt3.audio.arrays import undecoded
from hf_mt3.audio.decoding import RemarkWarning
from hf_mt3.audio.recording import Recording
from hf_mt3.data.corpora import READERS
from hf_mt3.data.corpora.conventions import CONVENTIONS
from hf_mt3.data.rows import notes_of_row, stored_audio
from hf_mt3.data.schema import SCHEMA_VERSION, Piece, features, note_columns
from hf_mt3.errors import InputError, check_choice, first_line, held_warnings, require
from hf_mt3.files import StrPath
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.note_files import read_notes
from hf_mt3.music.notes import Note

_PROBLEMS_SHOWN = 20


def load_corpus(
    source: StrPath | Any, *, labelled: bool = True, skip_bad_files: bool = False, conventions: str = "sounding"
) -> Any:
    """Opens recordings with their notes, for training or evaluation.

    Args:
        source: A folder of `NAME.<audio>` and `NAME.mid`; `CORPUS:FOLDER` for a public corpus, as in
            `slakh:data/slakh2100_flac_redux`; a `datasets` data set with an `audio` column and `notes` or `midi`; the
            folder that one was saved to; or `hub:NAME` for one on the Hub.
        labelled (`bool`, *optional*, defaults to `True`): Without it, notes are neither needed nor read.
        skip_bad_files (`bool`, *optional*): Name the files that cannot be used in a warning, not in an error.
        conventions (`str`, *optional*, defaults to "sounding"): How a public corpus is labelled: as it sounds, or as
            "mt3" or "yourmt3" was trained on it.

    Returns:
        `datasets.Dataset`: A row for each piece.

    Example:
        >>> from hf_mt3 import load_corpus
        >>> len(load_corpus("examples"))
        1
    """
    datasets = require("datasets", "train")
    check_choice("conventions", conventions, CONVENTIONS)
    if isinstance(source, datasets.Dataset | datasets.DatasetDict):
        return _from_dataset(source, "dataset", labelled, skip_bad_files)
    corpus, _, place = str(source).partition(":")
    if Path(source).exists() or not place:
        corpus, place = "folder", str(source)
    if corpus == "hub":
        try:
            downloaded = datasets.load_dataset(place)
        except OSError as error:
            raise InputError(f"{source}: cannot be loaded from the Hub ({first_line(error)})") from error
        return _from_dataset(downloaded, place, labelled, skip_bad_files)
    if corpus not in READERS:
        raise InputError(f"{source}: no such folder, and '{corpus}' is none of hub, {', '.join(READERS)}")
    root = Path(place).expanduser().resolve()
    if not root.is_dir():
        raise InputError(f"{place}: no such folder")
    if (root / "dataset_info.json").exists() or (root / "dataset_dict.json").exists():
        return _from_dataset(datasets.load_from_disk(root), root.name, labelled, skip_bad_files)

    pieces = list(READERS[corpus](root, conventions))
    files = [file for piece in pieces for stem in piece.stems for file in (stem.audio, stem.labels) if file]
    state = [(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    identity = (corpus, conventions, state, [(piece.name, piece.split, piece.annotated) for piece in pieces])
    rows = [partial(_piece_row, piece, labelled, conventions) for piece in pieces]
    return _build(rows, root.name if corpus == "folder" else corpus, str(source), (identity, labelled), skip_bad_files)


def _build(rows: Iterable[Callable[[], dict[str, Any]]], corpus: str, source: str, identity: Any, skip: bool) -> Any:
    """Cached by `datasets` under `identity`, so that a large corpus is parsed once."""
    datasets = require("datasets", "train")

    def checked() -> Iterator[dict[str, Any]]:
        problems, good = [], 0
        for row in rows:
            try:
                yield {"schema_version": SCHEMA_VERSION, "corpus": corpus, "conventions": "sounding"} | row()
                good += 1
            except InputError as error:
                problems.append(str(error))
        more = [f"and {len(problems) - _PROBLEMS_SHOWN} more"] * (len(problems) > _PROBLEMS_SHOWN)
        report = "\n  ".join(
            [f"{source}: {len(problems)} piece(s) cannot be used:", *problems[:_PROBLEMS_SHOWN], *more]
        )
        if problems and not (skip and good):
            raise InputError(report + "\nMend or remove them, or pass --skip_bad_files." * bool(good))
        if not good:
            raise InputError(f"{source}: no recordings were found there")
        if problems:
            warnings.warn(report, stacklevel=2)

    fingerprint = hashlib.sha256(repr((SCHEMA_VERSION, identity, skip)).encode()).hexdigest()[:32]
    try:
        return datasets.Dataset.from_generator(checked, features(), fingerprint=fingerprint, writer_batch_size=100)
    except datasets.exceptions.DatasetGenerationError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise


def _piece_row(piece: Piece, labelled: bool, conventions: str) -> dict[str, Any]:
    stems, duration = [], 0.0
    for source in piece.stems:
        if not source.audio.exists():
            raise InputError(f"{source.labels or piece.name}: labels without audio (expected {source.audio.name})")
        notes: list[Note] = []
        if labelled:
            if source.labels is None or not source.labels.exists():
                expected = source.labels or source.audio.with_suffix(".mid")
                raise InputError(f"{source.audio}: audio without labels (expected {expected.name})")
            notes = source.read_notes() if source.read_notes else read_notes(source.labels)
        duration = max(duration, _duration(source.audio))
        stems.append({"audio": {"path": str(source.audio), "bytes": None}, "notes": note_columns(notes)})
    annotated = list(piece.annotated) if labelled else []
    if not stems:
        raise InputError(f"{piece.name}: has no audio")
    fields = {"name": piece.name, "split": piece.split, "duration": duration, "conventions": conventions}
    return fields | {"annotated": annotated, "stems": stems}


def _duration(audio: Path | bytes) -> float:
    recording = Recording(audio)
    try:  # A cut-off file shows itself only at its end.
        with soundfile.SoundFile(io.BytesIO(audio) if isinstance(audio, bytes) else audio) as file:
            file.seek(max(0, file.frames - 1))
            if len(file.read(1)) and abs(file.frames / file.samplerate - (recording.duration or 0)) < 0.1:
                return file.frames / file.samplerate
    except soundfile.LibsndfileError:
        pass
    with held_warnings() as held:
        duration = sum(map(len, recording.blocks(8000))) / 8000
    for warning in held:
        if not isinstance(warning, RemarkWarning):
            raise InputError(str(warning))
        warnings.warn(warning, stacklevel=2)
    return duration


def _from_dataset(dataset: Any, name: str, labelled: bool, skip: bool) -> Any:
    datasets = require("datasets", "train")
    splits = dataset if isinstance(dataset, datasets.DatasetDict) else {"train": dataset}
    columns = next(iter(splits.values())).column_names
    if "schema_version" in columns:
        joined = datasets.concatenate_datasets(list(splits.values()))
        if max(joined["schema_version"]) > SCHEMA_VERSION:
            raise InputError(f"{name}: prepared by a newer hf_mt3; upgrade to read it")
        return joined
    if "audio" not in columns or (labelled and not {"notes", "midi"} & set(columns)):
        raise InputError(f"{name}: needs an 'audio' column, and 'notes' or 'midi', but has {', '.join(columns)}")
    rows = (
        partial(_dataset_row, row, f"{split}/{index}", split, labelled)
        for split, part in splits.items()
        for index, row in enumerate(undecoded(part))
    )
    return _build(rows, name, name, ({split: part._fingerprint for split, part in splits.items()}, labelled), skip)


def _dataset_row(row: Mapping[str, Any], name: str, split: str, labelled: bool) -> dict[str, Any]:
    try:
        audio = stored_audio(row["audio"])
        duration = _duration(audio["bytes"] or Path(audio["path"]))
        if (notes := notes_of_row(row) if labelled else []) is None:
            raise InputError("has neither notes nor midi")
    except InputError as error:
        raise InputError(f"row {name}: {error}") from error
    annotated = list(row.get("annotated") or CLASS_NAMES) if labelled else []
    stems = [{"audio": audio, "notes": note_columns(notes)}]
    return {
        "name": name,
        "split": row.get("split", split),
        "duration": duration,
        "annotated": annotated,
        "stems": stems,
    }
