"""The pipeline class: transformers' door to the transcriber."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

from transformers import Pipeline

from hf_mt3.checkpoints.hub import saved_extractor
from hf_mt3.models.cards import push_with_card
from hf_mt3.models.families import transcribing_model
from hf_mt3.music.notes import Note
from hf_mt3.transcriber.options import OPTION_NAMES, Options
from hf_mt3.transcriber.progress import Progress
from hf_mt3.transcriber.transcriber import Transcriber
from hf_mt3.transcription.transcription import Transcription

TASK = "automatic-music-transcription"
_WITHOUT_EFFECT = ("num_workers", "local_files_only")
"""What other pipelines take. Recordings are read in blocks as they are needed, and the model has been loaded."""


class MusicTranscriptionPipeline(Pipeline):
    """Audio to a `Transcription`, for every model of this library. Its inputs and options are the `Transcriber`'s.

    Example:
        >>> import hf_mt3
        >>> from transformers import pipeline
        >>> transcribe = pipeline("automatic-music-transcription")
        >>> transcribe("examples/demo.ogg")["time_signature"]
        '4/4'
    """

    _load_feature_extractor = None
    """If the repository has one: most follow from the model."""
    _load_tokenizer = _load_processor = _load_image_processor = _load_video_processor = False

    def __init__(self, model: Any, **kwargs: Any) -> None:
        inner = transcribing_model(model)
        extractor = kwargs.get("feature_extractor") or getattr(kwargs.get("processor"), "feature_extractor", None)
        processor = inner.default_processor(extractor or saved_extractor(inner))
        kwargs["feature_extractor"] = getattr(processor, "feature_extractor", processor)
        kwargs["tokenizer"] = getattr(processor, "tokenizer", None)
        options = {name: kwargs.pop(name) for name in OPTION_NAMES if name in kwargs}
        self.options = Options().checked(**options)
        super().__init__(inner, **_effective(kwargs))

    def __call__(self, inputs: Any, **options: Any) -> Any:
        """Transcribes a recording, or several.

        Args:
            inputs: A path, bytes, a file object, an array, an `(array, rate)` pair or a `datasets` value; or several.
            **options: Those of `Transcriber.__call__`, such as `instruments`, `tempo` and `lyrics`.

        Returns:
            A `Transcription`, or one for each of several inputs.
        """
        results = self._transcriber()(inputs, **_effective(options))
        if isinstance(results, Transcription):
            return self.postprocess(results)
        return list(map(self.postprocess, results)) if isinstance(results, list) else map(self.postprocess, results)

    def stream(self, audio: Any, **options: Any) -> Iterator[Note]:
        """One recording's notes while it is still being read; see `Transcriber.stream`."""
        return self._transcriber().stream(audio, **_effective(options))

    def stream_midi(self, blocks: Any, **options: Any) -> Iterator[Any]:
        """MIDI messages while the music is played; see `Transcriber.stream_midi`."""
        return self._transcriber().stream_midi(blocks, **_effective(options))

    def follow(self, inputs: Any, **options: Any) -> Iterator[Progress]:
        """Reports of how far each recording has come; see `Transcriber.follow`."""
        return self._transcriber().follow(inputs, **_effective(options))

    @property
    def sampling_rate(self) -> int:
        """The model's own, to which all audio is converted."""
        return self.feature_extractor.sampling_rate

    @property
    def conventions(self) -> str:
        """How public corpora were labelled for the model; see `load_corpus`."""
        return self.model.config.label_conventions

    def _transcriber(self) -> Transcriber:
        transcriber = Transcriber(self.model, feature_extractor=self.feature_extractor, **vars(self.options))
        transcriber._device = str(self.device)
        return transcriber

    def preprocess(self, audio: Any) -> Any:
        """Returns its input, which is read only while it is transcribed."""
        return audio

    def _forward(self, audio: Any, **options: Any) -> Transcription:
        return self._transcriber()(audio, **options)

    def postprocess(self, result: Transcription) -> Transcription:
        """Every result of a call passes through here, for subclasses to change."""
        return result

    def _sanitize_parameters(self, **others: Any) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
        self.options.checked(**others)
        return {}, {}, {}

    def save_pretrained(self, save_directory: str | os.PathLike, **kwargs: Any) -> None:
        """Saves the model and its processor. There is no `custom_pipelines` entry, which would need
        `trust_remote_code`."""
        self.model.save_pretrained(save_directory, **kwargs)
        self.model.default_processor(self.feature_extractor).save_pretrained(save_directory)

    def push_to_hub(self, repo_id: str, **kwargs: Any) -> Any:
        """The model and its processor, with a generated model card unless someone has written one."""
        return push_with_card(super().push_to_hub, self.model.config, repo_id, **kwargs)


def _effective(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in _WITHOUT_EFFECT}
