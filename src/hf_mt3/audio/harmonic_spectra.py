"""The bundled model's input features: log-frequency spectra at several resolutions, relative to the local loudness."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SAMPLING_RATE = 16_000
HOP_LENGTH = 512
FRAME_RATE = SAMPLING_RATE / HOP_LENGTH

BINS_PER_SEMITONE = 3
NUM_BINS = 296
"""From just below A0 to 8 kHz. Bin 3k + 1 is centred on a key."""

SPECTRA = ((4096, 0), (2048, 0), (1024, 0), (512, -128), (512, 128))
"""Window length and offset from the frame's centre. Long windows tell pitches apart; two short ones time the attack."""

_A0 = 21
GAIN, SCALE = 500, 0.4
PADDING = 4096
LOUDEST_WITHIN = 63
SMOOTHED_WITHIN = 31
"""Both in frames, to each side."""
LOWEST_LOUD_BIN = 36
QUIETEST = 1e-4
_CACHED_SAMPLES = 2**17
"""Frames are transformed a few at a time, so that they stay in the processor's cache."""
_BAND_EDGES = (188, 224, 260)


def harmonic_spectra(waveform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The features [frames, 296 bins, 5 spectra] of a mono waveform, and the loudness [frames] that divides them."""
    frames = -(-len(waveform) // HOP_LENGTH)
    padded = np.pad(waveform.astype(np.float32, copy=False), PADDING)

    magnitudes = np.empty((frames, NUM_BINS, len(SPECTRA)), np.float32)
    for index, (size, offset) in enumerate(SPECTRA):
        cuts = sliding_window_view(padded[PADDING + offset - size // 2 :], size)[::HOP_LENGTH][:frames]
        at_once = _CACHED_SAMPLES // size
        for first in range(0, frames, at_once):
            magnitudes[first : first + at_once, :, index] = _magnitudes(cuts[first : first + at_once])

    loudness = _loudness(magnitudes[..., 1])
    return SCALE * np.log(1 + magnitudes * (GAIN / loudness)[:, None, None]), loudness


def magnitudes_of(features: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """Undoes the features' scaling. A full-scale sine has a magnitude of about 1."""
    return np.expm1(features / SCALE) * loudness / GAIN


def harmonic_bins(harmonics: Sequence[float]) -> np.ndarray:
    """The bins around these multiples of a pitch, counted from its own first bin."""
    centres = np.round(12 * BINS_PER_SEMITONE * np.log2(harmonics)).astype(int)
    return np.add.outer(centres, np.arange(BINS_PER_SEMITONE)).ravel()


def _magnitudes(cuts: np.ndarray) -> np.ndarray:
    """[frames, samples] to [frames, 296 bins]."""
    size = cuts.shape[1]
    spectrum = np.fft.rfft(cuts * window(size), norm="forward")
    power = np.square(spectrum.real) + np.square(spectrum.imag)
    return np.sqrt(np.concatenate([power[:, bins] @ weights for bins, weights in _bands(size)], axis=1))


def _loudness(magnitudes: np.ndarray) -> np.ndarray:
    """The loudest moment within two seconds, smoothed. It is local, so a frame does not depend on the window's cut."""
    level = np.sqrt(np.square(magnitudes[:, LOWEST_LOUD_BIN:]).sum(-1))
    peak = sliding_window_view(np.pad(level, LOUDEST_WITHIN), 2 * LOUDEST_WITHIN + 1).max(-1)
    smooth = sliding_window_view(np.pad(peak, SMOOTHED_WITHIN, "edge"), 2 * SMOOTHED_WITHIN + 1).mean(-1)
    return np.maximum(smooth, QUIETEST)


@cache
def window(size: int) -> np.ndarray:
    return (4 * np.hanning(size + 1)[:-1]).astype(np.float32)


def filters(size: int) -> np.ndarray:
    """[FFT bins, 296 bins]: triangles on the pitch scale, never narrower than an FFT bin."""
    pitches = _A0 + (np.arange(NUM_BINS) - 1) / BINS_PER_SEMITONE
    centres = 440 * 2 ** ((pitches - 69) / 12) * size / SAMPLING_RATE
    widths = np.maximum(centres * (2 ** (1 / 12 / BINS_PER_SEMITONE) - 1), 1)
    return np.maximum(1 - np.abs(np.arange(size // 2 + 1)[:, None] - centres) / widths, 0).astype(np.float32)


@cache
def _bands(size: int) -> list[tuple[slice, np.ndarray]]:
    """The filters in bands, since nearly all their weights are zero."""
    bands = []
    for band in np.split(filters(size), _BAND_EDGES, axis=1):
        used = np.flatnonzero(band.any(1))
        bins = slice(int(used[0]), int(used[-1]) + 1)
        bands.append((bins, np.ascontiguousarray(band[bins])))
    return bands
