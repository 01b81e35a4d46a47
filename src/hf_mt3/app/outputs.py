"""The files that the command is asked for: those that the user named, and those whose names it makes up."""

import os
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from hf_mt3.errors import InputError
from hf_mt3.files import check_replaceable
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.transcription.formats import OUTPUT_ENDINGS, SCORE_ENDINGS, ending_of

PIPE = Path("-")
_ALL_BUT_TABLES = (*MIDI_ENDINGS, ".json", ".cho", *SCORE_ENDINGS)
_HELD_BY = {
    **dict.fromkeys(("lead_sheet", "tabs", "strings", "capo", "transposed"), SCORE_ENDINGS),
    **dict.fromkeys(("hands", "whole_bars"), MIDI_ENDINGS),
    **dict.fromkeys(("lyrics", "lyrics_file", "title", "key"), _ALL_BUT_TABLES),
    "pitch_bends": (*MIDI_ENDINGS, ".json"),
}
"""The formats in which each of these options shows."""


@dataclass(frozen=True)
class Input:
    path: Path
    name: Path
    """With the folders that `--keep-folders` keeps."""


@dataclass(frozen=True)
class Target:
    path: Path
    ending: str
    is_named: bool = False
    """Whether the user gave this very name."""


@dataclass(frozen=True)
class Destination:
    """The command's flags that say where outputs go."""

    outputs: Sequence[str | None]
    format: str | None = None
    keep_folders: bool = False
    options: Collection[str] = ()
    """The names of the options that are set. Each must show in one of the outputs."""

    def targets(self, inputs: list[Input], several: bool) -> list[list[Target]]:
        """For each input, one target for each `-o`."""
        default = str(PIPE) if any(given.path == PIPE for given in inputs) else None
        outputs = list(dict.fromkeys(self.outputs or [default]))
        columns = [self._targets_of(output, inputs, several) for output in outputs]
        endings = {column[0].ending for column in columns}
        if self.format and all(it[0].is_named for it in columns) and not any(self.format in it for it in endings):
            raise InputError(f"{outputs[0]}: its ending is not that of --format {self.format}")
        has_tabs = not {"tabs", "strings", "capo"}.isdisjoint(self.options)
        for name in (name for name in self.options if not (name == "pitch_bends" and has_tabs)):  # They mark bends.
            if endings.isdisjoint(_HELD_BY.get(name, endings)):
                advice = f"write {' or '.join(it for it in _HELD_BY[name] if it != '.midi')}"
                raise InputError(f"--{name.replace('_', '-')} does not show in {', '.join(sorted(endings))}; {advice}")
        return [list(row) for row in zip(*columns)]

    @property
    def _ending(self) -> str:
        """The ending of the names that the command makes up."""
        needs_a_score = any(_HELD_BY.get(name) == SCORE_ENDINGS for name in self.options)
        return f".{self.format or ('musicxml' if needs_a_score else 'mid')}"

    def _targets_of(self, output: str | None, inputs: list[Input], several: bool) -> list[Target]:
        if output == str(PIPE):
            if several:
                raise InputError("standard output can take only one recording's notes; give -o FOLDER")
            return [Target(PIPE, self._ending)]
        if output is not None and _names_a_file(output, several):
            if any(identity(Path(output)) == identity(given.path) for given in inputs):
                raise InputError(f"{output}: is the input itself")
            check_replaceable(output)
            return [Target(Path(output), ending_of(output), is_named=True)]
        names = [
            it.path if output is None else Path(output, it.name if self.keep_folders else it.name.name) for it in inputs
        ]
        paths = [name.with_name(name.stem + self._ending) for name in names]
        counts = Counter(map(identity, paths) if self.keep_folders else ())  # As for song.wav beside song.mp3.
        return [
            Target(name.with_name(name.name + self._ending) if counts[identity(path)] > 1 else path, self._ending)
            for name, path in zip(names, paths)
        ]


def identity(path: Path) -> str:
    """The same for all spellings of one file's path. Some file systems ignore case."""
    return os.path.realpath(path).casefold()


def _names_a_file(output: str, several: bool) -> bool:
    if os.path.isdir(output) or output.endswith(("/", os.sep)):
        return False
    ending = Path(output).suffix.lower()
    if os.path.isfile(output) and (several or not ending):
        raise InputError(f"{output}: is a file, but a folder is needed")
    if several and ending in OUTPUT_ENDINGS:
        raise InputError(f"{output}: several recordings need a folder as their output")
    return bool(ending) and not several
