"""The words of a song. Whisper hears only the stretches in which someone sings: it would invent words for others."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.lyrics.whisper import EncodedStretch, Whisper
from hf_mt3.music.notes import Note
from hf_mt3.music.piece import Word

_LONGEST_STRETCH = 29.0
"""Whisper hears 30 s at once."""
_INTERLUDE_SECONDS, _MARGIN_SECONDS = 4.0, 0.4
_LEAST_SUNG_SECONDS = 1.0
_SHORTEST_HALVED_SECONDS = 8.0
_MOST_REPEATS = 8
"""Of one word or phrase in a row. More is a loop."""
_LONGEST_LOOP, _LONGEST_REMARK = 16, 5
"""In words."""
_BRACKETS = {"[": "]", "(": ")", "*": "*"}
_WHISPERS_LEAD = 0.05
"""The seconds by which its words start before their notes, at the least."""


def recognise_words(
    waveform: np.ndarray, melody: Sequence[Note], whisper: Whisper, language: str | None
) -> tuple[list[Word], str | None]:
    """The words that are sung to `melody`, each from its first note on, and their language."""
    if not (encoded := [whisper.encode(waveform, start, end) for start, end in sung_stretches(melody)]):
        return [], language
    code = language or whisper.language_of(encoded)

    def all_words(stretch: EncodedStretch) -> list[Word]:
        """A stretch with more words than Whisper can write at once is heard again, in two halves."""
        words, is_cut_off = whisper.words(stretch, code)
        if not is_cut_off or stretch.end - stretch.start < _SHORTEST_HALVED_SECONDS:
            return _without_loops(_without_remarks(words))
        cut = _middle_breath(melody, stretch.start, stretch.end)
        halves = (whisper.encode(waveform, *span) for span in ((stretch.start, cut), (cut, stretch.end)))
        return [word for half in halves for word in all_words(half)]

    return on_sung_notes([word for stretch in encoded for word in all_words(stretch)], melody), code


def _middle_breath(melody: Sequence[Note], start: float, end: float) -> float:
    """The time of the longest breath in the middle half of a stretch."""
    quarter = (end - start) / 4
    breaths = [(b.onset - a.offset, (a.offset + b.onset) / 2) for a, b in pairwise(melody)]
    return max((it for it in breaths if start + quarter < it[1] < end - quarter), default=(0, (start + end) / 2))[1]


def sung_stretches(melody: Sequence[Note]) -> Iterator[tuple[float, float]]:
    """The stretches in which someone sings. Each is short enough for Whisper, and ends at a long breath."""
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


def _without_remarks(words: list[Word]) -> list[Word]:
    """Drops a few words in brackets, such as "[Music]". Words after a bracket that never closes are kept."""
    kept, index = list[Word](), 0
    while index < len(words):
        start, end, text = words[index]
        ahead = [word[2] for word in words[index : index + _LONGEST_REMARK]]
        closing = [n for n, it in enumerate([text[1:], *ahead[1:]]) if _BRACKETS.get(text[:1], "\0") in it]
        if not closing and any(map(str.isalnum, text)):
            kept.append((start, end, re.sub(r"[][()*]", "", text)))
        index += 1 + (closing[0] if closing else 0)
    return kept


def _without_loops(words: list[Word]) -> list[Word]:
    """A word or a phrase that comes more often in a row than any song has it is cut down."""
    for length in range(1, _LONGEST_LOOP + 1):
        plain, kept, index = [re.sub(r"\W", "", word[2].lower()) for word in words], list[Word](), 0
        while index < len(words):
            end = index + length
            while end < len(words) and plain[end] == plain[end - length]:
                end += 1
            is_loop = end - index > _MOST_REPEATS * length
            kept += words[index : index + (max(_MOST_REPEATS // length, 2) * length if is_loop else 1)]
            index = end if is_loop else index + 1
        words = kept
    return words


def on_sung_notes(words: Sequence[Word], melody: Sequence[Note]) -> list[Word]:
    """Whisper starts a word where the last one ended, so each moves to its first note. One far from any is dropped."""
    onsets, placed = [note.onset for note in melody], list[Word]()
    for start, end, text in words:
        earliest = max(start + _WHISPERS_LEAD, placed[-1][0] + 1e-3 if placed else 0)
        inside = onsets[bisect_left(onsets, earliest) : bisect_left(onsets, end)]
        latest = bisect_right(onsets, end + _MARGIN_SECONDS) - 1
        if inside or (latest >= 0 and melody[latest].offset > start - _MARGIN_SECONDS):
            first = inside[0] if inside else max(start, earliest)
            placed.append((first, max(end, first + 0.01), text))
    next_starts = [*(start for start, _, _ in placed[1:]), np.inf]
    return [(start, min(end, next_start), text) for (start, end, text), next_start in zip(placed, next_starts)]
