"""Which staves a player has, and what stands on each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hf_mt3.music.grid import Grid
from hf_mt3.music.hands import in_right_hand
from hf_mt3.music.instruments import class_name
from hf_mt3.music.quantizing import on_steps
from hf_mt3.notation.ornaments import Played

_MIDDLE_C = 60
_ONE_HAND_SHARE = 0.97
_HARP, _VIOLA = 46, 41
_BASS_CLEF_PROGRAMS = (42, 57, 58, 70)
_TWO_STAVES_IF_WIDE = ("organ", "chromatic_percussion", "strings", "synth_lead", "synth_pad", "other")


@dataclass(frozen=True)
class Written:
    """A note in steps of the grid."""

    start: int
    end: int
    played: Played

    @property
    def pitch(self) -> int:
        return self.played.note.pitch


@dataclass(frozen=True)
class Staff:
    clefs: tuple[str, ...]
    """Those that it may change between, the usual one first."""
    notes: list[Written]

    @property
    def is_drums(self) -> bool:
        return self.clefs == ("percussion",)


def staves_of(played: Sequence[Played], grid: Grid, clefs: tuple[str, ...] | None = None) -> list[Staff]:
    """Puts one player's notes, which are in order, on staves. With `clefs`, there is one staff."""
    notes = [it.note for it in played]
    instrument, (low, middle, high) = notes[0].instrument, np.percentile([note.pitch for note in notes], (5, 50, 95))
    family = class_name(instrument)
    hands = {clefs or _clefs(instrument, middle): list(played)}
    if not clefs and (
        family == "piano" or instrument == _HARP or (family in _TWO_STAVES_IF_WIDE and low < 50 and high > 67)
    ):
        is_right = in_right_hand(notes)
        hands = {
            ("treble", "bass"): [it for it, right in zip(played, is_right) if right],
            ("bass", "treble"): [it for it, right in zip(played, is_right) if not right],
        }
        if len(played) * _ONE_HAND_SHARE <= max(map(len, hands.values())):  # A tune needs no staff of rests.
            hands = {max(hands, key=lambda its: len(hands[its])): list(played)}
    return [
        Staff(its_clefs, [Written(*span, it) for span, it in zip(on_steps([it.note for it in its], grid), its)])
        for its_clefs, its in hands.items()
    ]


def _clefs(instrument: int, usual_pitch: float) -> tuple[str, ...]:
    family = class_name(instrument)
    if family == "drums":
        return ("percussion",)
    if family == "bass" or usual_pitch < 41:
        return ("bass8vb",) if usual_pitch < 50 else ("bass",)
    if instrument == _VIOLA:
        return "alto", "treble"
    if family == "guitar" or (family == "singing" and usual_pitch < _MIDDLE_C + 2):
        return ("treble8vb",) if usual_pitch < 70 else ("treble",)
    if family == "singing":
        return ("treble",)
    is_low = usual_pitch < _MIDDLE_C + 5 * (instrument in _BASS_CLEF_PROGRAMS)
    return ("bass", "treble") if is_low else ("treble", "bass")
