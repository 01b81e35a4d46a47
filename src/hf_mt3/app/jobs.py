"""Transcribing the command's recordings, and writing each result."""

import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hf_mt3.app.console import progress_bar, say
from hf_mt3.app.inputs import open_recording
from hf_mt3.app.outputs import PIPE, Destination, Input, mark_source
from hf_mt3.errors import InputError
from hf_mt3.transcriber.transcriber import Transcriber
from hf_mt3.transcriber.transcription import Transcription


@dataclass(frozen=True)
class Jobs:
    destination: Destination
    options: dict[str, Any]
    """The arguments of `Transcriber`."""

    def transcribe_each(self, jobs: list[tuple[Input, Path]]) -> int:
        """How many outputs were written. A recording that fails is named, and the others go on."""
        recordings, opened = [], []
        for given, target in jobs:
            try:
                recordings.append(open_recording(given.path))
                opened.append((given, target))
            except InputError as error:
                say(f"error: {error}")
        if not recordings:
            return 0

        transcriber, heard, done = Transcriber(**self.options), [0.0] * len(recordings), 0
        with progress_bar() as bar:
            task = bar.add_task("Transcribing", total=sum(recording.duration or 0 for recording in recordings) or None)
            for progress in transcriber.follow(recordings):
                heard[progress.index] = progress.seconds
                bar.update(task, completed=sum(heard))
                try:
                    if progress.error:
                        raise progress.error
                    if progress.result is not None:
                        self._write(progress.result, *opened[progress.index])
                        done += 1
                except InputError as error:
                    say(f"error: {error}")
        return done

    def transcribe_stems(self, stems: list[Input], piece: Input, target: Path) -> None:
        recordings = [open_recording(stem.path) for stem in stems]
        self._write(Transcriber(**self.options)(recordings, stems=True), piece, target)

    def _write(self, result: Transcription, given: Input, target: Path) -> None:
        if target == PIPE:
            with TemporaryDirectory() as folder:
                result.save(file := Path(folder, f"output{self.destination.ending}"), title=given.name.stem)
                sys.stdout.buffer.write(file.read_bytes())
                sys.stdout.buffer.flush()
        else:
            if self.destination.plot:  # First, so that an output's presence means that all of it is there.
                result.plot(target.with_suffix(".png"))
            result.save(target)
            mark_source(target, given.path)
        say(f"{given.path} -> {target}: {result.summary()}", result=target != PIPE)
