"""Each bar's clef. A staff changes it where that saves many ledger lines."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.viterbi import best_states
from hf_mt3.notation.staves import Staff
from hf_mt3.notation.timeline import Bar

CLEFS = {
    "treble": ("G", 2, 0),
    "treble8vb": ("G", 2, -1),
    "alto": ("C", 3, 0),
    "bass": ("F", 4, 0),
    "bass8vb": ("F", 4, -1),
    "percussion": ("percussion", 3, 0),
    "tab": ("TAB", 5, 0),
}
"""The sign, its line, and the octaves by which it moves."""
MIDDLE_LINES = {"treble": 71, "treble8vb": 59, "alto": 60, "bass": 50, "bass8vb": 38, "percussion": 71, "tab": 60}
_HALF_STAFF, _LEDGER_LINE = 7, 3.5
"""In semitones."""
_CHANGE_COST, _UNUSUAL_COST = 3.0, 0.4


def clefs_by_bar(staff: Staff, bars: Sequence[Bar]) -> list[str]:
    costs = np.zeros((len(bars), len(staff.clefs)))
    if len(staff.clefs) > 1 and staff.notes:
        starts, pitches = np.array([(note.start, note.pitch) for note in staff.notes]).T
        in_bar = (np.searchsorted([bar.line for bar in bars], starts, side="right") - 1).clip(0)
        away = np.abs(pitches[:, None] - [MIDDLE_LINES[clef] for clef in staff.clefs])
        np.add.at(costs, in_bar, np.square(((away - _HALF_STAFF) / _LEDGER_LINE).clip(0)))
        costs /= np.bincount(in_bar, minlength=len(bars)).clip(1)[:, None]
    costs[:, 1:] += _UNUSUAL_COST
    return [staff.clefs[index] for index in best_states(-costs, _CHANGE_COST)]
