"""Beats without the players' jitter."""

from itertools import pairwise

import numpy as np

_STEADY_WITHIN = 0.03
"""Seconds."""


def steadied(beats: np.ndarray) -> np.ndarray:
    """Gives one exact tempo to each stretch that keeps to one. Rubato stays as it is."""
    count = np.arange(len(beats))
    line = np.polyval(np.polyfit(count, beats, 1), count)
    errors = np.abs(line - beats)
    if np.percentile(errors, 90) < _STEADY_WITHIN and errors.max() < np.median(np.diff(beats)) / 3:
        return line
    corners, stretches = {0, len(beats) - 1}, [(0, len(beats) - 1)]
    while stretches:
        first, last = stretches.pop()
        errors = np.abs(beats[first : last + 1] - np.linspace(beats[first], beats[last], last - first + 1))
        if errors.max() > _STEADY_WITHIN:
            corners.add(worst := first + int(errors.argmax()))
            stretches += pairwise((first, worst, last))
    return np.interp(count, sorted(corners), beats[sorted(corners)])
