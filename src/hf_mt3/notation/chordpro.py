"""A ChordPro chart: the words under their chords, section by section, and bars of chords where nobody sings."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.lyrics.syllables import SYLLABARIES, syllables_of
from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.grid import tempo_of
from hf_mt3.music.piece import Piece, Word

_BARS_IN_LINE, _LONGEST_LINE, _SHORTEST_LINE = 4, 48, 20
"""The last two are in letters."""
_BREATH_BEATS, _INTERLUDE_BARS, _EARLY_BEATS = 1.5, 2, 0.6
_MARKUP = str.maketrans("[]{}<>#\\", "()()\u2039\u203a\u266f/")
"""ChordPro has no escapes, so the characters that it would act on become look-alikes."""


def chordpro(piece: Piece, words: Sequence[Word], title: str) -> str:
    grid, key = piece.grid, piece.keys[0][1] if piece.keys else None
    head: dict[str, object] = {
        "title": _plain(title),
        "key": key and key.tonic + "m" * key.is_minor,
        "time": grid.signatures[0][1],
    }
    head["tempo"] = round(tempo_of(grid.beats.tolist()))
    chart = [f"{{{name}: {value}}}" for name, value in head.items() if value]
    times = [time for span in (*piece.chords, *words) for time in span[:2]]
    if times:
        chart += _Chart(piece, words).body(min(times), max(times))
    return "\n".join(chart) + "\n"


class _Chart:
    """Lays out one chart. All its times are in beats."""

    def __init__(self, piece: Piece, words: Sequence[Word]) -> None:
        self.piece, self.grid = piece, piece.grid
        self.changes = [self.grid.nearest_beat(start) for start, *_ in piece.chords]
        self.chords = [chord.printed if (chord := ChordSymbol.parse(it[2])) else "N.C." for it in piece.chords]
        beats = self.grid.position(np.array([word[:2] for word in words]).reshape(-1, 2)).tolist()
        self.words: list[Word] = [(a, b, text) for (a, b), word in zip(beats, words) if (text := _plain(word[2]))]

    def body(self, first_second: float, last_second: float) -> Iterator[str]:
        first, last = map(self.grid.nearest_beat, (first_second, last_second))
        bars = self.grid.bars(first, max(first, last - 1))
        names = {self.grid.nearest_beat(start): name for start, _, name in self.piece.sections}
        starts = sorted({*(beat for beat in list(names)[1:] if first < beat < last), bars[0][0]})
        titles = [next(iter(names.values()), ""), *(names[beat] for beat in starts[1:])]
        lines = self._lines(starts)
        for start, end, name in zip(starts, [*starts[1:], np.inf], titles):
            yield from ["", *[f"{{comment: {_plain(name)}}}"] * (len(starts) > 1)]
            # A line belongs to the section that has its middle, so an upbeat goes with what it leads to.
            own = [
                line for line in lines if (start if start > first else -np.inf) <= (line[0][0] + line[-1][1]) / 2 < end
            ]
            yield from self._section(own, [bar for bar in bars if start <= bar[0] < end])

    def _lines(self, section_starts: list[int]) -> list[list[Word]]:
        """The words are cut at rests, and then at the best place until each line is short enough."""
        gaps = [later[0] - earlier[1] for earlier, later in pairwise(self.words)]
        cuts = [index for index, gap in enumerate(gaps, 1) if gap >= _BREATH_BEATS]
        pending, lines = [self.words[a:b] for a, b in pairwise([0, *cuts, len(self.words)]) if b > a][::-1], []
        while pending:
            line = pending.pop()
            ends = np.cumsum([len(text) + 1 for *_, text in line[: 2 * _LONGEST_LINE]])
            if ends[-1] <= _LONGEST_LINE or len(line) == 1:
                lines.append(line)
                continue
            worth = [
                later[0] - earlier[0]
                + 2 * (earlier[2][-1] in ",.;:!?")
                + 2 * (later[2][0].isupper() and not re.match(r"I\b", later[2]))
                + 3 * any(0 <= start - later[0] + _EARLY_BEATS < 2 for start in section_starts)
                - 9 * (not _SHORTEST_LINE <= end <= _LONGEST_LINE or ends[-1] - end < _SHORTEST_LINE / 2)
                for (earlier, later), end in zip(pairwise(line), ends[:-1])
            ]  # fmt: skip
            cut = 1 + int(np.argmax(worth))
            pending += [line[cut:], line[:cut]]
        return lines

    def _section(self, lines: list[list[Word]], bars: list[tuple[int, int]]) -> Iterator[str]:
        done, end = map(float, (bars[0][0], bars[-1][1]) if bars else (0, 0))
        for line, following in zip(lines, [*(line[0][0] + _EARLY_BEATS for line in lines[1:]), end]):
            if (
                len(free := [bar for bar in bars if done <= bar[0] and bar[1] <= line[0][0] + _EARLY_BEATS])
                >= _INTERLUDE_BARS
            ):
                yield from self._grid(free)
                done = free[-1][1]
            after = [bar for bar in bars if line[-1][1] - _EARLY_BEATS <= bar[0] and bar[1] <= following]
            until = after[0][0] if len(after) >= _INTERLUDE_BARS else following - 2 * _EARLY_BEATS * (following < end)
            yield self._sung(line, done, until, is_first=line is lines[0] or bool(free))
            done = until
        yield from self._grid([bar for bar in bars if bar[0] >= done])

    def _grid(self, bars: list[tuple[int, int]]) -> Iterator[str]:
        cells = [" ".join(f"[{name}]" for _, name in self._chords(*bar, with_held=True)) or "[N.C.]" for bar in bars]
        for first in range(0, len(cells), _BARS_IN_LINE):
            yield f"| {' | '.join(cells[first : first + _BARS_IN_LINE])} |"

    def _sung(self, line: list[Word], start: float, end: float, is_first: bool) -> str:
        """A chord stands before the syllable that is sung at its start, or else between the words."""
        places, texts = list[float](), list[str]()
        for first, last, word in line:
            sizes = [len(it.text) for it in syllables_of(word, self.piece.language)]
            cuts = np.cumsum(sizes[:-1]).tolist() if sum(sizes) == len(word) else []
            places += [*np.linspace(first, min(last, first + len(cuts) + 1), len(cuts) + 2)[:-1], last]
            texts += [word[a:b] for a, b in pairwise([0, *cuts, len(word)])] + [
                " " * (not re.match(f"[{SYLLABARIES}]", word))
            ]
        marks = [""] * (len(places) + 1)
        for beat, name in self._chords(start, end, with_held=is_first):
            near = [
                index for index, text in enumerate(texts) if text.strip() and abs(places[index] - beat) <= _EARLY_BEATS
            ]
            index = min(near, key=lambda index: abs(places[index] - beat), default=bisect_left(places, beat))
            marks[index] += f"[{name}]" + " " * (
                not near and (index in (0, len(places)) or not texts[index - 1].strip())
            )
        return "".join(mark + text for mark, text in zip(marks, [*texts, ""])).strip()

    def _chords(self, start: float, end: float, with_held: bool) -> list[tuple[float, str]]:
        """The chords that start from `start` until before `end`, and perhaps the one that still holds."""
        first = max(0, bisect_right(self.changes, start) - 1) if with_held else bisect_left(self.changes, start)
        inside = range(first, bisect_left(self.changes, end))
        return [(max(start, self.changes[index]), self.chords[index]) for index in inside]


def _plain(text: str) -> str:
    return " ".join(text.translate(_MARKUP).split())
