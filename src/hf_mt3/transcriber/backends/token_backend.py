"""Recordings through a token model. Several are read side by side, so that their segments share batches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import torch

from hf_mt3.audio.recording import windows
from hf_mt3.errors import InputError, LengthLimitWarning, held_warnings, warn
from hf_mt3.events.vocabulary import END
from hf_mt3.inference.threads import threads_for_free_cores
from hf_mt3.models.muscriptor.modeling_muscriptor import MuScriptorModel
from hf_mt3.models.token_model import TokenModel
from hf_mt3.models.token_processor import TokenProcessor
from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.notes import Note
from hf_mt3.music.substitution import with_listed_names
from hf_mt3.transcriber.backends.backend import Source
from hf_mt3.transcriber.heap import release_freed_memory
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.progress import Report

_OPEN_RECORDINGS = 8
_SECONDS_PER_CALL = 262.2
"""128 of MT3's segments. A CPU gets a quarter of that, so that progress is reported every few seconds."""
_ONLY_TOKENS: dict[str, Any] = {"return_dict_in_generate": False, "num_return_sequences": 1}
_SILENT_PEAK = 1e-4


class _Reader:
    """One recording's place: the segments still to come, and the decoders of those that came."""

    def __init__(
        self, source: Source, processor: TokenProcessor, options: Options, streaming: bool, joins_ties: bool
    ) -> None:
        self.source, self.options, self.streaming = source, options, streaming
        self.extractor = processor.feature_extractor
        self.decoders = processor.tokenizer.decoders(joins_ties)
        self.segment_seconds = self.extractor.segment_samples / self.extractor.sampling_rate
        self.last_tokens: torch.Tensor | None = None
        self.exhausted, self._peak, self._notes = False, 0.0, list[Note]()
        self._cuts = self._read()

    def _read(self) -> Iterator[torch.Tensor]:
        size = self.extractor.segment_samples
        for cut in windows(self.source.blocks(self.extractor.sampling_rate), size, size):
            self._peak = max(self._peak, float(abs(cut).max()))
            yield self.extractor.cut_features(cut)

    def next_segments(self, most: int) -> list[torch.Tensor]:
        segments = list(islice(self._cuts, most))
        self.exhausted = len(segments) < most
        return segments

    def hear(self, segments: torch.Tensor, chances: Iterator[list[float]]) -> Report:
        """`segments` is [segments, channels, length], and `chances` gives the probabilities of each row's tokens."""
        for segment in segments.tolist():
            if any(END not in tokens for tokens in segment):
                message = f"the segment at {self._seconds:.1f} s reached the length limit; its last notes are missing"
                warn(f"{self.source.recording.name}: {message}", LengthLimitWarning)
            for decoder, tokens in zip(self.decoders, segment):
                self._notes += decoder.push(tokens, chances=(round(it, 3) for it in [1.0, *next(chances, [])]))
        if len(segments):
            self.last_tokens = segments[-1]
        if not self.exhausted:
            settled = min(decoder.settled for decoder in self.decoders)
            return Report(self.source.index, self._seconds, self._take() if self.streaming else [], settled)
        self._notes += [note for decoder in self.decoders for note in decoder.finish(self.source.duration)]
        return Report(self.source.index, self.source.duration, self._take(), finished=True)

    @property
    def _seconds(self) -> float:
        return self.decoders[0].segments * self.segment_seconds

    def _take(self) -> list[Note]:
        notes, self._notes = self._notes, []
        if self._peak <= _SILENT_PEAK:  # Digital silence lies outside anything that these models were trained on.
            return []
        renamed = {stray: program for d in self.decoders if d.joiner for stray, program in d.joiner.strays().items()}
        if (voice := self.decoders[0].vocabulary.voice_program) is not None:
            renamed = {stray: SINGING_VOICE if program == voice else program for stray, program in renamed.items()}
            renamed.setdefault(voice, SINGING_VOICE)
        notes = [replace(note, program=renamed[note.program]) if note.instrument in renamed else note for note in notes]
        return with_listed_names(notes, self.options.instruments)


class TokenBackend:
    def __init__(self, model: TokenModel, processor: TokenProcessor) -> None:
        self.model, self.processor = model, processor
        self.sampling_rate, self.conventions = processor.feature_extractor.sampling_rate, model.config.label_conventions
        # Forcing ties makes a segment wait for the one before it, as a memory does anyway. MuScriptor's authors force
        # them too. For the others, the decoders join the ties afterwards.
        self._forces_ties = model.remembers or isinstance(model, MuScriptorModel)

    def transcribe(self, sources: Iterable[Source], options: Options, streaming: bool) -> Iterator[Report]:
        waiting, readers = iter(sources), list[_Reader]()
        joins_ties = options.carry_ties and not self._forces_ties
        while True:
            fresh = islice(waiting, _OPEN_RECORDINGS - len(readers))
            readers += [_Reader(source, self.processor, options, streaming, joins_ties) for source in fresh]
            if not readers:
                return
            budget = self._segments_per_call(streaming, readers[0].source.is_live)
            segments: dict[_Reader, list[torch.Tensor]] = {}
            for position, reader in enumerate(readers):
                share = max(1, (budget - sum(map(len, segments.values()))) // (len(readers) - position))
                try:
                    with threads_for_free_cores():
                        segments[reader] = reader.next_segments(share)
                except InputError as error:
                    yield Report(reader.source.index, error=error)
            readers = list(segments)
            tokens = self._generate(segments, options, chances := list[list[float]]())
            yield from map(partial(_Reader.hear, chances=iter(chances)), readers, tokens)
            readers = [reader for reader in readers if not reader.exhausted]
            if readers:  # Between short recordings, the next would only have to ask for that memory again.
                release_freed_memory()

    def _segments_per_call(self, streaming: bool, live: bool) -> int:
        """Fewer for earlier notes, and for a model that keeps a context for each of several channels."""
        if live:
            return 1
        extractor = self.processor.feature_extractor
        is_slow = self.model.config.num_channels > 1 or self.model.device.type == "cpu"
        seconds = _SECONDS_PER_CALL / (8 if streaming else 4 if is_slow else 1)
        return max(1, int(seconds * extractor.sampling_rate / extractor.segment_samples))

    def _generate(
        self, segments: dict[_Reader, list[torch.Tensor]], options: Options, chances: list[list[float]]
    ) -> Sequence[torch.Tensor]:
        """Each reader's tokens, as [segments, channels, length]. `segments` is emptied, so that no copy is held."""
        readers, counts = list(segments), list(map(len, segments.values()))
        if not any(counts):
            return [torch.zeros(0, 1, 1)] * len(counts)
        features = torch.stack([segment for reader in readers for segment in segments.pop(reader)])
        arguments: dict[str, Any] = {
            "recording_ids": torch.arange(len(counts)).repeat_interleave(torch.tensor(counts)),
            "previous_tokens": {i: r.last_tokens for i, r in enumerate(readers) if r.last_tokens is not None},
            "chances": chances,
            "precision": options.precision,
            "grammar": options.grammar,
            "loop_guard": options.loop_guard,
            "carry_ties": options.carry_ties and self._forces_ties,
            "instruments": options.instruments if self.model.takes_instruments else None,
        }
        if options.batch_size is not None:
            arguments["batch_size"] = options.batch_size
        with held_warnings():  # Of the length limit: the readers can say where it was reached.
            tokens = self.model.generate(features, **arguments | dict(options.generate_kwargs or {}) | _ONLY_TOKENS)
        return tokens.cpu().reshape(len(features), self.model.config.num_channels, -1).split(counts)
