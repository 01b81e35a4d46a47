"""Text underlay: words are split into syllables, and each syllable gets its note."""

import re
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from hf_mt3.lyrics.syllables import syllables_of
from hf_mt3.music.notes import Note, by_track, single_line, sung_melody
from hf_mt3.music.piece import Syllable, syllable_key

_SAME_TIME, _SHORTEST_SYLLABLE, _USUAL_SYLLABLE = 0.08, 0.1, 0.3
"""In seconds."""
_MUTE_E = re.compile(r"e(s|nt)?\W*$")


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


def in_syllables(melody: Sequence[Note], words: Sequence[tuple[float, float, str]], language: str | None) -> list[Note]:
    """The melody, with a note for each syllable wherever one is long enough to be cut.

    Where a word has notes to spare, those that only continue a pitch are joined.
    """
    notes = list(melody)
    for start, *_ in words:  # A word that starts well within a note shows that it is two.
        index = bisect_left(notes, start, key=lambda note: note.onset) - 1
        has_own = index + 1 < len(notes) and notes[index + 1].onset - start < _SHORTEST_SYLLABLE
        if (
            index >= 0
            and not has_own
            and min(start - notes[index].onset, notes[index].offset - start) >= _SHORTEST_SYLLABLE
        ):
            notes[index : index + 1] = _cut(notes[index], start)
    for (start, end, text), following in zip(words, [*(word[0] for word in words[1:]), np.inf]):
        edges = start - _SAME_TIME, min(end + _SAME_TIME, following - _SAME_TIME)
        first, last = (bisect_left(notes, edge, key=lambda note: note.onset) for edge in edges)
        notes[first:last] = _fitted(
            notes[first:last], len(syllables_of(text, language)) or 1, language == "fr" and bool(_MUTE_E.search(text))
        )
    return notes


def _fitted(notes: list[Note], syllables: int, last_is_optional: bool) -> list[Note]:
    for index in reversed(range(1, len(notes))):
        earlier, later = notes[index - 1 : index + 1]
        if len(notes) > syllables and earlier.pitch == later.pitch and later.onset - earlier.offset < _SAME_TIME:
            notes[index - 1 : index + 1] = [earlier.timed(earlier.onset, later.offset)]
    while 0 < len(notes) < syllables - last_is_optional:
        index, longest = max(enumerate(notes), key=lambda it: it[1].offset - it[1].onset)
        if (length := longest.offset - longest.onset) < 2 * _SHORTEST_SYLLABLE:
            break
        notes[index : index + 1] = _cut(longest, longest.onset + min(length / 2, _USUAL_SYLLABLE))
    return notes


def _cut(note: Note, time: float) -> list[Note]:
    return [note.timed(note.onset, round(time, 6)), note.timed(round(time, 6), note.offset)]
