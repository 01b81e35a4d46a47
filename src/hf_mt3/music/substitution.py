"""Which of the instruments that are known to play is meant, when a model hears another one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from hf_mt3.music.instruments import PROGRAMS_BY_NAME, class_name, first_program, is_struck
from hf_mt3.music.notes import DRUMS, Note, by_track, in_order

_LOW = (*PROGRAMS_BY_NAME["bass"], 42, 43, 57, 58, 67, 70)
_SAME_ONSET, _USUALLY = 0.05, 0.7


def is_listed(instrument: int, names: Sequence[str] | None) -> bool:
    return names is None or any(instrument in PROGRAMS_BY_NAME[name] for name in names)


def with_listed_names(notes: Sequence[Note], names: Sequence[str] | None) -> list[Note]:
    """Gives a listed instrument's name to the players that a model has only misnamed. The others keep their own.

    This is for models that do not say how sure they are. Such a player is of the same class as the listed one, or is
    heard alone, or is played in the same way and takes turns with it. One line that is written twice, under two names
    that are not listed, is a player alone.
    """
    heard, renamed = by_track(in_order(note for note in notes if not note.is_drum)), {}
    for track, played in heard.items():
        target = nearest_instrument(track[0], tuple(names)) if names else None
        if target is None or target == track[0]:
            continue
        its_own = [note for other, its in heard.items() if class_name(other[0]) == class_name(target) for note in its]
        others = [note for other in heard.keys() - {track} for note in heard[other]]
        doubles = _unisons(played, [note for note in others if not is_listed(note.instrument, names)])
        is_alike = not any(_unlikeness(track[0], target)[1:3]) and not _usually(_sounding(played, its_own))
        is_alone = not _usually(_sounding(played, others) - doubles)
        if is_alike or is_alone or class_name(track[0]) == class_name(target):
            renamed[track] = target
    return [replace(note, program=renamed[note.track]) if note.track in renamed else note for note in notes]


def _usually(counts: np.ndarray) -> bool:
    return bool(np.mean(counts > 0) > _USUALLY)


def _sounding(notes: Sequence[Note], others: Sequence[Note]) -> np.ndarray:
    """For each of `notes`, how many of the `others` sound as it starts."""
    starts, ends = (np.sort([getattr(note, name) for note in others]) for name in ("onset", "offset"))
    moments = np.array([note.onset for note in notes]) + _SAME_ONSET
    return np.searchsorted(starts, moments) - np.searchsorted(ends, moments)


def _unisons(notes: Sequence[Note], others: Sequence[Note]) -> np.ndarray:
    """For each of `notes`, how many of the `others` sound at its pitch as it starts."""
    pitches, counts = np.array([note.pitch for note in notes]), np.zeros(len(notes), int)
    for pitch in np.unique(pitches):
        these, those = ([note for note in its if note.pitch == pitch] for its in (notes, others))
        counts[pitches == pitch] = _sounding(these, those)
    return counts


@lru_cache(maxsize=1024)
def nearest_instrument(instrument: int, names: tuple[str, ...]) -> int | None:
    """The instrument itself if it is named, or else the program of the name that is most like it."""
    if any(instrument in PROGRAMS_BY_NAME[name] for name in names):
        return instrument
    candidates = [first_program(name) for name in names if name != "drums"]
    if instrument == DRUMS or not candidates:
        return None
    return min(candidates, key=partial(_unlikeness, instrument))


def _unlikeness(instrument: int, other: int) -> tuple[bool, bool, bool, int]:
    """Whether two instruments differ in class, in register and in how they are played, and their programs' distance."""
    low, struck = (instrument in _LOW) != (other in _LOW), is_struck(instrument) != is_struck(other)
    return class_name(instrument) != class_name(other), low, struck, abs(instrument - other)
