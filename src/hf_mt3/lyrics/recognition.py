"""Whisper, on the stretches in which someone sings. It would invent words for the others."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from hf_mt3.errors import InputError, first_line
from hf_mt3.music.notes import Note

SAMPLING_RATE = 16_000
_LONGEST_STRETCH = 29.0
"""Whisper hears 30 s at once."""
_INTERLUDE_SECONDS, _MARGIN_SECONDS = 4.0, 0.4
_LEAST_SUNG_SECONDS = 1.0
_MOST_TOKENS = 220
_MOST_REPEATS = 8
"""Of one word in a row. More is a loop."""
_EARLY_SECONDS = 0.1

Word = tuple[float, float, str]


def recognise_words(
    waveform: np.ndarray, melody: Sequence[Note], model: str, language: str | None
) -> tuple[list[Word], str | None]:
    """The words that are sung to `melody`, each from its first note on, and their language."""
    whisper, stretches = load_whisper(model, language), list(sung_stretches(melody))
    cuts = [waveform[round(start * SAMPLING_RATE) : round(end * SAMPLING_RATE)] for start, end in stretches]
    if not cuts:
        return [], language
    settings: dict[str, Any] = {"max_new_tokens": _MOST_TOKENS, "num_beams": 1}
    if getattr(whisper.model.generation_config, "is_multilingual", False):
        language = language or _language_of(whisper, cuts)
        settings |= {"language": language, "task": "transcribe"}

    words = []
    for (start, end), cut in zip(stretches, cuts):
        for chunk in whisper(cut, return_timestamps="word", generate_kwargs=settings)["chunks"]:
            first, last = chunk["timestamp"]
            words.append((start + first, end if last is None else min(end, start + last), chunk["text"].strip(' ♪♫"')))
    return on_sung_notes(_spoken(words), melody), language or "en"


def load_whisper(model: str, language: str | None) -> Any:
    whisper = _loaded(model)
    if language and f"<|{language}|>" not in getattr(whisper.model.generation_config, "lang_to_id", ["<|en|>"]):
        raise InputError(f"{model} does not know the language '{language}'; give a code such as en, de or ja")
    return whisper


@lru_cache(maxsize=1)
def _loaded(model: str) -> Any:
    from transformers import pipeline

    try:
        whisper = pipeline("automatic-speech-recognition", model)
    except Exception as error:  # The Hub's client raises its HTTP library's errors as well as its own.
        raise InputError(
            f"{model}: the model for the lyrics cannot be loaded ({first_line(error).split('. ')[0]}); "
            f"fetch it with `hf download {model}`, or give --lyrics-model a folder"
        ) from error
    if whisper.model.config.model_type != "whisper":
        raise InputError(f"{model}: lyrics need a Whisper model, and this is {whisper.model.config.model_type}")
    return whisper


def _language_of(whisper: Any, cuts: list[np.ndarray]) -> str:
    """One for the whole song, by the vote of its longest stretches."""
    votes = Counter[str]()
    for cut in sorted(cuts, key=len)[-3:][::-1]:
        features = whisper.feature_extractor(cut, sampling_rate=SAMPLING_RATE, return_tensors="pt").input_features
        token = whisper.model.detect_language(features.to(whisper.model.device, whisper.model.dtype))
        votes[whisper.tokenizer.convert_ids_to_tokens(int(token)).strip("<|>")] += 1
    return votes.most_common(1)[0][0]


def sung_stretches(melody: Sequence[Note]) -> Iterator[tuple[float, float]]:
    """Each is short enough for Whisper, and ends at the longest breath that allows that."""
    pending = [list(melody)] if melody else []
    bounds = []
    while pending:
        notes = pending.pop()
        breaths = np.array([later.onset - earlier.offset for earlier, later in pairwise(notes)])
        is_too_long = notes[-1].offset - notes[0].onset > _LONGEST_STRETCH
        if len(breaths) and (is_too_long or breaths.max() > _INTERLUDE_SECONDS):
            # Whisper hears better with more context, so a cut near the end of its reach is preferred.
            reached = np.array([note.offset - notes[0].onset for note in notes[:-1]])
            worth = np.where(reached <= _LONGEST_STRETCH, breaths + reached / _LONGEST_STRETCH, -np.inf)
            cut = 1 + int(breaths.argmax() if breaths.max() > _INTERLUDE_SECONDS else worth.argmax())
            pending += [notes[cut:], notes[:cut]]
        elif sum(note.offset - note.onset for note in notes) >= _LEAST_SUNG_SECONDS:
            bounds.append((notes[0].onset, min(notes[-1].offset, notes[0].onset + _LONGEST_STRETCH)))
    for (start, end), before, after in zip(bounds, [(0, -np.inf), *bounds], [*bounds[1:], (np.inf, 0)]):
        yield (
            max(0.0, start - _MARGIN_SECONDS, (before[1] + start) / 2),
            min(end + _MARGIN_SECONDS, (end + after[0]) / 2),
        )


def _spoken(words: list[Word]) -> list[Word]:
    """Without remarks such as "[Music]", and without loops."""
    kept, is_remark, repeats = list[Word](), False, 0
    for word in words:
        text = word[2]
        is_remark = is_remark or text.startswith(("[", "(", "*"))
        repeats = repeats + 1 if kept and text == kept[-1][2] else 0
        if not is_remark and repeats < _MOST_REPEATS and any(map(str.isalnum, text)):
            kept.append(word)
        is_remark = is_remark and not text.rstrip(".,").endswith(("]", ")", "*"))
    return kept


def on_sung_notes(words: Sequence[Word], melody: Sequence[Note]) -> list[Word]:
    """Whisper starts a word where the last one ended, so each moves to its first note. One far from any is dropped."""
    onsets, placed = [note.onset for note in melody], list[Word]()
    for start, end, text in words:
        earliest = max(start - _EARLY_SECONDS, placed[-1][0] + 1e-3 if placed else 0)
        inside = onsets[bisect_left(onsets, earliest) : bisect_left(onsets, end)]
        latest = bisect_right(onsets, end + _MARGIN_SECONDS) - 1
        if inside or (latest >= 0 and melody[latest].offset > start - _MARGIN_SECONDS):
            first = inside[0] if inside else max(start, earliest)
            placed.append((first, max(end, first + 0.01), text))
    next_starts = [*(start for start, _, _ in placed[1:]), np.inf]
    return [(start, min(end, next_start), text) for (start, end, text), next_start in zip(placed, next_starts)]
