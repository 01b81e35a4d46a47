"""Naming players, within what the user has said of the instruments."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.instruments import CLASS_NAMES, FINE_INSTRUMENTS, PROGRAMS_BY_NAME, SINGING_VOICE, class_name

PROGRAMS = np.array([programs[0] for programs in FINE_INSTRUMENTS.values()])
"""The one that is written for each fine instrument."""
_CLASSES = np.array([class_name(program) for program in PROGRAMS.tolist()])
SAME_CLASS = (_CLASSES[:, None] == _CLASSES).astype(np.float32)
_TINY = 1e-6
_LEAST_FOR_AN_EMPTY_PLACE, _LEAST_FOR_A_FURTHER_PLAYER = 0.02, 0.2
"""A player's probability of being of a listed class, from which they were only misnamed."""


class LineUp:
    """The instruments that the user has listed.

    A class may be listed in case it plays. Whoever names single instruments knows who plays, and gets a track for each.
    """

    def __init__(self, instruments: Sequence[str] | None) -> None:
        pitched = [name for name in instruments or () if name != "drums"]
        allowed = [np.isin(PROGRAMS, PROGRAMS_BY_NAME[name]) for name in pitched]
        self.entries = np.array(allowed, bool).reshape(-1, len(PROGRAMS))
        """[entries, fine instruments]: the names that each entry of the list allows."""
        self.num_required = len(pitched) if any(name not in CLASS_NAMES for name in pitched) else 0
        """How many players must be found."""

    def name(self, probabilities: np.ndarray, sizes: list[int]) -> list[int]:
        """Each player's fine instrument, from the probabilities [players, fine instruments] and their numbers of notes.

        A player who is plainly none of the list keeps a name that is not in it.
        """

        def likeliest(among: np.ndarray | np.bool_ | bool) -> np.ndarray:
            possible = (probabilities + _TINY) * among
            return (possible * SAME_CLASS[(possible @ SAME_CLASS).argmax(1)]).argmax(1)

        chosen = likeliest(True)
        if not len(self.entries):
            return chosen.tolist()
        from scipy.optimize import linear_sum_assignment

        in_listed_classes = probabilities @ (self.entries.any(0) @ SAME_CLASS > 0)
        chosen = np.where(in_listed_classes >= _LEAST_FOR_A_FURTHER_PLAYER, likeliest(self.entries.any(0)), chosen)
        chances, is_placed = probabilities @ self.entries.T, self.entries[:, chosen].any(0)
        gains = np.log(chances + _TINY) + np.log(sizes)[:, None]
        for player, entry in zip(*linear_sum_assignment(gains, maximize=True)):
            is_empty = not np.asarray(is_placed)[player] and not self.entries[entry, chosen].any()
            is_possible = chances[player, entry] >= _LEAST_FOR_AN_EMPTY_PLACE or len(sizes) == 1
            if self.num_required or (is_empty and is_possible):
                chosen[player] = likeliest(self.entries[entry])[player]
        return chosen.tolist()

    def is_exceeded(self, instrument: int, num_players: int, sound_alike: bool) -> bool:
        """Whether `num_players` tracks of this fine instrument are more than the line-up allows."""
        if self.num_required and (places := self.entries[:, instrument].sum()):
            return bool(num_players > places)
        return sound_alike or PROGRAMS[instrument] == SINGING_VOICE
