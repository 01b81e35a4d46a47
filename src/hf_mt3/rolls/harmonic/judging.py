"""Strokes through the parts network, in windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hf_mt3.rolls.harmonic.evidence import softmax
from hf_mt3.rolls.harmonic.sketches import stroke_facts
from hf_mt3.rolls.tracker import Stroke

PartsNetwork = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
"""Sketches and facts, to players, the logits of names, and the logit of being real."""

_WINDOW = 224
_CONTEXT = 80
"""Notes on each side of a window, which are heard but not judged."""


@dataclass
class Judged:
    """A stroke, and what the parts network says of it."""

    stroke: Stroke
    player: np.ndarray
    """A unit vector, alike for the notes of one player."""
    names: np.ndarray
    """The probability of each of the fine instruments."""
    real: float
    """The probability that a note starts here."""


class Judge:
    def __init__(self, network: PartsNetwork) -> None:
        self.network = network
        self._before: list[Stroke] = []
        self._waiting: list[Stroke] = []

    def push(self, strokes: Sequence[Stroke]) -> list[Judged]:
        """Judges those that now have enough of their future."""
        self._waiting = sorted([*self._waiting, *strokes], key=lambda stroke: stroke.onset)
        return self._judge_while(_WINDOW + _CONTEXT)

    def flush(self) -> list[Judged]:
        return self._judge_while(1)

    def _judge_while(self, least_waiting: int) -> list[Judged]:
        judged: list[Judged] = []
        while len(self._waiting) >= least_waiting:
            window, heard = self._waiting[:_WINDOW], self._before + self._waiting[: _WINDOW + _CONTEXT]
            outputs = self.network(np.stack([stroke.traits.sketch for stroke in heard]), stroke_facts(heard))
            players, names, real = (output[len(self._before) :][: len(window)] for output in outputs)
            light = [replace(stroke, traits=replace(stroke.traits, sketch=None)) for stroke in window]
            judged += map(Judged, light, players, softmax(names), (1 / (1 + np.exp(-real))).tolist())
            self._before, self._waiting = (self._before + window)[-_CONTEXT:], self._waiting[_WINDOW:]
        return judged
