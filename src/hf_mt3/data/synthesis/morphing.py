"""New timbres between two known ones. Sampled instruments are few, and a model would learn each by heart."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from hf_mt3.data.synthesis.dsp import CONTROL_RATE, RATE, SAMPLE_RATE, Response, Sample, Timbre, gain, hertz

_MOST_DECIBELS = 12
_FLOOR_DECIBELS = 55
"""Below a sound's strongest harmonic or loudest moment. What is fainter is noise, whose ratios mean nothing."""
_LEVEL_BLOCK = SAMPLE_RATE // 25
_HEARD_SAMPLES = SAMPLE_RATE // 2


@dataclass(frozen=True)
class Morph:
    """What turns one timbre part of the way into another."""

    spectral_envelope: Response
    """The gain at each frequency."""
    contour: np.ndarray
    """The gain from a note's onset on, at `CONTROL_RATE`."""


def draw_morph(source: Timbre, target: Timbre, pitch: int, rng: Generator) -> Morph | None:
    """Draws a timbre between two others, from their notes at this pitch. It may also lead a little away from the
    target."""
    samples = [timbre(pitch, 90) for timbre in (source, target)]
    if any(len(sample.waveform) < _HEARD_SAMPLES // 2 or abs(sample.pitch - pitch) > 6 for sample in samples):
        return None
    (ours, our_levels), (theirs, their_levels) = ((_harmonic_levels(it, pitch), _levels(it)) for it in samples)

    harmonics = hertz(pitch) * np.arange(1, len(ours) + 1)
    colour = gaussian_filter1d(theirs - ours, 1.0, mode="nearest").clip(-_MOST_DECIBELS, _MOST_DECIBELS)
    colour *= rng.uniform(-0.3, 0.9)

    blocks = min(len(our_levels), len(their_levels))
    change = gaussian_filter1d(their_levels[:blocks] - our_levels[:blocks], 1.0, mode="nearest")
    change = change.clip(-_MOST_DECIBELS, _MOST_DECIBELS) * rng.uniform(-0.3, 0.8)
    block_times = np.arange(blocks) * _LEVEL_BLOCK / SAMPLE_RATE
    contour = gain(np.interp(np.arange(0, block_times[-1], 1 / CONTROL_RATE), block_times, change))
    return Morph(lambda hz: gain(np.interp(hz, harmonics, colour)), contour)


def _harmonic_levels(sample: Sample, pitch: int) -> np.ndarray:
    """The level of each of the sample's harmonics, in decibels."""
    start = sample.waveform[:_HEARD_SAMPLES].astype(np.float32)
    power = np.abs(np.fft.rfft(start * np.hanning(len(start)), _HEARD_SAMPLES)) ** 2
    edges = (np.arange(max(1, int(RATE / 2 / hertz(pitch))) + 1) + 0.5) * hertz(sample.pitch)
    bins = np.minimum(edges * _HEARD_SAMPLES / SAMPLE_RATE, len(power) - 1).astype(int)
    return _decibels(np.diff(np.cumsum(power, dtype=np.float64)[bins]))


def _levels(sample: Sample) -> np.ndarray:
    blocks = sample.waveform[: len(sample.waveform) // _LEVEL_BLOCK * _LEVEL_BLOCK].reshape(-1, _LEVEL_BLOCK)
    return _decibels(np.square(blocks[:, ::4], dtype=np.float32).mean(1))


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(power / (power.max() + 1e-12) + 10 ** (-_FLOOR_DECIBELS / 10))
