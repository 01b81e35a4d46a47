"""A staff's notes as one or two voices, each a row of chords that do not overlap."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from hf_mt3.music.quantizing import BEAT
from hf_mt3.notation.staves import Staff, Written

_FEET = (35, 36, 44)
_LONGEST_FILLED = 0.5
"""A rest is written only if it takes more than this share of the time to the next chord, and half a beat."""


@dataclass(frozen=True)
class Chord:
    start: int
    end: int
    notes: tuple[Written, ...]

    @cached_property
    def pitches(self) -> tuple[int, ...]:
        return tuple(sorted({note.pitch for note in self.notes}))

    @property
    def grace(self) -> int | None:
        return max((note.played.grace for note in self.notes if note.played.grace), default=None)


def voices_of(staff: Staff, bar_lines: list[int], most: int) -> tuple[list[Chord], list[Chord]]:
    """The moving voice, and a second one for notes that are held against it, or for a drummer's feet."""
    if staff.is_drums:
        hands, feet = ([note for note in staff.notes if (note.pitch in _FEET) == wanted] for wanted in (False, True))
        return _hits(hands), _hits(feet)
    held = _held_notes(staff.notes) if most > 1 else set()
    moving = [note for note in staff.notes if note not in held]
    return _chords(moving, bar_lines), _chords([note for note in staff.notes if note in held], bar_lines)


def _by_start(notes: list[Written]) -> list[tuple[int, list[Written], float]]:
    """Each start, with its notes and the next start."""
    groups = defaultdict(list)
    for note in notes:
        groups[note.start].append(note)
    starts = sorted(groups)
    return [(start, groups[start], following) for start, following in zip(starts, [*starts[1:], float("inf")])]


def _hits(hits: list[Written]) -> list[Chord]:
    """A drum has no length, so it is written up to the next hit or the end of its beat."""
    return [
        Chord(start, int(min(following, (start // BEAT + 1) * BEAT)), tuple(together))
        for start, together, following in _by_start(hits)
    ]


def _held_notes(notes: list[Written]) -> set[Written]:
    """Long notes above or below others that come and go. Under a pedal nothing goes, so nothing there is held."""
    notes = sorted(notes, key=lambda note: note.start)
    starts, held, free_from = [note.start for note in notes], set[Written](), -float("inf")
    for start, together, following in _by_start(notes):
        chosen = []
        for note in together if start >= free_from else ():
            if note.end - start < 1.5 * BEAT or note.end - following < BEAT:
                continue
            during = notes[bisect_right(starts, start) : bisect_left(starts, note.end)]
            is_outer = all(it.pitch > note.pitch for it in during) or all(it.pitch < note.pitch for it in during)
            ended = sum(other.end <= note.end - BEAT // 2 for other in [*together, *during])
            if is_outer and 2 * ended >= len(during):
                chosen.append(note)
        if chosen:
            held.update(chosen)
            free_from = max(note.end for note in chosen) - BEAT // 2
    return held


def _chords(notes: list[Written], bar_lines: list[int]) -> list[Chord]:
    chords = []
    for start, together, following in _by_start(notes):
        end = max(note.end for note in together)
        # Closing a gap must not cost a tie into the next bar.
        line = bisect_right(bar_lines, max(start, end - BEAT // 2 - 1))
        limit = min([following, *bar_lines[line : line + 1]])
        if limit - end <= max(BEAT // 2, min(_LONGEST_FILLED * (limit - start), BEAT)):
            end = int(limit)
        else:
            end = _plain_end(start, end, bar_lines)
        chords.append(Chord(start, int(min(end, following)), tuple(together)))
    return chords


def _plain_end(start: int, end: int, bar_lines: list[int]) -> int:
    """Before a rest, a note ends on a beat, and does not just spill over a bar line."""
    line = bar_lines[bisect_right(bar_lines, end) - 1]
    if start < line and end - line <= BEAT // 2:
        return line
    return max((start // BEAT + 1) * BEAT, round(end / BEAT + 0.2) * BEAT)
