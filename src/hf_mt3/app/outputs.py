"""Where the command writes."""

import itertools
import os
from pathlib import Path

from hf_mt3.errors import InputError
from hf_mt3.transcriber.transcription import OUTPUT_ENDINGS, check_ending


def output_paths(inputs: list[Path], output: str | None, several: bool, plot: bool, avoid_existing: bool) -> list[Path]:
    """No two are the same, and none is an input: a second `song` becomes `song-2`.

    With `avoid_existing` and no `output`, no existing file is taken either: the
    `song.mid` beside a recording may be its true labels.
    """
    if output is not None and not (Path(output).is_dir() or output.endswith(("/", os.sep))):
        if Path(output).is_file() and (several or not Path(output).suffix):
            raise InputError(f"{output}: is a file, but a folder is needed")
        if several and Path(output).suffix.lower() in OUTPUT_ENDINGS:
            raise InputError(f"{output}: several recordings need a folder as their output")
        if not several and Path(output).suffix:
            check_ending(output)
            if Path(output).resolve() == inputs[0].resolve():
                raise InputError(f"{output}: is the recording itself")
            return [Path(output)]

    def identity(path: Path) -> str:
        return str(path.resolve()).casefold()  # Some file systems ignore case.

    def is_free(path: Path) -> bool:
        exists = path.exists() or (plot and path.with_suffix(".png").exists())
        return identity(path) not in taken and not (exists and avoid_existing and output is None)

    plain = [(path.parent if output is None else Path(output)) / f"{path.stem}.mid" for path in inputs]
    taken, wanted, paths = set(map(identity, inputs)), set(map(identity, plain)), []
    for path in plain:
        numbered = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        if not is_free(path):
            path = next(other for other in numbered if is_free(other) and identity(other) not in wanted)
        taken.add(identity(path))
        paths.append(path)
    return paths
