"""Text underlay: words are split into syllables, and each syllable gets its note."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from hf_mt3.music.notes import Note, by_track, single_line, sung_melody
from hf_mt3.music.piece import Syllable, syllable_key

_SYLLABARIES = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
"""Kana, Chinese characters and Hangul, where a character is sung as a syllable."""
_JOINED_KANA = "ゃゅょぁぃぅぇぉャュョァィゥェォー"
_SAME_TIME = 0.08


def line_for_words(words: Sequence[tuple[float, float, str]], notes: Sequence[Note]) -> list[Note]:
    """The notes that carry the words: the lead voice, or else the line whose notes most often start with them."""

    def agreement(line: list[Note]) -> float:
        onsets, starts = np.array([note.onset for note in line]), np.array([word[0] for word in words])
        nearest = np.interp(starts, onsets, np.arange(len(onsets))).round().astype(int)
        return float(np.sum(np.abs(onsets[nearest] - starts) < _SAME_TIME) - 0.2 * len(line))

    lines = (single_line(its) for its in by_track(notes).values() if not its[0].is_drum)
    return sung_melody(notes) or max(lines, key=agreement, default=[])


def set_to_notes(
    words: Sequence[tuple[float, float, str]], melody: Sequence[Note], language: str | None
) -> dict[tuple[float, int, int], Syllable]:
    """A word has the notes from its start to the next word's. Words that find no note of their own share one."""
    onsets = [note.onset for note in melody]
    sharing: dict[int, list[tuple[float, float, str]]] = {}
    for word in words if melody else ():
        later = min(bisect_left(onsets, word[0]), len(melody) - 1)
        nearest = min(max(0, later - 1), later, key=lambda index: abs(onsets[index] - word[0]))
        sharing.setdefault(nearest, []).append(word)

    underlay, firsts = {}, sorted(sharing)
    for first, following in zip(firsts, [*firsts[1:], len(melody)]):
        end = sharing[first][-1][1] + _SAME_TIME
        notes = [melody[first], *(note for note in melody[first + 1 : following] if note.onset < end)]
        syllables = [syllable for *_, text in sharing[first] for syllable in syllables_of(text, language)]
        for index, note in enumerate(notes[: len(syllables)]):
            is_last = index == min(len(notes), len(syllables)) - 1
            sung = syllables[index:] if is_last else syllables[index : index + 1]
            text = "".join(it.text + " " * it.ends_word for it in sung).strip()
            is_melisma = is_last and len(notes) > len(syllables)
            underlay[syllable_key(note)] = Syllable(text, sung[0].starts_word, sung[-1].ends_word, is_melisma)
    return underlay


def syllables_of(word: str, language: str | None) -> list[Syllable]:
    word = unicodedata.normalize("NFC", word)
    if re.search(f"[{_SYLLABARIES}]", word):  # They take no hyphens.
        characters = re.findall(rf"[{_SYLLABARIES}][{_JOINED_KANA}\W]*|[^{_SYLLABARIES}]+", word)
        return [Syllable(character, True, True, False) for character in characters]
    hyphenator, letters = _hyphenator(language or "en"), re.search(r"[^\W\d_]+", word)
    cuts = [letters.start() + int(cut) for cut in hyphenator.positions(letters[0])] if hyphenator and letters else []
    pieces = [word[start:end] for start, end in zip([0, *cuts], [*cuts, len(word)])]
    return [Syllable(piece, index == 0, index == len(pieces) - 1, False) for index, piece in enumerate(pieces)]


@cache
def _hyphenator(language: str) -> Any:
    """None for a language that has no patterns. Its words then stay whole."""
    import pyphen

    known = pyphen.language_fallback("en_US" if language == "en" else language)
    return pyphen.Pyphen(lang=known) if known else None
