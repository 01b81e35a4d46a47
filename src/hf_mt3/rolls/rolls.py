"""Piano rolls, for every model that predicts frames.

A roll is [frames, channels]. What a channel means (a pitch, a drum, a pitch of one instrument) is the model's business.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

LOWEST_PITCH = 21
NUM_PITCHES = 88
RARITY = 4.0
"""Subtracted from a roll's logits, so that training starts from near silence."""


def sounding_frames(onset: float, offset: float) -> slice:
    """The frames that a note covers, from times counted in frames; at least one."""
    return slice(max(0, round(onset)), max(0, round(onset) + 1, round(offset)))


@dataclass
class Rolls:
    """A model's predictions for some frames."""

    onsets: np.ndarray
    """[frames, channels]: the probability that a note starts."""
    sounding: np.ndarray
    """[frames, channels]: the probability that one sounds."""
    velocities_and_classes: np.ndarray
    """[frames, channels, any]: whatever else the model says of a note, such as its velocity."""
    extras: dict[str, np.ndarray] = field(default_factory=dict)
    """Any further arrays whose first axis is the frames."""

    def __len__(self) -> int:
        return len(self.onsets)

    def __getitem__(self, frames: slice) -> "Rolls":
        return self._combined(lambda array: array[frames])

    def __add__(self, later: "Rolls") -> "Rolls":
        return self._combined(lambda *arrays: np.concatenate(arrays), later)

    def silence(self, frames: int) -> "Rolls":
        return self._combined(lambda array: np.zeros((frames, *array.shape[1:]), array.dtype))

    def _combined(self, function: Callable[..., np.ndarray], *others: "Rolls") -> "Rolls":
        every = (self, *others)
        onsets, sounding, velocities_and_classes = (
            function(*(getattr(rolls, name) for rolls in every))
            for name in ("onsets", "sounding", "velocities_and_classes")
        )
        extras = {name: function(*(rolls.extras[name] for rolls in every)) for name in self.extras}
        return Rolls(onsets, sounding, velocities_and_classes, extras)
