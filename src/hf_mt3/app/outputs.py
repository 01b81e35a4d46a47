"""Where the command writes."""

import hashlib
import itertools
import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hf_mt3.errors import InputError
from hf_mt3.transcriber.transcription import OUTPUT_ENDINGS, check_ending

PIPE = Path("-")
_SOURCE_ATTRIBUTE = "user.hf_mt3.source"
_FINGERPRINT_BYTES = 2**20


@dataclass(frozen=True)
class Input:
    path: Path
    name: Path
    """With the folders that `--keep-folders` keeps."""


@dataclass(frozen=True)
class Destination:
    """The command's flags that say where outputs go."""

    output: str | None
    format: str | None = None
    keep_folders: bool = False
    skip_existing: bool = False
    plot: bool = False

    @property
    def ending(self) -> str:
        return f".{self.format or 'mid'}"

    def paths(self, inputs: list[Input], several: bool) -> list[Path]:
        """No two are the same, and none is an input: a second `song` becomes `song-2`."""
        if self.output == str(PIPE) or (self.output is None and any(given.path == PIPE for given in inputs)):
            if several or self.plot:
                raise InputError("standard output can take only one recording's notes, and no --plot; give -o FOLDER")
            check_ending(f"output{self.ending}")
            return [PIPE]
        if file := self._file(inputs, several):
            return [file]
        check_ending(f"output{self.ending}")
        plain = self._plain_paths(inputs)
        if self.skip_existing:
            _check_unambiguous(inputs, plain)
        return self._numbered(inputs, plain)

    def _file(self, inputs: list[Input], several: bool) -> Path | None:
        """The output, if it is a file and not a folder."""
        if self.output is None or Path(self.output).is_dir() or self.output.endswith(("/", os.sep)):
            return None
        output = Path(self.output)
        if output.is_file() and (several or not output.suffix):
            raise InputError(f"{output}: is a file, but a folder is needed")
        if several and output.suffix.lower() in OUTPUT_ENDINGS:
            raise InputError(f"{output}: several recordings need a folder as their output")
        if several or not output.suffix:
            return None
        check_ending(output)
        if self.format and not output.suffix.lower().startswith(self.ending):
            raise InputError(f"{output}: its ending is not that of --format {self.format}")
        if any(output.resolve() == given.path.resolve() for given in inputs):
            raise InputError(f"{output}: is the recording itself")
        return output

    def _plain_paths(self, inputs: list[Input]) -> list[Path]:
        if self.output is None:
            names = [given.path for given in inputs]
        else:
            names = [Path(self.output, given.name if self.keep_folders else given.name.name) for given in inputs]
        paths = [name.with_name(name.stem + self.ending) for name in names]
        if not self.keep_folders:
            return paths
        counts = Counter(map(_identity, paths))  # As for song.wav beside song.mp3.
        return [
            name.with_name(name.name + self.ending) if counts[_identity(path)] > 1 else path
            for name, path in zip(names, paths)
        ]

    def _numbered(self, inputs: list[Input], plain: list[Path]) -> list[Path]:
        def is_free(path: Path) -> bool:
            # The `song.mid` beside a recording may be its true labels.
            exists = path.exists() or (self.plot and path.with_suffix(".png").exists())
            return _identity(path) not in taken and not (exists and self.output is None and not self.skip_existing)

        taken, wanted, paths = {_identity(given.path) for given in inputs}, set(map(_identity, plain)), []
        for path in plain:
            numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
            if not is_free(path):
                path = next(other for other in numbered if is_free(other) and _identity(other) not in wanted)
            taken.add(_identity(path))
            paths.append(path)
        return paths


def mark_source(output: Path, recording: Path) -> None:
    """Note whose transcription a file is, where the file system has extended attributes."""
    with suppress(OSError, AttributeError):
        os.setxattr(output, _SOURCE_ATTRIBUTE, _fingerprint(recording))


def _check_unambiguous(inputs: Iterable[Input], outputs: Iterable[Path]) -> None:
    """An output that exists must be this recording's, or the recording would be skipped without ever being heard."""
    advice = "--skip-existing cannot tell them apart; add --keep-folders, or choose another -o"
    owners: dict[str, Path] = {}
    for given, output in zip(inputs, outputs):
        if (owner := owners.setdefault(_identity(output), given.path)) != given.path:
            raise InputError(f"{owner} and {given.path} would both become {output}, so {advice}")
        with suppress(OSError, AttributeError):
            if os.getxattr(output, _SOURCE_ATTRIBUTE) != _fingerprint(given.path):
                raise InputError(f"{output} was made from another recording than {given.path}, and {advice}")


def _fingerprint(recording: Path) -> bytes:
    """Of its content, so that it holds when the recording is moved."""
    with recording.open("rb") as file:
        return f"{recording.stat().st_size}-{hashlib.sha256(file.read(_FINGERPRINT_BYTES)).hexdigest()[:16]}".encode()


def _identity(path: Path) -> str:
    return str(path.resolve()).casefold()  # Some file systems ignore case.
