"""Reading that names the file at fault, and writing that never leaves half a result."""

import hashlib
import os
import shutil
import uuid
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from safetensors import SafetensorError

from hf_mt3.errors import InputError, first_line

StrPath = str | os.PathLike[str]
_LONGEST_NAME = 400
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


def existing_file(path: StrPath) -> Path:
    """`path`, once it is known to be an ordinary file with something in it."""
    path = Path(path)
    with naming_errors(path, "read"):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if not path.is_file():
            raise InputError(f"{path}: {'not an ordinary file' if path.exists() else 'no such file'}")
        if path.stat().st_size == 0:
            raise InputError(f"{path}: the file is empty")
    return path


def read_bytes(path: StrPath, limit: int, kind: str) -> bytes:
    """A whole file of at most `limit` bytes. `kind` says what the limit is for."""
    with naming_errors(path, "read"):
        file = existing_file(path)
        if file.stat().st_size > limit:
            raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB for {kind}")
        return file.read_bytes()


def file_hash(path: StrPath) -> bytes:
    with naming_errors(path, "read"), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def decoded(content: bytes) -> str:
    """Text in whichever encoding people's programs save it. Bytes that are no text give replacement characters."""
    from charset_normalizer import from_bytes

    return str(from_bytes(content, cp_isolation=_ENCODINGS, threshold=1).best() or "\0").removeprefix("\ufeff")


@contextmanager
def atomic_file(path: StrPath) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` only if the block succeeds."""
    check_replaceable(path)
    with _draft(path) as (draft, target):
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def write_file(path: StrPath, content: bytes) -> None:
    """Writes the file whole, or leaves an earlier one as it was."""
    with atomic_file(path) as draft:
        draft.write_bytes(content)


def check_replaceable(path: StrPath) -> None:
    """Refuses a folder, and a write-protected file. A rename would replace that without asking, and so would root."""
    with naming_errors(path, "written"):
        if Path(path).is_dir():
            raise InputError(f"{path}: is a folder, not a file")
        if not (nearest := next(filter(Path.exists, Path(path).absolute().parents))).is_dir():
            raise InputError(f"{path}: cannot be written, since {nearest.name} is no folder")
        if is_protected(path):
            raise InputError(f"{path}: is write-protected")


def is_protected(path: StrPath) -> bool:
    return Path(path).exists() and not (Path(path).stat().st_mode & 0o222 and os.access(path, os.W_OK))


@contextmanager
def naming_errors(path: StrPath, verb: str) -> Iterator[None]:
    """Turns the system's error into one line, which says that the file cannot be "read" or "written"."""
    try:
        yield
    except (OSError, SafetensorError) as error:
        raise InputError(f"{str(path)[:_LONGEST_NAME]}: cannot be {verb} ({first_line(error)})") from error


@contextmanager
def atomic_folder(path: StrPath) -> Iterator[Path]:
    """Yield a draft folder to fill, which becomes `path` only if the block succeeds. `path` must be new or empty."""
    if Path(path).exists() and (not Path(path).is_dir() or any(Path(path).iterdir())):
        raise InputError(f"{path}: already exists; choose a new or empty folder")
    with _draft(path) as (draft, target):
        draft.mkdir()
        yield draft
        if target.exists():
            target.rmdir()
        draft.rename(target)


@contextmanager
def _draft(path: StrPath) -> Iterator[tuple[Path, Path]]:
    target = Path(path).resolve()
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise InputError(f"{path}: not an ordinary file")
    # Beside the target, so that the rename stays on one file system; the ending tells writers the format.
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:12]}{target.suffix}")
    with naming_errors(path, "written"):
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft, target
        finally:
            if draft.is_dir():
                shutil.rmtree(draft, ignore_errors=True)
            elif draft.exists():
                draft.unlink()


def find_files(folder: StrPath, endings: Collection[str] | None = None) -> list[Path]:
    """The files at any depth, with these endings in any case, without hidden ones. Links to folders are followed."""
    found, seen = list[Path](), set[Path]()

    def unreadable(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError):
            warnings.warn(f"{error.filename}: skipped, since it cannot be read ({first_line(error)})", stacklevel=3)

    for parent, folders, names in os.walk(folder, onerror=unreadable, followlinks=True):
        place = Path(parent).resolve()
        if place in seen:  # A circle of links, or a second way to one folder.
            folders.clear()
            continue
        seen.add(place)
        # Real folders first, so that a file is found under its own name.
        folders[:] = sorted(
            (n for n in folders if not n.startswith(".")), key=lambda n: (Path(parent, n).is_symlink(), n)
        )
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(file for file in found if endings is None or file.suffix.lower() in endings)
