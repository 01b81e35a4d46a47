"""How far a recording is from A = 440 Hz, and its sound as if it had been in tune."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hf_mt3.audio.resampling import resampled

_WINDOW_SECONDS = 0.256
_PEAK_RANGE = (100, 2000)
"""In Hz. Higher partials are mostly harmonics that lie between the keys."""
_LEAST_AGREEMENT = 0.3
_TOLERATED_CENTS = 20
"""Every model copes with this much."""
_SHARPEST_CENTS = 46
"""A quarter tone is as near to one key as to the next, and far more recordings are flat by it than sharp."""
_SILENT_PEAK = 1e-3
_REMEMBERED_SECONDS = 30


def estimate_tuning(waveform: np.ndarray, sampling_rate: int) -> float:
    """The cents by which a recording lies above A = 440 Hz. It is 0 if the spectrum's peaks disagree, as in noise."""
    return _agreed_cents(*_peak_votes(waveform, sampling_rate))


def _peak_votes(waveform: np.ndarray, sampling_rate: int) -> tuple[complex, float]:
    """The peaks' weighted sum on a circle whose one turn is a semitone, and the sum of their weights."""
    size = 2 * round(_WINDOW_SECONDS * sampling_rate / 2)
    if len(waveform) < 2 * size:
        return 0j, 0.0
    low, high = (round(hertz * size / sampling_rate) for hertz in _PEAK_RANGE)
    frames = sliding_window_view(waveform, size)[:: size // 2] * np.hanning(size).astype(np.float32)
    spectra = np.fft.rfft(frames, norm="ortho")  # Without a norm, NumPy computes in float64.
    levels = np.log(np.abs(spectra[:, low - 1 : high + 1]) + 1e-9)

    below, here, above = levels[:, :-2], levels[:, 1:-1], levels[:, 2:]
    peaks = (here > below) & (here >= above) & (here > here.max(1, keepdims=True) - 3)
    below, here, above = below[peaks], here[peaks], above[peaks]
    hertz = (low + np.nonzero(peaks)[1] + 0.5 * (below - above) / (below - 2 * here + above)) * sampling_rate / size

    weights = np.exp(here)
    return complex(weights @ np.exp(2j * np.pi * 12 * np.log2(hertz / 440))), float(weights.sum())


def _agreed_cents(votes: complex, weight: float) -> float:
    mean = votes / (weight + 1e-12)
    if abs(mean) < _LEAST_AGREEMENT:
        return 0.0
    cents = float(np.angle(mean)) / (2 * np.pi) * 100
    return cents - 100 * (cents > _SHARPEST_CENTS)


class Retuner:
    """Plays a recording slightly faster or slower, like a tape, so that it is in tune."""

    def __init__(self, cents: float | None, seconds_to_hear: float) -> None:
        """Without `cents`, they are estimated from the first `seconds_to_hear` that are not silent."""
        self.cents, self._given, self._seconds = cents or 0.0, cents is not None, seconds_to_hear
        self.stretch = 1.0
        """What a second of the recording has become."""

    def __call__(self, blocks: Iterable[np.ndarray], sampling_rate: int) -> Iterator[np.ndarray]:
        blocks, first = iter(blocks), list[np.ndarray]()
        if not self._given:
            first = self._beginning(blocks, sampling_rate)
            heard = np.concatenate([np.zeros(0, np.float32), *filter(_sounds, first)])
            self.cents = estimate_tuning(heard[: round(self._seconds * sampling_rate)], sampling_rate)
        if self._given or abs(self.cents) > _TOLERATED_CENTS:
            self.stretch = 2 ** (self.cents / 1200)
        yield from resampled(chain(first, blocks), sampling_rate, sampling_rate * self.stretch)

    def _beginning(self, blocks: Iterator[np.ndarray], sampling_rate: int) -> list[np.ndarray]:
        first, sounding, total = [], 0, 0
        for block in blocks:
            first.append(block)
            sounding, total = sounding + len(block) * _sounds(block), total + len(block)
            if max(sounding, total / 10) >= self._seconds * sampling_rate:
                break
        return first


def retuned_windows(windows: Iterable[np.ndarray], step: int, sampling_rate: int) -> Iterator[np.ndarray]:
    """Overlapping windows of live audio, each in tune by what has been heard so far. Their ends keep their times."""
    votes, weight, unheard = 0j, 0.0, 0
    for window in windows:
        if (unheard := unheard + step) >= len(window):
            new_votes, new_weight = _peak_votes(window, sampling_rate)
            kept = np.exp(-unheard / sampling_rate / _REMEMBERED_SECONDS)
            votes, weight, unheard = kept * votes + new_votes, kept * weight + new_weight, 0
        if abs(cents := _agreed_cents(votes, weight)) > _TOLERATED_CENTS:
            stretched = np.concatenate(list(resampled([window], sampling_rate, sampling_rate * 2 ** (cents / 1200))))
            window = np.pad(stretched, (len(window), 0))[-len(window) :]
        yield window


def _sounds(block: np.ndarray) -> bool:
    return bool(np.abs(block).max(initial=0) > _SILENT_PEAK)
