"""Which hand plays each of a keyboard's notes, by a beam search in which each hand follows its own line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hf_mt3.music.notes import Note

_TOGETHER_SECONDS = 0.05
_BEAM = 6
_MIDDLE_C, _REACH, _FINGERS = 60, 12, 5
_CHORDS_AROUND = 12
_ONE_LINE_SHARE = 0.95
"""A piece in which so many notes start alone, within two octaves, is a tune for one hand."""
_MOVE_COST, _STRETCH_COST, _WRONG_REGISTER_COST, _CROSSING_COST = 0.1, 1.4, 0.1, 0.42
"""For each semitone. All costs were fitted to the staves of songs' piano parts."""
_STILL_HOLDING_COST, _PARTING_COST, _IDLE_COST, _NEW_TEXTURE_COST = 1.0, 0.5, 0.3, 0.4
_PULL = 0.25
"""The share of the way that a hand's place moves towards its newest notes."""
_MEMORY_SECONDS = 4.0


class _Hand(NamedTuple):
    place: float
    """The pitch that it hovers over."""
    time: float
    """Of its last notes."""
    held_until: float
    fingers: int = 1
    """How many notes it last played at once."""


class _Path(NamedTuple):
    cost: float
    left: _Hand
    right: _Hand
    splits: tuple | None
    """How many of the last chord's notes are the left hand's, and the same for the chords before."""


def in_right_hand(notes: Sequence[Note]) -> list[bool]:
    """Whether the right hand plays each of one player's notes, which are ordered by onset."""
    chords: list[list[int]] = []
    for index, note in enumerate(notes):
        if not chords or note.onset - notes[chords[-1][0]].onset > _TOGETHER_SECONDS:
            chords.append([])
        chords[-1].append(index)

    pitches = sorted(note.pitch for note in notes)
    if notes and len(chords) >= _ONE_LINE_SHARE * len(notes) and pitches[-1] - pitches[0] <= 2 * _REACH:
        return [pitches[len(pitches) // 2] >= _MIDDLE_C - 3] * len(notes)

    paths = [_Path(0.0, _Hand(_MIDDLE_C - 10, -math.inf, 0), _Hand(_MIDDLE_C + 10, -math.inf, 0), None)]
    for number, chord in enumerate(chords):
        chord.sort(key=lambda index: notes[index].pitch)
        around = [
            notes[index] for its in chords[max(0, number - _CHORDS_AROUND) : number + _CHORDS_AROUND] for index in its
        ]
        border = _border(sorted(note.pitch for note in around))
        played = [notes[index] for index in chord]
        further = sorted(
            (_extended(path, played, split, border) for path in paths for split in range(len(chord) + 1)),
            key=lambda path: path.cost,
        )
        # Paths that have come to the same places would only crowd out the others.
        distinct = {(round(path.left.place), round(path.right.place)): path for path in reversed(further)}
        paths = sorted(distinct.values(), key=lambda path: path.cost)[:_BEAM]

    is_right, splits = [False] * len(notes), paths[0].splits
    for chord in reversed(chords):
        assert splits is not None
        split, splits = splits
        for index in chord[split:]:
            is_right[index] = True
    return is_right


def _border(pitches: list[int]) -> float:
    """Where the hands usually meet: in the middle of a passage that is too wide for one, and otherwise at middle C."""
    low, high = pitches[len(pitches) // 10], pitches[-1 - len(pitches) // 10]
    return (low + high) / 2 - 1 if high - low > _REACH + 2 else _MIDDLE_C


def _extended(path: _Path, chord: list[Note], split: int, border: float) -> _Path:
    left, left_cost = _moved(path.left, chord[:split], path.right, border, side=-1)
    right, right_cost = _moved(path.right, chord[split:], path.left, border, side=1)
    cost = path.cost + left_cost + right_cost
    if 0 < split < len(chord):  # The hands seldom meet within a chord.
        cost += _PARTING_COST * (6 / max(1, chord[split].pitch - chord[split - 1].pitch) - 1)
    return _Path(cost, left, right, (split, path.splits))


def _moved(hand: _Hand, notes: list[Note], other: _Hand, border: float, side: int) -> tuple[_Hand, float]:
    """The hand after these notes, and what they cost it. `side` is 1 for the right hand, and -1 for the left."""
    if not notes:
        return hand, 0.0
    lowest, highest, now = notes[0].pitch, notes[-1].pitch, notes[0].onset
    middle, inner = (lowest + highest) / 2, lowest if side > 0 else highest
    attention, others_attention = (1 / (1 + min((now - it.time) / _MEMORY_SECONDS, 1)) for it in (hand, other))
    cost = (
        _MOVE_COST * attention * abs(middle - hand.place)
        + _STRETCH_COST * (max(0, highest - lowest - _REACH) + 3 * max(0, len(notes) - _FINGERS))
        + _WRONG_REGISTER_COST * max(0, side * (border - middle))
        + _CROSSING_COST * others_attention * max(0, side * (other.place - inner) + 2)
        + _STILL_HOLDING_COST * (hand.held_until > now + 0.1)
        + _IDLE_COST * (1 - attention)
        + _NEW_TEXTURE_COST * abs(len(notes) - hand.fingers)
    )
    pull = _PULL if now - hand.time < _MEMORY_SECONDS else 1
    place, held_until = hand.place + pull * (middle - hand.place), min(note.offset for note in notes)
    return _Hand(place, now, held_until, len(notes)), cost
