"""Any corpus as a `datasets.Dataset` in the shared schema, with every file checked before training starts."""

import hashlib
import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile

from hf_mt3.audio.arrays import undecoded
from hf_mt3.audio.decoding import RemarkWarning
from hf_mt3.audio.recording import Recording
from hf_mt3.data.corpora import READERS
from hf_mt3.data.corpora.conventions import CONVENTIONS
from hf_mt3.data.rows import notes_of_row, stored_audio
from hf_mt3.data.schema import SCHEMA_VERSION, Piece, features, note_columns
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.data.synthesis.effects import encoded
from hf_mt3.errors import InputError, check_choice, first_line, held_warnings, require
from hf_mt3.files import StrPath
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.note_files import read_notes
from hf_mt3.music.notes import Note

_PROBLEMS_SHOWN = 20
_MISFIT_SECONDS, _MISFIT_SHARE = 2.0, 0.1
_CHECKS_VERSION = 2
"""Part of the cache's key, so that a corpus is checked again when the checks have changed."""


class Aligner(NamedTuple):
    name: str
    """Tells its results apart in the cache."""
    stretches: Callable[[Any, Any], Iterable[Stem]]
    """Takes audio and a score, and gives the stretches that fit, at 16 kHz."""


def open_corpus(
    source: StrPath | Any, labelled: bool, skip_bad_files: bool, conventions: str, aligner: Aligner | None
) -> Any:
    """`load_corpus` documents the arguments."""
    datasets = require("datasets", "train")
    check_choice("conventions", conventions, CONVENTIONS)
    if isinstance(source, datasets.Dataset | datasets.DatasetDict):
        return _from_dataset(source, "dataset", labelled, skip_bad_files, aligner)
    corpus, _, place = str(source).partition(":")
    if Path(source).exists() or not place:
        corpus, place = "folder", str(source)
    if corpus == "hub":
        try:
            downloaded = datasets.load_dataset(place)
        except OSError as error:
            raise InputError(f"{source}: cannot be loaded from the Hub ({first_line(error)})") from error
        return _from_dataset(downloaded, place, labelled, skip_bad_files, aligner)
    if corpus not in READERS:
        raise InputError(f"{source}: no such folder, and '{corpus}' is none of hub, {', '.join(READERS)}")
    root = Path(place).expanduser().resolve()
    if not root.is_dir():
        raise InputError(f"{place}: no such folder")
    if (root / "dataset_info.json").exists() or (root / "dataset_dict.json").exists():
        return _from_dataset(datasets.load_from_disk(root), root.name, labelled, skip_bad_files, aligner)

    pieces = list(READERS[corpus](root, conventions))
    files = [file for piece in pieces for stem in piece.stems for file in (stem.audio, stem.labels) if file]
    state = [(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    identity = (corpus, conventions, state, [(piece.name, piece.split, piece.annotated) for piece in pieces])
    rows = [partial(_piece_rows, piece, labelled, conventions, aligner, corpus != "folder") for piece in pieces]
    return _build(
        rows,
        root.name if corpus == "folder" else corpus,
        str(source),
        (identity, labelled, aligner and aligner.name),
        skip_bad_files,
    )


def _build(
    rows: Iterable[Callable[[], list[dict[str, Any]]]], corpus: str, source: str, identity: Any, skip: bool
) -> Any:
    """Cached by `datasets` under `identity`, so that a large corpus is parsed once."""
    datasets = require("datasets", "train")

    def checked() -> Iterator[dict[str, Any]]:
        problems, good = [], 0
        for row in rows:
            try:
                yield from (
                    {"schema_version": SCHEMA_VERSION, "corpus": corpus, "conventions": "sounding"} | it for it in row()
                )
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

    fingerprint = hashlib.sha256(repr((SCHEMA_VERSION, _CHECKS_VERSION, identity, skip)).encode()).hexdigest()[:32]
    try:
        return datasets.Dataset.from_generator(checked, features(), fingerprint=fingerprint, writer_batch_size=100)
    except datasets.exceptions.DatasetGenerationError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise


def _piece_rows(
    piece: Piece, labelled: bool, conventions: str, aligner: Aligner | None, is_public: bool
) -> list[dict[str, Any]]:
    """A public corpus's labels are known to be aligned, also where only a piece's start is at hand."""
    stems, duration = [], 0.0
    fields: dict[str, Any] = {"name": piece.name, "split": piece.split, "conventions": conventions}
    fields |= {"annotated": list(piece.annotated) if labelled else []}
    for source in piece.stems:
        if not source.audio.exists():
            raise InputError(f"{source.labels or piece.name}: labels without audio (expected {source.audio.name})")
        notes: list[Note] = []
        if labelled:
            if source.labels is None or not source.labels.exists():
                expected = source.labels or source.audio.with_suffix(".mid")
                raise InputError(f"{source.audio}: audio without labels (expected {expected.name})")
            if aligner and len(piece.stems) == 1:
                return _aligned_rows(
                    fields, aligner, source.audio, source.read_notes() if source.read_notes else source.labels
                )
            notes = source.read_notes() if source.read_notes else read_notes(source.labels)
        duration = max(duration, seconds := _duration(source.audio))
        if not is_public:
            _check_fit(notes, source.audio, seconds, str(source.labels), set(CLASS_NAMES) <= set(piece.annotated))
        stems.append({"audio": {"path": str(source.audio), "bytes": None}, "notes": note_columns(notes)})
    if not stems:
        raise InputError(f"{piece.name}: has no audio")
    return [fields | {"duration": duration, "stems": stems}]


def _aligned_rows(fields: dict[str, Any], aligner: Aligner, audio: Path | bytes, score: Any) -> list[dict[str, Any]]:
    rows = []
    for number, stretch in enumerate(aligner.stretches(audio, score), 1):
        stem = {
            "audio": {"path": None, "bytes": encoded(stretch.waveform.clip(-1, 1), "flac")},
            "notes": note_columns(stretch.notes),
        }
        rows.append(
            fields | {"name": f"{fields['name']}-{number}", "duration": len(stretch.waveform) / RATE, "stems": [stem]}
        )
    if not rows:
        raise InputError(f"{fields['name']}: no stretch of its score fits for long enough to train on")
    return rows


def _check_fit(notes: list[Note], audio: Path | bytes, seconds: float, name: str, are_complete: bool) -> None:
    """Refuses labels that go on long after their audio, or that end long before it has stopped sounding."""
    end = max((note.offset for note in notes), default=seconds)
    is_longer = sum(note.onset > seconds + _MISFIT_SECONDS for note in notes) > _MISFIT_SHARE * len(notes)
    is_shorter = are_complete and seconds - end > max(2 * _MISFIT_SECONDS, 2 * _MISFIT_SHARE * seconds)
    if is_shorter:
        with held_warnings():
            labelled, rest = np.split(np.square(Recording(audio).read(4000)), [int(end * 4000) + 1])
        is_shorter = np.median(np.add.reduceat(rest, np.arange(0, len(rest), 2000))) / 2000 > labelled.mean() / 4
    if is_longer or is_shorter:
        misfit = f"its notes last {end:.0f} s and its audio {seconds:.0f} s"
        raise InputError(f"{name}: {misfit}; if it is a score, pass --align (align=True)")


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


def _from_dataset(dataset: Any, name: str, labelled: bool, skip: bool, aligner: Aligner | None) -> Any:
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
        partial(_dataset_rows, row, f"{split}/{index}", split, labelled, aligner)
        for split, part in splits.items()
        for index, row in enumerate(undecoded(part))
    )
    return _build(
        rows,
        name,
        name,
        ({split: part._fingerprint for split, part in splits.items()}, labelled, aligner and aligner.name),
        skip,
    )


def _dataset_rows(
    row: Mapping[str, Any], name: str, split: str, labelled: bool, aligner: Aligner | None
) -> list[dict[str, Any]]:
    annotated = list(row.get("annotated") or CLASS_NAMES) if labelled else []
    fields = {"name": name, "split": row.get("split", split), "annotated": annotated}
    try:
        audio = stored_audio(row["audio"])
        duration = _duration(sound := audio["bytes"] or Path(audio["path"]))
        if (notes := notes_of_row(row) if labelled else []) is None:
            raise InputError("has neither notes nor midi")
    except InputError as error:
        raise InputError(f"row {name}: {error}") from error
    if aligner and labelled:
        return _aligned_rows(fields, aligner, sound, notes)
    _check_fit(notes, sound, duration, f"row {name}", set(CLASS_NAMES) <= set(annotated))
    return [fields | {"duration": duration, "stems": [{"audio": audio, "notes": note_columns(notes)}]}]
