"""`harmonic_spectra` for a batch in PyTorch, so that a GPU can compute the features that it trains on."""

from functools import cache

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3.audio import harmonic_spectra as spectra
from hf_mt3.audio.harmonic_spectra import HOP_LENGTH, PADDING, SPECTRA


def batched_spectra(waveforms: Tensor) -> tuple[Tensor, Tensor]:
    """The features [batch, frames, 296 bins, 5 spectra] of waveforms, and the loudness [batch, frames]."""
    frames, padded = -(-waveforms.shape[1] // HOP_LENGTH), functional.pad(waveforms.float(), (PADDING, PADDING))
    each = []
    for size, offset in SPECTRA:
        window, filters = _transform(size, waveforms.device)
        cuts = padded[:, PADDING + offset - size // 2 :].unfold(1, size, HOP_LENGTH)[:, :frames]
        each.append((torch.fft.rfft(cuts * window, norm="forward").abs().square() @ filters).sqrt())
    loudness = _loudness(each[1])
    return spectra.SCALE * (torch.stack(each, dim=-1) * (spectra.GAIN / loudness)[..., None, None]).log1p(), loudness


def _loudness(magnitudes: Tensor) -> Tensor:
    level = magnitudes[:, None, :, spectra.LOWEST_LOUD_BIN :].norm(dim=-1)
    peak = functional.max_pool1d(level, 2 * spectra.LOUDEST_WITHIN + 1, 1, spectra.LOUDEST_WITHIN)
    padded = functional.pad(peak, (spectra.SMOOTHED_WITHIN,) * 2, "replicate")
    return functional.avg_pool1d(padded, 2 * spectra.SMOOTHED_WITHIN + 1, 1)[:, 0].clamp_min(spectra.QUIETEST)


@cache
def _transform(size: int, device: torch.device) -> tuple[Tensor, Tensor]:
    arrays: tuple[np.ndarray, ...] = spectra.window(size), spectra.filters(size)
    window, filters = (torch.from_numpy(array).to(device) for array in arrays)
    return window, filters
