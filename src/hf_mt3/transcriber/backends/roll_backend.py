"""Recordings through a model that predicts piano rolls."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls
from hf_mt3.rolls.windows import Windows
from hf_mt3.transcriber.backends.backend import Source
from hf_mt3.transcriber.heap import release_freed_memory
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.progress import Report

_SECONDS_PER_RELEASE = 120


class RollBackend(ABC):
    sampling_rate: int
    conventions = "sounding"
    windows: Windows
    live_windows: Windows

    @abstractmethod
    def predict(self, cuts: Iterator[np.ndarray], windows: Windows, options: Options) -> Iterator[Rolls]:
        """Runs the networks on all frames of each cut."""

    @abstractmethod
    def reader(self, options: Options) -> NoteReader:
        """A new note reader, which serves one recording."""

    def transcribe(self, sources: Iterable[Source], options: Options, streaming: bool) -> Iterator[Report]:
        for source in sources:
            try:
                yield from self._transcribe_one(source, options, streaming)
            except InputError as error:
                yield Report(source.index, error=error)

    def recent_rolls(self, source: Source, windows: Windows, options: Options) -> Iterator[tuple[Rolls, range]]:
        """Each window's rolls, and the frames that it adds to those before."""
        ranges = deque[range]()

        def cuts() -> Iterator[np.ndarray]:
            for cut in windows.cut(source.blocks(self.sampling_rate)):
                ranges.append(windows.kept_range(cut))
                yield cut

        for rolls in self.predict(cuts(), windows, options):
            frames = ranges.popleft()
            yield rolls, range(frames.start, min(frames.stop, len(rolls)))

    def _transcribe_one(self, source: Source, options: Options, streaming: bool) -> Iterator[Report]:
        windows, reader = self.live_windows if source.is_live else self.windows, self.reader(options)
        heard = released = 0.0
        for rolls, new_frames in self.recent_rolls(source, windows, options):
            reader.push(rolls[new_frames.start : new_frames.stop])
            heard += len(new_frames) / reader.frame_rate
            if heard - released > _SECONDS_PER_RELEASE:
                release_freed_memory()
                released = heard
            yield Report(source.index, heard, reader.take() if streaming else [], reader.settled)
        reader.finish()
        yield Report(source.index, source.duration, reader.take(), finished=True)
