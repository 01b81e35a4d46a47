"""Dynamic marks from the velocities."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.viterbi import best_states
from hf_mt3.notation.staves import Written
from hf_mt3.notation.timeline import Bar

VELOCITIES = {"pp": 33, "p": 49, "mp": 64, "mf": 80, "f": 96, "ff": 112}
"""As notation programs play them."""
_CHANGE_COST = 40.0
"""In velocity, summed over bars: a mark must hold for a while, or be far from the last."""


def dynamic_marks(notes: Sequence[Written], bars: Sequence[Bar]) -> dict[int, str]:
    """The dynamic marks, by step. Notes that all have one velocity get none, since their model hears no velocities."""
    starts, velocities = np.array(sorted((note.start, note.played.note.velocity) for note in notes)).reshape(-1, 2).T
    if len(set(velocities)) < 2:
        return {}
    firsts = np.flatnonzero(np.diff(np.searchsorted([bar.line for bar in bars], starts, side="right"), prepend=-1))
    levels = np.array([np.median(in_bar) for in_bar in np.split(velocities, firsts[1:])])
    states = best_states(-np.abs(levels[:, None] - list(VELOCITIES.values())), _CHANGE_COST)
    return {
        int(starts[firsts[bar]]): list(VELOCITIES)[states[bar]] for bar in np.flatnonzero(np.diff(states, prepend=-1))
    }
