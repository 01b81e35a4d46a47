"""Naming players, within what the user has said of the instruments."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.instruments import CLASS_NAMES, FINE_INSTRUMENTS, PROGRAMS_BY_NAME, SINGING_VOICE, class_name

PROGRAMS = np.array([programs[0] for programs in FINE_INSTRUMENTS.values()])
"""The one that is written for each fine instrument."""
_CLASSES = np.array([class_name(program) for program in PROGRAMS.tolist()])
SAME_CLASS = (_CLASSES[:, None] == _CLASSES).astype(np.float32)
_TINY = 1e-6


class LineUp:
    """A class may be listed in case it plays. Whoever names single instruments knows who plays, and gets each."""

    def __init__(self, instruments: Sequence[str] | None) -> None:
        pitched = [name for name in instruments or () if name != "drums"]
        wanted = [np.isin(PROGRAMS, PROGRAMS_BY_NAME[name]) for name in pitched]
        self.allows_drums = not instruments or "drums" in instruments
        self.allowed = np.any([np.full(len(PROGRAMS), not instruments), *wanted], axis=0)
        self.required = wanted if any(name not in CLASS_NAMES for name in pitched) else []
        """For each player who must be found, the fine instruments that they may have."""

    def name(self, probabilities: np.ndarray, sizes: list[int]) -> list[int]:
        """From [players, fine instruments]: for each the likeliest class, and in it the likeliest instrument."""

        def likeliest(among: np.ndarray) -> np.ndarray:
            possible = (probabilities + _TINY) * among
            return (possible * SAME_CLASS[(possible @ SAME_CLASS).argmax(1)]).argmax(1)

        chosen = likeliest(self.allowed)
        if self.required:
            from scipy.optimize import linear_sum_assignment

            gains = np.log(probabilities @ np.transpose(self.required) + _TINY) + np.log(sizes)[:, None]
            for player, entry in zip(*linear_sum_assignment(gains, maximize=True)):
                chosen[player] = likeliest(self.required[entry])[player]
        return chosen.tolist()

    def has_no_room(self, instrument: int, players: int, sound_alike: bool) -> bool:
        """For so many players of one instrument."""
        if self.required:
            return players > max(1, sum(entry[instrument] for entry in self.required))
        return sound_alike or PROGRAMS[instrument] == SINGING_VOICE
