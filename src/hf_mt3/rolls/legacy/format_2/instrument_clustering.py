"""Who plays in a piece: its notes are grouped into players, and each player is named from all of theirs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hf_mt3.music.instruments import FINE_INSTRUMENTS, PROGRAMS_BY_NAME, class_name
from hf_mt3.rolls.legacy.format_2.note_classification import ClassifiedNote
from hf_mt3.rolls.legacy.mixtures import explaining_shares, softmax
from hf_mt3.rolls.linkage import average_linkage

_PROGRAMS = np.array([programs[0] for programs in FINE_INSTRUMENTS.values()])
_CLASSES = np.array([class_name(program) for program in _PROGRAMS.tolist()])
_SAME_CLASS = (_CLASSES[:, None] == _CLASSES).astype(np.float32)

_SAME_PLAYER = 0.58
"""The mean likeness of two groups' notes, above which they are one player's."""
_SAME_PROGRAM = 0.45
"""The same for groups that get one name."""
_SINGLE = ("piano", "singing", "bass")
"""Classes in which a second player of one name is rarer than a mistake."""
_MOST_GROUPS = 16
_SHARPNESS = 12.0
_NAME_WEIGHT = 0.5
_COST = 0.15
_CLASS_POWER = 2.5
"""Above 1, so that a class does not win only by having many instruments."""
_PRIORS = np.array([0.5 if name == "flute" else 1.0 for name in FINE_INSTRUMENTS])
"""Training heard far more real flutes than clarinets, so any real woodwind sounds a little like one."""


@dataclass(frozen=True)
class Players:
    tracks: list[tuple[int, int]]
    """Each one's program and part."""
    vectors: np.ndarray
    """[players, size]: the mean of each one's notes."""
    names: np.ndarray
    """[players, fine instruments]: likewise."""

    def tracks_of(self, notes: Sequence[ClassifiedNote]) -> list[tuple[int, int]]:
        players = _fits(*_arrays(notes), self.vectors, self.names).argmax(1) if notes else ()
        return [self.tracks[player] for player in players]


def find_players(notes: Sequence[ClassifiedNote], instruments: Sequence[str] | None) -> Players | None:
    """With `instruments`, only those can be named. None if there is no note, or nothing that could have played it."""
    wanted = [_is_one_of(name) for name in instruments or () if name != "drums"]
    if not notes or (instruments and not wanted):
        return None
    allowed = np.any(wanted, axis=0) if wanted else np.ones(len(_PROGRAMS), bool)
    # A class may be listed in case it plays. Whoever names single instruments knows the line-up.
    knows_line_up = any(name not in _CLASSES and name != "drums" for name in instruments or ())
    required = wanted[: len(notes)] if knows_line_up else []

    vectors, names = _arrays(notes)
    groups = _groups(vectors, names, len(required))
    chosen = _named(_means(names, groups), allowed, required, [len(group) for group in groups])
    groups, chosen = _merge_same_program(groups, chosen, vectors, required)

    pitches = _means(np.array([note.candidate.lane for note in notes]), groups)
    parts = [int(((np.array(chosen) == name) & (pitches > pitch)).sum()) for name, pitch in zip(chosen, pitches)]
    return Players(list(zip(_PROGRAMS[chosen].tolist(), parts)), _means(vectors, groups), _means(names, groups))


def _groups(vectors: np.ndarray, names: np.ndarray, at_least: int) -> list[np.ndarray]:
    """Each player's notes. A group stays only if the notes are explained clearly worse without it."""
    for likeness in np.arange(_SAME_PLAYER, 1.1, 0.05):
        groups = sorted(average_linkage(vectors, likeness), key=len, reverse=True)[:_MOST_GROUPS]
        fits = _fits(vectors, names, _means(vectors, groups), _means(names, groups))
        kept = explaining_shares(softmax(fits), _COST, at_least) > 0
        best = fits[:, kept].argmax(1)
        groups = [np.flatnonzero(best == player) for player in np.unique(best)]
        if len(groups) >= at_least:
            break
    return groups


def _named(names: np.ndarray, allowed: np.ndarray, required: list[np.ndarray], sizes: list[int]) -> list[int]:
    """For each group the likeliest class, and in it the likeliest instrument; each of `required` gets a group."""

    def likeliest(among: np.ndarray) -> np.ndarray:
        probabilities = (names + 1e-9) * _PRIORS * among
        classes = probabilities**_CLASS_POWER @ _SAME_CLASS
        return (probabilities * (classes >= classes.max(1, keepdims=True) * 0.9999)).argmax(1)

    chosen = likeliest(allowed)
    if required:
        from scipy.optimize import linear_sum_assignment

        gains = np.log(names @ np.transpose(required) + 1e-4) + np.log(sizes)[:, None]
        for group, entry in zip(*linear_sum_assignment(gains, maximize=True)):
            chosen[group] = likeliest(required[entry])[group]
    return chosen.tolist()


def _merge_same_program(
    groups: list[np.ndarray], chosen: list[int], vectors: np.ndarray, required: list[np.ndarray]
) -> tuple[list[np.ndarray], list[int]]:
    """Joins groups of one name unless they are plainly different players, or the line-up has that many."""
    joined, names = [], []
    for name in dict.fromkeys(chosen):
        theirs = [group for group, its in zip(groups, chosen) if its == name]
        if required:
            theirs = _joined(theirs, vectors, np.inf, most=max(1, sum(entry[name] for entry in required)))
        else:
            theirs = _joined(theirs, vectors, _SAME_PROGRAM, most=1 if _CLASSES[name] in _SINGLE else len(theirs))
        joined += theirs
        names += [name] * len(theirs)
    return joined, names


def _joined(groups: list[np.ndarray], vectors: np.ndarray, least_likeness: float, most: int) -> list[np.ndarray]:
    """The two that are most alike become one, while they are alike enough or there are too many."""
    while len(groups) > 1:
        means = _means(vectors, groups)
        first, second = max(combinations(range(len(groups)), 2), key=lambda pair: means[pair[0]] @ means[pair[1]])
        if len(groups) <= most and means[first] @ means[second] < least_likeness:
            break
        groups[first] = np.concatenate([groups[first], groups.pop(second)])
    return groups


def _is_one_of(name: str) -> np.ndarray:
    return np.isin(_PROGRAMS, PROGRAMS_BY_NAME[name])


def _arrays(notes: Sequence[ClassifiedNote]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([note.player for note in notes]), np.array([note.names for note in notes])


def _means(values: np.ndarray, groups: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([values[group].mean(0) for group in groups])


def _fits(vectors: np.ndarray, names: np.ndarray, their_vectors: np.ndarray, their_names: np.ndarray) -> np.ndarray:
    return _SHARPNESS * vectors @ their_vectors.T + _NAME_WEIGHT * np.log(names @ their_names.T + 1e-4)
