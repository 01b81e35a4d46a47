"""The words of a song. Whisper hears only the stretches in which someone sings: it would invent words for others."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.lyrics.whisper import Word, load_whisper
from hf_mt3.music.notes import Note

_LONGEST_STRETCH = 29.0
"""Whisper hears 30 s at once."""
_INTERLUDE_SECONDS, _MARGIN_SECONDS = 4.0, 0.4
_LEAST_SUNG_SECONDS = 1.0
_MOST_REPEATS = 8
"""Of one word in a row. More is a loop."""
_EARLY_SECONDS = 0.1


def recognise_words(
    waveform: np.ndarray, melody: Sequence[Note], model: str, language: str | None
) -> tuple[list[Word], str | None]:
    """The words that are sung to `melody`, each from its first note on, and their language."""
    whisper, stretches = load_whisper(model, language), list(sung_stretches(melody))
    if not stretches:
        return [], language
    encoded = [whisper.encode(waveform, start, end) for start, end in stretches]
    language = language or whisper.language_of(encoded)
    words = [word for stretch in encoded for word in whisper.words(stretch, language)]
    return on_sung_notes(_spoken(words), melody), language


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
