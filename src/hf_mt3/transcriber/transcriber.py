"""The way from recordings to results, for every model."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Unpack

import mido

from hf_mt3.audio.arrays import is_blocks, is_lazy_collection, is_list_of_recordings, undecoded
from hf_mt3.audio.live import LiveRecording
from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.lyrics.whisper import load_whisper
from hf_mt3.music.notes import Note, by_track, clip_notes, numbered_parts
from hf_mt3.transcriber.backends.backend import Source
from hf_mt3.transcriber.backends.loading import backend_for
from hf_mt3.transcriber.finishing import Transcribed, finished
from hf_mt3.transcriber.live_midi import live_messages
from hf_mt3.transcriber.options import OptionArguments, Options
from hf_mt3.transcriber.progress import Progress, Report
from hf_mt3.transcriber.stems import sounding_stems, stem_instrument
from hf_mt3.transcriber.transcription import Transcription

_LONGEST_LIVE_WAIT = 5.0
"""Seconds after its end for which a live note waits for an earlier one that still sounds."""


class Transcriber:
    """Transcribes recordings with any model of this library.

    Args:
        model (`str` or `PreTrainedModel`, *optional*, defaults to "harmonic"): A name, a folder, a Hub repository, an
            exported `.onnx` file, or a model itself.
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
        model: Any = "harmonic",
        device: str | None = None,
        feature_extractor: Any = None,
        **options: Unpack[OptionArguments],
    ) -> None:
        self.options = Options().checked(**options)
        self._backend = backend_for(model, device, feature_extractor, self.options.precision)
        self.sampling_rate = self._backend.sampling_rate
        """The model's own, to which all audio is converted."""
        self.conventions = self._backend.conventions
        """How public corpora were labelled for the model; see `load_corpus`."""

    def __call__(self, inputs: Any, **options: Unpack[OptionArguments]) -> Any:
        """Transcribes a recording, or several.

        Args:
            inputs: A path, bytes, a binary file object, an array or tensor, an `(array, rate)` pair, or a `datasets`
                audio value or row; or a list, a generator or a data set of these.
            sampling_rate (`int`, *optional*): Of arrays that do not carry their own.
            instruments (`list[str]`, *optional*): What is playing, such as `["violin", "cello"]`. No other is written.
            precision (`str`, *optional*, defaults to "auto"): Or float32, bfloat16 or int8.
            tuning (`float`, *optional*): Cents above A = 440 Hz, in place of the estimate.
            min_note_length (`float`, *optional*): Pitched notes shorter than this many seconds are dropped.
            stems (`bool`, *optional*): The list holds the stems of one piece, and gives one result.
            tempo (`float`, *optional*): A constant one; or with either of the next two, a guide.
            time_signature (`str`, *optional*): Such as "3/4". All bars get it.
            first_downbeat (`float`, *optional*): The second at which the first full bar starts.
            quantize (`bool`, *optional*): Put the notes on the grid of the beats.
            pedal (`bool`, *optional*): Find a piano's sustain pedal, and end its notes with their keys.
            pitch_bends (`bool`, *optional*): Follow bends, slides and vibrato on tracks that play one note at a time.
            lyrics (`bool`, *optional*): Hear the words with Whisper, which is downloaded at the first use.
            lyrics_model (`str`, *optional*, defaults to "openai/whisper-small"): Another Whisper's name or folder.
            language (`str`, *optional*): The words' language, such as "de". By default it is detected.
            hands (`bool`, *optional*): In MIDI, a piano gets a track for each hand.
            transposed (`bool`, *optional*): In a score, each part is written as its instrument reads it.
            tabs (`bool`, *optional*): In a score, guitars and basses also get a tablature.
            lead_sheet (`bool`, *optional*): A score has only the melody, the chords and any words.
            grammar (`bool`, *optional*, defaults to `True`): For token models: constrained decoding.
            loop_guard (`bool`, *optional*, defaults to `True`): For token models: break loops.
            carry_ties (`bool`, *optional*, defaults to `True`): For token models: a held note goes on across segments.
            batch_size (`int`, *optional*): For token models: the segments that are decoded at once.
            generate_kwargs (`dict`, *optional*): Further arguments of `generate`, such as `{"num_beams": 4}`.

        Returns:
            A `Transcription`. A list gives a list of them, and a generator or a data set gives them one by one.
        """
        if (chosen := self._checked(options)).stems:
            return self._piece(inputs if is_list_of_recordings(inputs) else [inputs], chosen)
        if is_list_of_recordings(inputs):
            return list(self._in_order(inputs, options))
        if is_lazy_collection(inputs):
            return self._in_order(inputs, options)
        return self([inputs], **options)[0]

    def follow(self, inputs: Iterable[Any], **options: Unpack[OptionArguments]) -> Iterator[Progress]:
        """Transcribes several recordings, and reports how far each has come. One that fails does not stop the others.

        Yields:
            `Progress`, with the recording's `index` and the `seconds` heard. Its last has a `result` or an `error`.
        """
        chosen, notes = self._checked(options), defaultdict[int, list[Note]](list)
        for report, source in self._reports(inputs, chosen, streaming=False):
            if report.error or source is None:
                notes.pop(report.index, None)
                yield Progress(report.index, error=report.error)
                continue
            notes[report.index] += _notes_of(report, source, chosen)
            result = finished([_transcribed(source, notes.pop(report.index))], chosen) if report.finished else None
            yield Progress(report.index, report.seconds / source.retuner.stretch, result)

    def stream(self, audio: Any, **options: Unpack[OptionArguments]) -> Iterator[Note]:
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

    def stream_midi(self, blocks: Any, **options: Unpack[OptionArguments]) -> Iterator[mido.Message]:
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

    def _checked(self, options: Mapping[str, Any]) -> Options:
        chosen = self.options.checked(**options)
        if chosen.lyrics:  # If it cannot be had, that should be said before the work.
            load_whisper(chosen.lyrics_model, chosen.language)
        return chosen

    def _piece(self, inputs: Iterable[Any], options: Options) -> Transcription:
        recordings = [it if isinstance(it, Recording) else Recording(it, options.sampling_rate) for it in inputs]
        if not (stems := [self._stem(recording, options) for recording in sounding_stems(recordings)]):
            raise InputError("there are no stems to transcribe")
        tracks = [list(by_track(stem.notes).values()) for stem in stems]
        numbered = iter(numbered_parts(track for its in tracks for track in its))
        stems = [
            stem._replace(notes=sorted(n for _ in its for n in next(numbered))) for stem, its in zip(stems, tracks)
        ]
        return finished(stems, options)

    def _stem(self, recording: Recording, options: Options) -> Transcribed:
        options, notes = options.checked(instruments=options.instruments or stem_instrument(recording)), list[Note]()
        for report, source in self._reports([recording], options, streaming=False):
            if report.error or source is None:
                raise report.error or AssertionError
            notes += _notes_of(report, source, options)
        assert source is not None
        return _transcribed(source, notes)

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


def _transcribed(source: Source, notes: list[Note]) -> Transcribed:
    assert isinstance(source.recording, Recording)
    return Transcribed(source.recording, notes, source.retuner.cents)
