"""Which of the instruments that are known to play is meant, when a model hears another one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

from hf_mt3.music.instruments import PROGRAMS_BY_NAME, class_name, first_program, is_struck
from hf_mt3.music.notes import DRUMS, Note

_LOW = (*PROGRAMS_BY_NAME["bass"], 42, 43, 57, 58, 67, 70)


def given_to_instruments(notes: Iterable[Note], names: Sequence[str] | None) -> list[Note]:
    """Each note on the nearest named instrument. Unnamed drums are left out, as is the rest if only drums are named."""
    if names is None:
        return list(notes)
    players = ((note, nearest_instrument(note.instrument, tuple(names))) for note in notes)
    return [note if note.is_drum else replace(note, program=player) for note, player in players if player is not None]


@lru_cache(maxsize=1024)
def nearest_instrument(instrument: int, names: tuple[str, ...]) -> int | None:
    """The instrument itself if it is named, or else the program of the name that is most like it."""
    if any(instrument in PROGRAMS_BY_NAME[name] for name in names):
        return instrument
    candidates = [first_program(name) for name in names if name != "drums"]
    if instrument == DRUMS or not candidates:
        return None

    def unlikeness(other: int) -> tuple[bool, bool, bool, int]:
        mine, theirs = class_name(instrument), class_name(other)
        low, struck = (instrument in _LOW) != (other in _LOW), is_struck(instrument) != is_struck(other)
        return mine != theirs, low, struck, abs(instrument - other)

    return min(candidates, key=unlikeness)
