"""Choosing a harmonic model's thresholds on validation data, one after another."""

from collections.abc import Callable
from typing import Any

_STEPS = {
    "note_threshold": 0.05,
    "hit_threshold": 0.07,
    "sounding_threshold": 0.05,
    "voice_threshold": 0.07,
    "merge_similarity": 0.05,
}
"""The settings of `HarmonicConfig` that depend most on the weights, and how far each may move in one run."""
_LEAST_GAIN = 0.002
"""A smaller rise in the score is chance."""


def choose_thresholds(config: Any, score: Callable[[], float]) -> None:
    """Moves each threshold of `config` one step down or up, if `score` then rises."""
    best = score()
    for name, step in _STEPS.items():
        before = getattr(config, name)
        for value in (round(before - step, 3), round(before + step, 3), before):
            setattr(config, name, value)
            if value != before and (new := score()) > best + _LEAST_GAIN:
                best = new
                break
