"""Whisper's words and their times, for stretches of up to 30 s."""

from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from hf_mt3.errors import InputError, first_line
from hf_mt3.music.piece import Word

SAMPLING_RATE = 16_000
_MOST_TOKENS = 224
_VOTING_STRETCHES = 3


@dataclass(frozen=True)
class EncodedStretch:
    start: float
    end: float
    encoder_outputs: Any
    attention_mask: Any


class Whisper:
    """The pipeline's steps, taken one by one: its call encodes a stretch several times, with eager attention."""

    def __init__(self, pipeline: Any) -> None:
        self.pipeline, self.model = pipeline, pipeline.model.requires_grad_(False)
        self.is_multilingual = getattr(self.model.generation_config, "is_multilingual", False)

    def knows(self, language: str) -> bool:
        return (
            f"<|{language}|>" in self.model.generation_config.lang_to_id if self.is_multilingual else language == "en"
        )

    def encode(self, waveform: np.ndarray, start: float, end: float) -> EncodedStretch:
        inputs = self.pipeline.feature_extractor(
            waveform[round(start * SAMPLING_RATE) : round(end * SAMPLING_RATE)],
            sampling_rate=SAMPLING_RATE,
            return_attention_mask=True,
            return_tensors="pt",
        ).to(self.model.device, self.model.dtype)
        self.model.set_attn_implementation("sdpa")  # Timing the words leaves it "eager".
        return EncodedStretch(start, end, self.model.get_encoder()(inputs.input_features), inputs.attention_mask)

    def language_of(self, stretches: list[EncodedStretch]) -> str:
        """The song's one language, by the vote of its longest stretches."""
        if not self.is_multilingual:
            return "en"
        longest = sorted(stretches, key=lambda it: it.start - it.end)[:_VOTING_STRETCHES]
        votes = Counter(int(self.model.detect_language(encoder_outputs=it.encoder_outputs)) for it in longest)
        return self.pipeline.tokenizer.convert_ids_to_tokens(votes.most_common(1)[0][0]).strip("<|>")

    def words(self, stretch: EncodedStretch, language: str) -> tuple[list[Word], bool]:
        """The stretch's words, and whether they were cut off at the limit of tokens."""
        generated = self.model.generate(
            encoder_outputs=stretch.encoder_outputs,
            attention_mask=stretch.attention_mask,
            return_timestamps=True,  # The segments' own times make those of the words better.
            return_token_timestamps=True,
            return_dict_in_generate=True,
            force_unique_generate_call=True,
            max_length=_MOST_TOKENS,
            **({"language": language, "task": "transcribe"} if self.is_multilingual else {}),
        )
        tokens = {"tokens": generated["sequences"].cpu(), "token_timestamps": generated["token_timestamps"].cpu()}
        words = []
        for word in self.pipeline.postprocess([tokens], return_timestamps="word")["chunks"]:
            start, end = (
                stretch.end if it is None else min(stretch.end, stretch.start + it) for it in word["timestamp"]
            )
            words.append((start, end, word["text"].strip(' ♪♫"')))
        return words, generated["sequences"].shape[-1] >= _MOST_TOKENS


def load_whisper(model: str, language: str | None, device: str | None) -> Whisper:
    """Loads Whisper. Without a `device`, it takes a GPU if there is one."""
    whisper = _loaded(model, device)
    if language and not whisper.knows(language):
        raise InputError(f"{model} does not know the language '{language}'; give a code such as en, de or ja")
    return whisper


@lru_cache(maxsize=1)
def _loaded(model: str, device: str | None) -> Whisper:
    from transformers import pipeline

    try:
        loaded = pipeline("automatic-speech-recognition", model, device=device)
    except Exception as error:  # The Hub's client raises its HTTP library's errors as well as its own.
        raise InputError(
            f"{model}: the model for the lyrics cannot be loaded ({first_line(error).split('. ')[0]}); "
            f"fetch it with `hf download {model}`, or give --lyrics-model a folder"
        ) from error
    if loaded.model.config.model_type != "whisper":
        raise InputError(f"{model}: lyrics need a Whisper model, and this is {loaded.model.config.model_type}")
    return Whisper(loaded)
