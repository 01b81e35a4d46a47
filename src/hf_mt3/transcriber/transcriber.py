"""The way from recordings to results, for every model."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import mido

from hf_mt3.audio.arrays import is_blocks, is_lazy_collection, is_list_of_recordings, undecoded
from hf_mt3.audio.live import LiveRecording
from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.lyrics.whisper import Whisper, load_whisper
from hf_mt3.music.instruments import classes_of
from hf_mt3.music.notes import Note, clip_notes
from hf_mt3.music.substitution import is_listed
from hf_mt3.settings import documented
from hf_mt3.transcriber.backends.backend import Source
from hf_mt3.transcriber.backends.loading import backend_for
from hf_mt3.transcriber.finishing import Transcribed, finished
from hf_mt3.transcriber.live_midi import live_messages
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.progress import Progress, Report
from hf_mt3.transcriber.stems import Stem, as_one_band, playing_stems
from hf_mt3.transcription.transcription import Transcription

_LONGEST_LIVE_WAIT = 5.0
"""Seconds after its end for which a live note waits for an earlier one that still sounds."""


class Transcriber:
    """Transcribes recordings with any model of this library.

    Args:
        model (`str` or `PreTrainedModel`, *optional*): A name, a folder, a Hub repository, an exported `.onnx` file,
            or a model itself. By default the bundled model, whose name is "harmonic".
        device (`str`, *optional*): cpu, cuda or mps. By default a model object stays where it is, the bundled model
            runs on the CPU through ONNX Runtime, and any other takes a GPU if there is one.
        feature_extractor (*optional*): For a model object that needs the one that it was trained with.
        **options: Defaults for every call; `__call__` lists them.

    Example:
        >>> from hf_mt3 import Transcriber
        >>> result = Transcriber()("examples/demo.ogg")
        >>> round(result["tempo"]), result["key"]
        (100, 'C major')
        >>> result.save("demo.mid")
    """

    def __init__(
        self,
        model: Any = None,
        device: str | None = None,
        feature_extractor: Any = None,
        **options: Any,
    ) -> None:
        self.options = Options().checked(**options)
        self._backend = backend_for(model, device, feature_extractor, self.options.precision)
        self._device = device and str(device)
        self.sampling_rate = self._backend.sampling_rate
        """The model's own, to which all audio is converted."""
        self.conventions = self._backend.conventions
        """How public corpora were labelled for the model; see `load_corpus`."""

    def __call__(self, inputs: Any, **options: Any) -> Any:
        """Transcribes a recording, or several.

        Args:
            inputs: A path, bytes, a binary file object, an array or tensor, an `(array, rate)` pair, or a `datasets`
                audio value or row; or a list, a generator or a data set of these.
            {options}

        Returns:
            A `Transcription`. A list gives a list of them, and a generator or a data set gives them one by one.
        """
        if (chosen := self.options.checked(**options)).stems:
            return self._piece(inputs if is_list_of_recordings(inputs) else [inputs], chosen)
        if is_list_of_recordings(inputs):
            return list(self._in_order(inputs, options))
        if is_lazy_collection(inputs):
            return self._in_order(inputs, options)
        return self([inputs], **options)[0]

    __call__.__doc__ = (__call__.__doc__ or "").replace("{options}", documented(Options, indent=12))

    def follow(self, inputs: Any, **options: Any) -> Iterator[Progress]:
        """Transcribes one or more recordings, and reports how far each has come. One that fails stops no other.

        Yields:
            `Progress`, with the recording's `index`, the `seconds` heard and the `total`. Its last has a `result` or an
            `error`. Leaving the loop stops the work.
        """
        chosen, notes = self.options.checked(**options), defaultdict[int, list[Note]](list)
        whisper, is_several = self._whisper(chosen), is_list_of_recordings(inputs) or is_lazy_collection(inputs)
        for report, source in self._reports(inputs if is_several else [inputs], chosen, streaming=False):
            if report.error or source is None:
                notes.pop(report.index, None)
                yield Progress(report.index, error=report.error)
                continue
            notes[report.index] += _notes_of(report, source, chosen)
            result = error = None
            try:
                if report.finished:
                    result = finished([_transcribed(source, notes.pop(report.index))], chosen, whisper)
            except InputError as cause:  # An option that does not suit this recording.
                error = InputError(f"{source.recording.name}: {cause}")
            yield Progress(
                report.index, report.seconds / source.retuner.stretch, result, error, source.recording.duration
            )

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
                if is_listed(note.instrument, chosen.instruments):
                    heapq.heappush(held, note)
            settled, heard = (seconds / source.retuner.stretch for seconds in (report.settled, report.seconds))
            overdue = heard - _LONGEST_LIVE_WAIT if source.is_live else 0.0
            settled = max([settled, *(note.onset for note in held if note.offset < overdue)])
            while held and (report.finished or held[0].onset < settled):
                yield heapq.heappop(held)

    def stream_midi(self, blocks: Any, **options: Any) -> Iterator[mido.Message]:
        """Note-ons as soon as they are heard, and note-offs later, for playing along. It needs a harmonic model.

        Args:
            blocks (`Iterable[np.ndarray]`): Live audio in arrays of any size, with `sampling_rate=`; or a recording.

        Yields:
            mido's messages. `time` is the second, from the start, at which the note began or ended. Pitched notes are
            on channel 0, and drums on channel 9.

        Example:
            >>> from hf_mt3 import Transcriber, load_audio
            >>> blocks = load_audio("examples/demo.ogg")[:32_000].reshape(-1, 1600)
            >>> next(Transcriber().stream_midi(iter(blocks), sampling_rate=16_000)).type
            'note_on'
        """
        chosen = self.options.checked(**options)
        audio = (LiveRecording if is_blocks(blocks) else Recording)(blocks, chosen.sampling_rate)
        return live_messages(self._backend, Source(0, audio, chosen.tuning or 0.0), chosen)

    def _whisper(self, options: Options) -> Whisper | None:
        """Loads Whisper if the options need it. That comes before the work, since it may not be available."""
        return load_whisper(options.lyrics_model, options.language, self._device) if options.lyrics else None

    def _piece(self, inputs: Iterable[Any], options: Options) -> Transcription:
        recordings = [it if isinstance(it, Recording) else Recording(it, options.sampling_rate) for it in inputs]
        whisper = self._whisper(options)
        if not (stems := [self._stem(stem, options) for stem in playing_stems(recordings)]):
            raise InputError("there are no stems to transcribe")
        band = as_one_band([stem.notes for stem in stems])
        return finished([stem._replace(notes=notes) for stem, notes in zip(stems, band)], options, whisper)

    def _stem(self, stem: Stem, options: Options) -> Transcribed:
        listed = [name for name in options.instruments or () if stem.instrument in (None, *classes_of([name]))]
        options, notes = options.checked(instruments=listed or stem.instrument), list[Note]()
        for report, source in self._reports([stem.recording], options, streaming=False):
            if report.error or source is None:
                raise report.error or AssertionError
            notes += _notes_of(report, source, options)
        assert source is not None
        return _transcribed(source, stem.own_notes(notes))

    def _in_order(self, inputs: Iterable[Any], options: Mapping[str, Any]) -> Iterator[Transcription]:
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
        """The backend's reports, each with its source unless that could not be opened."""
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
    """A report's notes on the recording's own clock, without those that are too short or too doubtful."""
    stretch, end = source.retuner.stretch, source.recording.duration or 0.0
    notes = report.notes if stretch == 1 else [n.timed(n.onset / stretch, n.offset / stretch) for n in report.notes]
    notes = clip_notes(notes, end if report.finished else float("inf"))
    notes = [note for note in notes if note.confidence is None or note.confidence >= options.min_confidence]
    return [note for note in notes if note.is_drum or note.offset - note.onset >= options.min_note_length - 1e-9]


def _transcribed(source: Source, notes: list[Note]) -> Transcribed:
    assert isinstance(source.recording, Recording)
    return Transcribed(source.recording, notes, source.retuner.cents)
