"""Writing the command's results without losing anyone's files."""

import io
import itertools
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from hf_mt3.app.console import say
from hf_mt3.app.outputs import PIPE, Input, Target, identity
from hf_mt3.app.provenance import Provenance
from hf_mt3.errors import InputError
from hf_mt3.files import is_protected, naming_errors, write_file
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.transcription.transcription import Transcription

Job = tuple[Input, list[Target]]


class Writer:
    """A file that the user named is replaced. A name that was made up replaces only the same input's own, unchanged,
    earlier output, unless `overwrite` is set; otherwise `song.mid` becomes `song-2.mid`.

    An input is told by its `source`, which is a hash of its content.
    """

    def __init__(
        self, jobs: Iterable[Job], overwrite: bool = False, plot: bool = False, whole_bars: bool = False
    ) -> None:
        self.overwrite, self.plot, self.whole_bars, self.provenance = overwrite, plot, whole_bars, Provenance()
        self._wanted, self._taken = set[str](), set[str]()
        for given, targets in jobs:
            self._wanted |= {identity(target.path) for target in targets}
            self._taken.add(identity(given.path))
            if plot and targets and all(target.path == PIPE for target in targets):
                raise InputError("standard output can take no --plot; give -o FILE")

    def missing(self, targets: list[Target], source: bytes) -> list[Target]:
        """The targets that this input has no output for yet."""
        missing = []
        for target in targets:
            numbered = itertools.takewhile(os.path.lexists, itertools.islice(self._names(target.path), 1, None))
            existing = [] if target.path == PIPE else [target.path, *(() if target.is_named else numbered)]
            if own := next((path for path in existing if self.provenance.is_from(path, source)), None):
                self._taken.add(identity(own))
            elif target.is_named and os.path.lexists(target.path) and not self.overwrite:
                raise InputError(
                    f"{target.path}: exists, but was not made from this input; add --overwrite to replace it"
                )
            else:
                missing.append(target)
        return missing

    def write(self, result: Transcription, given: Input, targets: list[Target], source: bytes) -> None:
        """Writes every target, and says where they went."""
        titles = (result.get("title") or (given.name if it.path == PIPE else it.path).stem for it in targets)
        files = [(target, result.to_bytes(target.ending, title)) for target, title in zip(targets, titles)]
        if self.plot:  # First, so that an output's presence means that all of it is there.
            result.plot().savefig(picture := io.BytesIO(), format="png")
            beside = next(target.path for target in targets if target.path != PIPE)
            files.insert(0, (Target(beside.with_suffix(".png"), ".png"), picture.getvalue()))
        paths = [self._written(target, content, source) for target, content in files]
        summary = result.summary()
        if self.whole_bars and any(target.ending in MIDI_ENDINGS for target in targets):
            summary += f"; in a DAW, start the audio {result.daw_offset():.3f} s after the MIDI file"
        shown = ", ".join(map(str, paths[self.plot :] + paths[: self.plot]))
        say(f"{given.path} -> {shown}: {summary}", result=PIPE not in paths)

    def _written(self, target: Target, content: bytes, source: bytes) -> Path:
        if target.path == PIPE:
            with naming_errors("standard output", "written"), open(sys.stdout.fileno(), "wb", closefd=False) as stream:
                stream.write(content)
            return PIPE
        path, is_new = (target.path, False) if target.is_named else self._claimed(target.path, source)
        try:
            write_file(path, content)
        except BaseException:
            if is_new:
                path.unlink()
            raise
        self._taken.add(identity(path))
        self.provenance.record(path, source, content)
        return path

    def _claimed(self, wanted: Path, source: bytes) -> tuple[Path, bool]:
        """The first name that may be used, and whether its file was made just now, which only one process can do."""
        with naming_errors(wanted, "written"):
            wanted.parent.mkdir(parents=True, exist_ok=True)
            for path in (path for path in self._names(wanted) if identity(path) not in self._taken):
                if self.overwrite or (self.provenance.is_unchanged(path, source) and not is_protected(path)):
                    return path, False
                try:
                    path.touch(exist_ok=False)
                except FileExistsError:
                    continue
                return path, True
        raise AssertionError

    def _names(self, wanted: Path) -> Iterator[Path]:
        """The name, and then its numbered forms that no other input has a better right to."""
        numbered = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
        return itertools.chain([wanted], (path for path in numbered if identity(path) not in self._wanted))
