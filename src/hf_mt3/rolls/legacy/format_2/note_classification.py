"""Candidates through the parts network, in windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hf_mt3.rolls.legacy.format_2.patches import note_attributes
from hf_mt3.rolls.legacy.mixtures import softmax
from hf_mt3.rolls.note_tracking import NoteCandidate

PartsNetwork = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
"""Patches and attributes, to players, the logits of names, and the logit of being real."""

_WINDOW = 224
_CONTEXT = 80
"""Notes on each side of a window, which are heard but not classified."""


@dataclass
class ClassifiedNote:
    """A candidate, and what the parts network says of it."""

    candidate: NoteCandidate
    player: np.ndarray
    """A unit vector, alike for the notes of one player."""
    names: np.ndarray
    """The probability of each of the fine instruments."""
    real: float
    """The probability that a note starts here."""


class WindowedClassifier:
    def __init__(self, network: PartsNetwork) -> None:
        self.network = network
        self._before: list[NoteCandidate] = []
        self._waiting: list[NoteCandidate] = []

    def push(self, candidates: Sequence[NoteCandidate]) -> list[ClassifiedNote]:
        """Classifies those that now have enough of their future."""
        self._waiting = sorted([*self._waiting, *candidates], key=lambda candidate: candidate.onset)
        return self._classify_while(_WINDOW + _CONTEXT)

    def flush(self) -> list[ClassifiedNote]:
        return self._classify_while(1)

    def _classify_while(self, least_waiting: int) -> list[ClassifiedNote]:
        classified: list[ClassifiedNote] = []
        while len(self._waiting) >= least_waiting:
            window, heard = self._waiting[:_WINDOW], self._before + self._waiting[: _WINDOW + _CONTEXT]
            outputs = self.network(np.stack([candidate.features.patch for candidate in heard]), note_attributes(heard))
            players, names, real = (output[len(self._before) :][: len(window)] for output in outputs)
            light = [replace(candidate, features=replace(candidate.features, patch=None)) for candidate in window]
            classified += map(ClassifiedNote, light, players, softmax(names), (1 / (1 + np.exp(-real))).tolist())
            self._before, self._waiting = (self._before + window)[-_CONTEXT:], self._waiting[_WINDOW:]
        return classified
