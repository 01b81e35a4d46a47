"""Which recording each output was made from, so that the command replaces and skips only what is its own.

Every folder that gets outputs has a hidden list with a line of three hashes for each: of its name, of its recording,
and of its content. The list holds no path, and stays true when the folder is copied.
"""

import os
from hashlib import sha256
from pathlib import Path

from hf_mt3.files import file_hash, naming_errors

LIST_NAME = ".hf-mt3-outputs"
_HASH_BYTES = 12


class Provenance:
    def __init__(self) -> None:
        self._lists: dict[Path, dict[str, list[str]]] = {}

    def is_from(self, output: Path, source: bytes) -> bool:
        """Whether the file exists, and the last that was written under its name came from this recording."""
        return os.path.isfile(output) and self._entry(output)[:1] == [_short(source)]

    def is_unchanged(self, output: Path, source: bytes) -> bool:
        """Whether it also has the content that was written."""
        return self.is_from(output, source) and self._entry(output)[1:] == [_short(file_hash(output))]

    def record(self, output: Path, source: bytes, content: bytes) -> None:
        """Lines are only appended, so several commands can write to one folder at once."""
        entry, file = [_short(source), _short(sha256(content).digest())], _list_beside(output)
        if self._entry(output) != entry:
            with naming_errors(file, "written"), file.open("a") as lines:
                lines.write(" ".join([_name_of(output), *entry]) + "\n")
            self._lists[file][_name_of(output)] = entry

    def _entry(self, output: Path) -> list[str]:
        if (file := _list_beside(output)) not in self._lists:
            with naming_errors(file, "read"):
                lines = file.read_text(errors="replace").splitlines() if os.path.isfile(file) else []
            self._lists[file] = {words[0]: words[1:] for words in map(str.split, lines) if words}
        return self._lists[file].get(_name_of(output), [])


def _list_beside(output: Path) -> Path:
    return output.resolve().with_name(LIST_NAME)


def _name_of(output: Path) -> str:
    return _short(sha256(os.fsencode(output.resolve().name)).digest())


def _short(digest: bytes) -> str:
    return digest[:_HASH_BYTES].hex()
