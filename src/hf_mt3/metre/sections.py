"""A piece's form: where its sections start, and which of them return.

A section starts where the sound changes, and where the music begins or ceases to repeat what lies some bars away
(Serrà et al., 2014). Sections prefer lengths of 8, 16 and 4 bars.
"""

from collections.abc import Sequence
from itertools import pairwise
from string import ascii_uppercase

import numpy as np

from hf_mt3.metre.corrections import LONGEST_SECONDS
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key
from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import CLASS_NAMES, class_name
from hf_mt3.music.notes import Note

Section = tuple[float, float, str]

_EARLY_BEATS, _LONGEST_NOTE_BEATS = 0.125, 2.0
_CLASSES = {name: index for index, name in enumerate((*CLASS_NAMES, "other"))}
_FARTHEST_REPEAT, _CONTEXT, _SHORTEST, _LONGEST = 128, 4, 4, 32
"""In bars."""
_HARMONY_SHARE = 0.7
"""Of two bars' similarity. The rest is that of their top lines."""
_REPEAT_SIMILARITY, _RETURN_SIMILARITY = (0.7, 0.9), 0.69
"""Over the first range, one bar turns into a repeat of another. From the second on, two sections get one name."""
_LENGTH_COSTS = {8: 0.0, 16: 0.0, 12: 0.15, 4: 0.3}
_OTHER_LENGTH_COST, _BORDER_COST = 0.45, 0.42
_SOUND_WEIGHT, _HARMONY_WEIGHT = 0.9, 0.8
"""Of the changes at a border, where that in what is repeated counts 1."""
_LEAST_PART_WEIGHT = 0.15


def find_sections(notes: Sequence[Note], grid: Grid, keys: Sequence[tuple[float, Key]]) -> list[Section]:
    """Each section's start, end and letter. All start on a bar line, but for an upbeat."""
    notes = [note for note in notes if 0 <= note.onset < LONGEST_SECONDS]
    if not notes or not grid.downbeats:
        return []
    beats = grid.position(np.array([(note.onset, note.offset) for note in notes])) + _EARLY_BEATS
    bars = np.array(grid.bars(int(np.floor(beats[:, 0].min())), int(np.floor(beats[:, 0].max()))))
    music, sound = _bar_features(notes, beats, bars, keys)
    # An upbeat is no bar of the first section.
    upbeat = int(len(bars) > 1 and beats[:, 0].min() - bars[0, 0] >= 1)
    borders = _borders(_novelty(music[upbeat:], sound[upbeat:]))
    spans = [(upbeat + first, upbeat + end) for first, end in pairwise(borders)]
    starts = grid.seconds(np.array([bars[first, 0] for first, _ in spans[1:]])).tolist()
    first = max(0.0, float(grid.seconds(np.floor(beats[:, 0].min()))))
    end = min(LONGEST_SECONDS, max(note.offset for note in notes))
    return list(zip([first, *starts], [*starts, max([end, *starts])], _names(spans, music)))


def _bar_features(
    notes: Sequence[Note], beats: np.ndarray, bars: np.ndarray, keys: Sequence[tuple[float, Key]]
) -> tuple[np.ndarray, np.ndarray]:
    """For each bar, what is played and who plays how much. Pitches count from the key, since a return may be raised."""
    bar = np.searchsorted(bars[:, 0], beats[:, 0], "right") - 1
    quarter = (4 * (beats[:, 0] - bars[bar, 0]) / np.diff(bars)[bar, 0]).astype(int).clip(0, 3)
    classes = np.array([_CLASSES[class_name(note.instrument)] for note in notes])
    pitches, is_pitched = np.array([note.pitch for note in notes]), classes != _CLASSES["drums"]
    tonics = np.array([SEMITONES_IN_FIFTH * key.sharps for _, key in keys] or [0])
    in_force = np.searchsorted([time for time, _ in keys[1:]], [note.onset + 0.1 for note in notes])
    degrees, lengths = (pitches - tonics[in_force]) % 12, np.diff(beats)[:, 0].clip(0.25, _LONGEST_NOTE_BEATS)

    harmony, top, sound = (np.zeros((len(bars), *shape)) for shape in ((2, 12), (4,), (len(_CLASSES),)))
    np.add.at(harmony, (bar, quarter // 2, degrees), lengths * is_pitched)
    harmony += 0.3 * harmony[:, ::-1]  # A chord that is struck once sounds in both halves.
    ranks = is_pitched * (1 + pitches + 128 * (classes == _CLASSES["singing"]))
    np.maximum.at(top, (bar, quarter), ranks)
    tune, is_top = np.zeros((len(bars), 4, 12)), is_pitched & (ranks == top[bar, quarter])
    tune[bar[is_top], quarter[is_top], degrees[is_top]] = 1
    np.add.at(sound, (bar, classes), 1)

    parts = np.sqrt(_HARMONY_SHARE) * _unit(np.sqrt(harmony)), np.sqrt(1 - _HARMONY_SHARE) * _unit(tune)
    usual = np.percentile(sound, 90, axis=0).clip(1)
    presence = np.maximum(_LEAST_PART_WEIGHT, np.minimum(1, 3 * (sound > 0).mean(0)))  # Stray notes count little.
    return np.hstack(parts), presence * np.sqrt(sound / usual).clip(0, 1)


def _unit(values: np.ndarray) -> np.ndarray:
    rows = values.reshape(len(values), -1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-9)


def _novelty(music: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """[bars + 1]: how much the bars after each bar line differ from those before it."""
    count, lags = len(music), range(_SHORTEST, min(len(music), _FARTHEST_REPEAT))
    repeats = np.zeros((count, 2, len(lags) + 1))
    for index, lag in enumerate(lags):
        similarity = (music[lag:] * music[:-lag]).sum(1)
        repeats[lag:, 0, index] = repeats[:-lag, 1, index] = np.interp(similarity, _REPEAT_SIMILARITY, (0, 1))

    def around(values: np.ndarray, line: int) -> tuple[np.ndarray, np.ndarray]:
        return values[max(0, line - _CONTEXT) : line].mean(0), values[line : line + _CONTEXT].mean(0)

    novelty = np.zeros(count + 1)
    for line in range(1, count):
        # Only lags that reach into the piece from both sides of the line can be compared.
        reach = np.array([[line - _CONTEXT], [count - line - _CONTEXT]]) >= np.array([*lags, count])
        before, after = (np.square(its) * reach for its in around(repeats, line))
        changed = np.abs(after - before).sum() / (np.maximum(before, after).sum() + 0.5)
        harmony, players = (np.linalg.norm(np.subtract(*around(its, line))) for its in (music, sound))
        novelty[line] = changed + _HARMONY_WEIGHT * harmony**2 + _SOUND_WEIGHT * min(1, players**2)
    return novelty


def _borders(novelty: np.ndarray) -> list[int]:
    """By dynamic programming: the bar lines that have the most novelty between sections of likely lengths."""
    count = len(novelty) - 1
    totals, came_from = np.append(0, np.full(count, -np.inf)), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        for first in range(max(0, end - _LONGEST), end):
            cost = _LENGTH_COSTS.get(end - first, _OTHER_LENGTH_COST)
            if end == count:  # An ending has any length.
                cost = min(cost, _LENGTH_COSTS[4] / 2)
            total = totals[first] + novelty[end] - _BORDER_COST - cost
            is_allowed = end - first >= _SHORTEST or (first == 0 and end >= min(2, count))
            if is_allowed and total > totals[end]:
                totals[end], came_from[end] = total, first
    borders = [count]
    while borders[-1]:
        borders.append(int(came_from[borders[-1]]))
    return borders[::-1]


def _names(spans: list[tuple[int, int]], music: np.ndarray) -> list[str]:
    """A section takes the name of the earlier one that it is most like, if it is enough like any."""

    def likeness(ours: tuple[int, int], theirs: tuple[int, int]) -> float:
        shorter, longer = sorted(end - first for first, end in (ours, theirs))
        similarity = (music[ours[0] :][:shorter] * music[theirs[0] :][:shorter]).sum(1).mean()
        return float(similarity) * (2 * shorter >= longer)

    names, firsts = list[str](), dict[str, list[tuple[int, int]]]()
    for span in spans:
        scores = {name: max(likeness(span, other) for other in its[-4:]) for name, its in firsts.items()}
        name = max(scores, key=scores.__getitem__, default="")
        if scores.get(name, 0) < _RETURN_SIMILARITY:
            rounds, letter = divmod(len(firsts), len(ascii_uppercase))
            name = ascii_uppercase[letter] + (str(rounds + 1) if rounds else "")
        names.append(name)
        firsts.setdefault(name, []).append(span)
    return names
