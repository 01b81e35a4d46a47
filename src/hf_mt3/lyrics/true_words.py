"""A song's true words, as people paste them, put in the place of those that were heard."""

import re
import unicodedata
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.lyrics.syllables import JOINED_KANA, SYLLABARIES, syllables_of
from hf_mt3.music.notes import Note
from hf_mt3.music.piece import Word

MAX_WORDS = 5000
_PARTS = (
    "intro|verse|pre-?chorus|chorus|refrain|bridge|hook|outro|solo|instrumental|interlude|strophe|couplet|estribillo"
)
_HEADING = re.compile(rf"\[(?!\d+:\d)([^][]*)\]|[(*#]*\s*(?:repeat )?((?:{_PARTS})\s*\d*)\s*[:)*]*", re.IGNORECASE)
_TIMES = re.compile(r"\s*[([]?(?:[x\u00d7]\s*([2-9])|([2-9])\s*[x\u00d7])[)\]]?$", re.IGNORECASE)
_GAP_COST, _MISMATCH_COST, _UNSUNG_RUN_COST = 0.3, 0.25, 1.5
"""Against 1 for a word that was heard exactly. The last is for skipping any number of words, as a cut verse."""
_LEAST_AGREEMENT = 0.2
_SYLLABLE_SECONDS, _SAME_TIME, _LONGEST_BREATH = 0.25, 0.02, 1.5


def words_in(text: str) -> list[str]:
    """The sung words of a text. A heading alone, such as a later "[Chorus]", repeats its words, as "(x2)" does."""
    parts, known = list[tuple[str, int, list[str]]]([("", 1, [])]), dict[str, list[str]]()
    for line in map(str.strip, unicodedata.normalize("NFC", text).splitlines()):
        times = _TIMES.search(line.removesuffix("]"))
        count = int(times[1] or times[2]) if times else 1
        if times:
            line = line[: times.start()] + "]" * (line.count("[", 0, times.start()) > line.count("]", 0, times.start()))
        if heading := _HEADING.fullmatch(line):
            parts.append(((heading[1] or heading[2] or "").split(":")[0].strip().casefold(), count, []))
        elif line:
            sung = re.sub(r"\[[^][]*\]|[()]", "", line)  # Chords and time stamps.
            tokens = re.findall(rf"[{SYLLABARIES}][{JOINED_KANA}]*[^\w\s]*|[^\s{SYLLABARIES}]+", sung)
            parts[-1][2].extend([token for token in tokens if any(map(str.isalnum, token))] * count)
        elif parts[-1][2] or parts[-1][0] in [name for name, *_ in parts[:-1] if name]:
            parts.append(("", 1, []))
    words = []
    for name, count, its in parts:
        known |= {name: its} if name and its else {}
        words += (its or known.get(name, [])) * count
        if len(words) > MAX_WORDS:
            raise InputError(f"has more than {MAX_WORDS} words, which is the limit")
    if not words:
        raise InputError("holds no words")
    return words


def with_true_words(
    heard: Sequence[Word], true: Sequence[str], melody: Sequence[Note], language: str | None
) -> list[Word]:
    """Each true word gets the time of the heard one that it stands for. The others share the sung notes in between."""
    if any(re.search(f"[{SYLLABARIES}]", word) for word in true):
        heard = [piece for word in heard for piece in _in_characters(word)]
    if not heard:
        raise InputError("no sung words were heard, so these cannot be timed")
    if len(heard) > MAX_WORDS:
        raise InputError(f"the recording has more than {MAX_WORDS} words, which is the limit")
    count, heard = len(heard), _with_unheard_ends(heard, melody)
    similarity = _similarity([text for *_, text in heard], true)
    pairs = _matched(similarity)
    if sum(similarity[pair] for pair in pairs) < _LEAST_AGREEMENT * min(count, len(true)):
        raise InputError("its words are not those that are sung")
    words, onsets = list[Word](), [note.onset for note in melody]
    for (ours, theirs), (next_ours, next_theirs) in pairwise(pairs):
        start, following, texts = heard[ours][0], heard[next_ours][0], true[theirs:next_theirs]
        first, last = bisect_left(onsets, start), bisect_left(onsets, following - _SAME_TIME)
        counts = np.array([max(1, len(syllables_of(text, language))) for text in texts])
        if counts.sum() > 2 * (last - first) + 4:  # The others are not sung here.
            texts, counts = texts[:1], counts[:1]
        end = max(heard[next_ours - 1][1], melody[last - 1].offset if len(texts) > 1 and last > first else 0)
        starts = _spread(start, end := min(end, following), counts, onsets[first:last])
        words += zip(starts, [*starts[1:], max(end, starts[-1] + 0.01)], texts)
    return [*words, (*heard[pairs[-1][0]][:2], true[pairs[-1][1]])]


def _with_unheard_ends(heard: Sequence[Word], melody: Sequence[Note]) -> list[Word]:
    """The notes that are sung just before the first word and after the last stand for words that were missed."""
    words = list(heard)
    for note in reversed(melody):
        if words[0][0] - _LONGEST_BREATH < note.offset <= words[0][0] + _SAME_TIME:
            words.insert(0, (note.onset, note.offset, ""))
    for note in melody:
        if words[-1][1] - _SAME_TIME <= note.onset < words[-1][1] + _LONGEST_BREATH:
            words.append((note.onset, note.offset, ""))
    return words


def _in_characters(word: Word) -> list[Word]:
    pieces = words_in(word[2]) if any(map(str.isalnum, word[2])) else []
    times = np.linspace(word[0], word[1], len(pieces) + 1).tolist()
    return list(zip(times, times[1:], pieces))


def _spread(start: float, end: float, syllables: np.ndarray, onsets: list[float]) -> list[float]:
    """The starts of words with so many syllables: on the notes if there are enough, and else evenly."""
    firsts = np.cumsum(syllables) - syllables
    if len(onsets) >= syllables.sum():  # Spare notes go to the first word, which was heard, and often ends a line.
        return [start, *(onsets[len(onsets) - syllables.sum() + first] for first in firsts[1:])]
    pace = min(_SYLLABLE_SECONDS, (end - start) / syllables.sum())
    return [start, *(end - pace * (syllables.sum() - firsts[1:])).tolist()]


def _similarity(heard: Sequence[str], true: Sequence[str]) -> np.ndarray:
    """[heard, true]: the cosine between the words' sets of letters and pairs of letters."""
    plain = ["".join(filter(str.isalnum, unicodedata.normalize("NFKD", word.casefold()))) for word in (*heard, *true)]
    grams = [{*word, *map("".join, pairwise(f" {word} "))} for word in plain]
    columns = {gram: index for index, gram in enumerate(set().union(*grams))}
    table = np.zeros((len(plain), len(columns)), np.float32)
    for row, its in zip(table, grams):
        row[[columns[gram] for gram in its]] = len(its) ** -0.5
    return table[: len(heard)] @ table[len(heard) :].T


def _matched(similarity: np.ndarray) -> list[tuple[int, int]]:
    """The best alignment's pairs of a heard word and a true one. The recording may be an excerpt of the text."""
    rows, size = similarity.shape
    totals, gaps = np.zeros((rows + 1, size + 1), np.float32), _GAP_COST * np.arange(size + 1, dtype=np.float32)
    for row in range(1, rows + 1):
        reached = totals[row - 1] - _GAP_COST
        reached[1:] = np.maximum(reached[1:], totals[row - 1, :-1] + similarity[row - 1] - _MISMATCH_COST)
        # True words are skipped one by one or as a run.
        totals[row] = np.maximum(
            np.maximum.accumulate(reached + gaps) - gaps, np.maximum.accumulate(reached) - _UNSUNG_RUN_COST
        )
    pairs, row, column = [], rows, int(totals[-1].argmax())
    while row and column:
        here = totals[row, column] - 1e-3
        if totals[row - 1, column - 1] + similarity[row - 1, column - 1] - _MISMATCH_COST >= here:
            pairs.append((row := row - 1, column := column - 1))
        elif totals[row - 1, column] - _GAP_COST >= here:
            row -= 1
        else:
            column -= 1
    return pairs[::-1]
