"""Following one known note's pitch in a recording, by the sum of its harmonics."""

from functools import cache

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view

SAMPLING_RATE = 16_000
HOP_SECONDS = 0.01
_CENTS = np.arange(-420, 421, 10)
_HARMONICS = np.arange(1, 9)
_HARMONIC_WEIGHTS = (_HARMONICS**-0.5).astype(np.float32)
_RATIOS = np.outer(_HARMONICS, 2 ** (_CENTS / 1200))
_PERIODS_IN_WINDOW, _SHORTEST_WINDOW_SECONDS = 10, 0.032
_ZERO_PADDING = 6
_RESTING_COSTS = (2e-4 * np.abs(_CENTS)).astype(np.float32)
"""For each cent from the note's own pitch, so that the curve does not stray to another player."""
_GLIDE_COSTS = (4e-5 * np.square(_CENTS[:, None] - _CENTS)).astype(np.float32)
"""For the square of the cents between two frames, against a salience of at most 1."""


class Spectra:
    """A recording's short-time spectra, each at the lowest sample rate that holds a note's harmonics."""

    def __init__(self, waveform: np.ndarray) -> None:
        self._at_rate = cache(lambda rate: soxr.resample(waveform, SAMPLING_RATE, rate, "LQ"))

    def around(self, times: np.ndarray, hertz: float) -> np.ndarray:
        """The roots of the magnitudes [times, harmonics, cents] around the harmonics of a pitch."""
        rate = next((rate for rate in (1000, 2000, 4000, 8000) if rate > 2 * hertz * _HARMONICS[-1]), SAMPLING_RATE)
        size, hop = round(rate * max(_SHORTEST_WINDOW_SECONDS, _PERIODS_IN_WINDOW / hertz)), round(rate * HOP_SECONDS)
        # The windows stay inside the note where it is long enough, so that they do not hear its neighbours.
        cut = np.zeros(max(size, len(times) * hop), np.float32)
        heard = self._at_rate(rate)[round(times[0] * rate) :][: len(cut)]
        cut[: len(heard)] = heard
        wanted = (np.arange(len(times)) * hop - size // 2).clip(0, len(cut) - size)
        (starts, rows), padded = np.unique(wanted, return_inverse=True), 2 ** round(np.log2(_ZERO_PADDING * size))
        spectra = np.fft.rfft(sliding_window_view(cut, size)[starts] * _window(size), padded, norm="forward")
        bins = (_RATIOS * (hertz * padded / rate)).round().astype(int)
        return (np.sqrt(np.abs(spectra)).take(bins, axis=1, mode="clip") * (bins <= padded // 2))[rows]


def pitch_curve(spectra: Spectra, times: np.ndarray, pitch: float) -> tuple[np.ndarray, np.ndarray]:
    """The cents above `pitch`, at times `HOP_SECONDS` apart, and how far each stands out from other pitches."""
    salience = _HARMONIC_WEIGHTS @ spectra.around(times, 440 * 2 ** ((pitch - 69) / 12))
    prominences = salience - np.sort(salience)[:, len(_CENTS) // 2, None]
    totals = salience / (salience.max(1, keepdims=True) + 0.1 * salience.max() + 1e-9) - _RESTING_COSTS
    for frame in range(1, len(totals)):
        totals[frame] += (totals[frame - 1, :, None] - _GLIDE_COSTS).max(0)
    path = [int(totals[-1].argmax())]
    for before in totals[-2::-1]:
        path.append(int((before - _GLIDE_COSTS[path[-1]]).argmax()))
    return _CENTS[path[::-1]].astype(float), prominences[np.arange(len(path)), path[::-1]]


@cache
def _window(size: int) -> np.ndarray:
    return np.hanning(size).astype(np.float32)
