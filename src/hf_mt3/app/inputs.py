"""The recordings that the command was given."""

import os
import sys
from pathlib import Path

from hf_mt3.app.console import say
from hf_mt3.app.outputs import PIPE, Input
from hf_mt3.audio.finding import find_recordings
from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.files import find_files

_NAMES_SHOWN = 20


def find_inputs(arguments: list[str]) -> list[Input]:
    """A name depends on its own argument alone, so that it stays the same when further recordings are added."""
    inputs = []
    for given in map(Path, arguments):
        whole = Path(os.path.abspath(given))
        if given == PIPE:
            inputs.append(Input(PIPE, Path("stdin")))
        elif os.path.isdir(given):
            top = Path(whole.name if len(arguments) > 1 else "")
            inputs += [Input(file, top / file.relative_to(given)) for file in _recordings_in(given)]
        else:
            inputs.append(Input(given, Path(whole.parent.name if given.parent != Path() else "", given.name)))
    if sum(given.path == PIPE for given in inputs) > 1:
        raise InputError("standard input can be read only once")
    return inputs


def piece_of(stems: list[Input]) -> Input:
    """Stems are named after the folder that they share."""
    folder = Path(os.path.commonpath([os.path.abspath(stem.path.parent) for stem in stems]))
    name = f"{folder.name or 'stems'}.stems"
    return Input(folder / name, Path(name))


def open_recording(path: Path) -> Recording:
    if path != PIPE:
        return Recording(path)
    if sys.stdin.isatty():
        raise InputError("-: standard input is a terminal; pipe a recording into it")
    return Recording(sys.stdin.buffer)


def _recordings_in(folder: Path) -> list[Path]:
    files = find_recordings(folder)
    others = sorted(set(find_files(folder)) - set(files))
    # What lies beside a recording under its name, such as its labels or an earlier output, comes last.
    stems = {file.with_suffix("") for file in files}
    names = [str(file.relative_to(folder)) for file in sorted(others, key=lambda file: file.with_suffix("") in stems)]
    listed = ", ".join(names[:_NAMES_SHOWN]) + f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    if not files:
        raise InputError(f"{folder}: is a folder with no audio files" + f", only {listed}" * bool(names))
    if names:
        say(f"{folder}: skipped, with no sound that can be read: {listed}")
    return files
