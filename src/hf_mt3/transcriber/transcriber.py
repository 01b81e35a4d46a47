"""The way from recordings to results, for every model."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import median
from typing import Any

from hf_mt3.audio.arrays import is_blocks, is_lazy_collection, is_list_of_recordings, undecoded
from hf_mt3.audio.live import LiveRecording
from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.music.notes import Note, by_track, clip_notes, numbered_parts, trim_overlaps
from hf_mt3.transcriber.backends.backend import Source
from hf_mt3.transcriber.backends.loading import backend_for
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.progress import Progress, Report
from hf_mt3.transcriber.stems import sounding_stems, stem_instrument
from hf_mt3.transcriber.transcription import Transcription

_LONGEST_LIVE_WAIT = 5.0
"""Seconds after its end for which a live note waits for an earlier one that still sounds."""


class Transcriber:
    """Audio to a `Transcription`.

    The input is a path, bytes, a file object, an array or tensor with `sampling_rate=`, a `datasets` audio value or
    row, or a list of these. A generator or a data set gives its results one by one.

    Args:
        model: A name, a folder, a Hub repository, an exported `.onnx` file, or a model itself.
        device: cpu, cuda or mps. By default a model object stays where it is, the bundled model runs on the CPU
            through ONNX Runtime, and any other takes a GPU if there is one.
        feature_extractor: For a model object that needs the one that it was trained with.
        options: Defaults for every call; see `Options`.
    """

    def __init__(
        self, model: Any = "harmonic", device: str | None = None, feature_extractor: Any = None, **options: Any
    ) -> None:
        self.options = Options().checked(**options)
        self._backend = backend_for(model, device, feature_extractor, self.options.precision)
        self.sampling_rate = self._backend.sampling_rate
        """The model's own, to which all audio is converted."""
        self.conventions = self._backend.conventions
        """How public corpora were labelled for the model; see `load_corpus`."""

    def __call__(self, inputs: Any, **options: Any) -> Any:
        if (chosen := self.options.checked(**options)).stems:
            return self._piece(inputs if is_list_of_recordings(inputs) else [inputs], chosen)
        if is_list_of_recordings(inputs):
            return list(self._in_order(inputs, options))
        if is_lazy_collection(inputs):
            return self._in_order(inputs, options)
        return self([inputs], **options)[0]

    def follow(self, inputs: Iterable[Any], **options: Any) -> Iterator[Progress]:
        """Reports of how far each recording has come. One that cannot be used is reported, and the others go on."""
        chosen, notes = self.options.checked(**options), defaultdict[int, list[Note]](list)
        for report, source in self._reports(inputs, chosen, streaming=False):
            if report.error or source is None:
                notes.pop(report.index, None)
                yield Progress(report.index, error=report.error)
                continue
            notes[report.index] += _notes_of(report, source, chosen)
            result = _result(notes.pop(report.index), [source], chosen) if report.finished else None
            yield Progress(report.index, report.seconds / source.retuner.stretch, result)

    def stream(self, audio: Any, **options: Any) -> Iterator[Note]:
        """One recording's notes, by onset, while it is still being read. It may be live: any iterable of arrays.

        A note comes once it and all earlier ones have ended, but a live one waits at most five seconds for that. What
        needs the whole piece is missing or provisional: there are no bars, and instruments and velocities are chosen
        from what has been heard so far.
        """
        chosen, held = self.options.checked(**options), list[Note]()
        audio = LiveRecording(audio, chosen.sampling_rate) if is_blocks(audio) else audio
        for report, source in self._reports([audio], chosen, streaming=True):
            if report.error or source is None:
                raise report.error or AssertionError
            for note in _notes_of(report, source, chosen):
                heapq.heappush(held, note)
            settled, heard = (seconds / source.retuner.stretch for seconds in (report.settled, report.seconds))
            overdue = heard - _LONGEST_LIVE_WAIT if source.is_live else 0.0
            settled = max([settled, *(note.onset for note in held if note.offset < overdue)])
            while held and (report.finished or held[0].onset < settled):
                yield heapq.heappop(held)

    def _piece(self, inputs: Iterable[Any], options: Options) -> Transcription:
        stems = [it if isinstance(it, Recording) else Recording(it, options.sampling_rate) for it in inputs]
        players, sources = list[list[Note]](), list[Source]()
        for stem in sounding_stems(stems):
            named = None if options.instruments else stem_instrument(stem)
            notes = list[Note]()
            for report, source in self._reports(
                [stem], options.checked(instruments=named or options.instruments), False
            ):
                if report.error or source is None:
                    raise report.error or AssertionError
                notes += _notes_of(report, source, options)
            players += by_track(notes).values()
            sources += [source] if source else []
        if not sources:
            raise InputError("there are no stems to transcribe")
        return _result([note for notes in numbered_parts(players) for note in notes], sources, options)

    def _in_order(self, inputs: Iterable[Any], options: dict[str, Any]) -> Iterator[Transcription]:
        ready, due = {}, 0
        for progress in self.follow(inputs, **options):
            if progress.error:
                raise progress.error
            if progress.result is not None:
                ready[progress.index] = progress.result
            while due in ready:
                yield ready.pop(due)
                due += 1

    def _reports(
        self, inputs: Iterable[Any], options: Options, streaming: bool
    ) -> Iterator[tuple[Report, Source | None]]:
        """Each with its source, unless that could not be opened."""
        sources: dict[int, Source] = {}
        refused: list[Report] = []

        def opened() -> Iterator[Source]:
            for index, audio in enumerate(undecoded(inputs)):
                try:
                    is_open = isinstance(audio, Recording | LiveRecording)
                    recording = audio if is_open else Recording(audio, options.sampling_rate)
                except InputError as error:
                    refused.append(Report(index, error=error))
                    continue
                sources[index] = Source(index, recording, options.tuning)
                yield sources[index]

        for report in self._backend.transcribe(opened(), options, streaming):
            while refused:
                yield refused.pop(0), None
            yield report, sources.pop(report.index) if report.finished or report.error else sources[report.index]
        yield from ((report, None) for report in refused)


def _notes_of(report: Report, source: Source, options: Options) -> list[Note]:
    """On the recording's own clock, and without those that are too short."""
    stretch, end = source.retuner.stretch, source.recording.duration or 0.0
    notes = report.notes if stretch == 1 else [n.timed(n.onset / stretch, n.offset / stretch) for n in report.notes]
    notes = clip_notes(notes, end if report.finished else float("inf"))
    return [note for note in notes if note.is_drum or note.offset - note.onset >= options.min_note_length - 1e-9]


def _result(notes: list[Note], sources: list[Source], options: Options) -> Transcription:
    result = Transcription.from_notes(
        trim_overlaps(notes),
        max(source.recording.duration or 0.0 for source in sources),
        options.tempo,
        time_signature=options.time_signature,
        first_downbeat=options.first_downbeat,
    )
    result["tuning"] = round(median(source.retuner.cents for source in sources), 1)
    return result.quantized() if options.quantize else result
