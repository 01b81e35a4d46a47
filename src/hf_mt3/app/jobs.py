"""Transcribing the command's recordings, and writing each result."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Any, NamedTuple

from hf_mt3.app.console import progress_bar, say
from hf_mt3.app.inputs import open_recording
from hf_mt3.app.outputs import Input, Target
from hf_mt3.app.writing import Job, Writer
from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.transcriber.transcriber import Transcriber


class _Opened(NamedTuple):
    recording: Recording
    given: Input
    targets: list[Target]
    source: bytes


@dataclass(frozen=True)
class Jobs:
    writer: Writer
    options: dict[str, Any]
    """The arguments of `Transcriber`."""
    skip_existing: bool

    def transcribe_each(self, jobs: list[Job]) -> bool:
        """Whether all went well. A recording that fails is named, and the others go on."""
        opened = list[_Opened]()
        for given, targets in jobs:
            try:
                source = (recording := open_recording(given.path)).fingerprint()
                opened.append(_Opened(recording, given, self._to_write(targets, source), source))
            except InputError as error:
                say(f"error: {error}")
        waiting = [job for job in opened if job.targets]
        if skipped := len(opened) - len(waiting):
            say(f"skipped {skipped} recording(s) whose output exists")
        done = self._transcribe(waiting) if waiting else 0
        if len(jobs) > 1:
            say(f"{done} of {len(jobs) - skipped} recordings transcribed")
        return done + skipped == len(jobs)

    def transcribe_stems(self, stems: list[Input], piece: Input, targets: list[Target]) -> None:
        recordings = [open_recording(stem.path) for stem in stems]
        source = sha256(b"".join(sorted(recording.fingerprint() for recording in recordings))).digest()
        if targets := self._to_write(targets, source):
            self.writer.write(Transcriber(**self.options)(recordings, stems=True), piece, targets, source)
        else:
            say("skipped the stems, whose output exists")

    def _to_write(self, targets: list[Target], source: bytes) -> list[Target]:
        return self.writer.missing(targets, source) if self.skip_existing else targets

    def _transcribe(self, jobs: list[_Opened]) -> int:
        """How many were written."""
        transcriber, recordings = Transcriber(**self.options), [job.recording for job in jobs]
        heard, done = [0.0] * len(jobs), 0
        with progress_bar() as bar:
            task = bar.add_task("Transcribing", total=sum(recording.duration or 0 for recording in recordings) or None)
            for progress in transcriber.follow(recordings):
                heard[progress.index] = progress.seconds
                bar.update(task, completed=sum(heard))
                try:
                    if progress.error:
                        raise progress.error
                    if progress.result is not None:
                        self.writer.write(progress.result, *jobs[progress.index][1:])
                        done += 1
                except InputError as error:
                    say(f"error: {error}")
        return done
