"""The spectrograms of MT3, MR-MT3 and YourMT3+."""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from hf_mt3.layers.mel import mel_filters
from hf_mt3.models.mt3.front_ends import FFT_SIZE, FRONT_ENDS, FrontEnd
from hf_mt3.models.token_features import SegmentFeatureExtractor

_FLOOR = 1e-5


class MT3FeatureExtractor(SegmentFeatureExtractor):
    """Cuts recordings into segments, and computes the spectrogram that an `MT3Model` was trained on.

    Args:
        front_end (`str`, *optional*, defaults to "magenta"): Or magenta_scaled, mr_mt3, ymt3 or yptf.
        segment_samples (`int`, *optional*, defaults to 32768): The length of a segment at 16 kHz.

    Example:
        >>> from hf_mt3 import MT3FeatureExtractor, load_audio
        >>> MT3FeatureExtractor()(load_audio("examples/demo.ogg"), 16_000).input_features.shape
        torch.Size([6, 256, 512])
    """

    def __init__(self, front_end: str = "magenta", segment_samples: int = 32768, **kwargs: Any) -> None:
        self.front_end, self.segment_samples, self.sampling_rate = front_end, segment_samples, 16_000
        super().__init__(**kwargs)

    def starts(self, samples: int) -> range:
        """Uncentred frames include one at the recording's very end."""
        return super().starts(samples + (not FRONT_ENDS[self.front_end].centred))

    def cut_features(self, cut: np.ndarray) -> torch.Tensor:
        features, front_end = super().cut_features(cut), FRONT_ENDS[self.front_end]
        if not front_end.centred:
            features[len(cut) // front_end.hop_length + 1 :] = 0  # The features were padded, not the audio.
        return features

    def segment_features(self, waveforms: torch.Tensor) -> dict[str, torch.Tensor]:
        front_end = FRONT_ENDS[self.front_end]
        padded = waveforms if front_end.centred else functional.pad(waveforms, (0, FFT_SIZE - front_end.hop_length))
        window = torch.hann_window(FFT_SIZE)
        spectrum = torch.stft(
            padded, FFT_SIZE, front_end.hop_length, window=window, center=front_end.centred, return_complex=True
        )
        values = (spectrum.real.square() + spectrum.imag.square()).pow(front_end.power / 2)  # `abs` is slower.
        if front_end.mel_range is None:
            values = values[:, 1:].mT
        else:
            bands = _sparse_bands(front_end, self.sampling_rate)
            values = torch.stack([(bands @ by_bin.contiguous()).T for by_bin in values])

        if front_end.scaling == "segment_range":
            logs = (values + _FLOOR).log()
            low, high = logs.amin((1, 2), keepdim=True), logs.amax((1, 2), keepdim=True)
            return {"input_features": (logs - low) / (high - low + 0.008)}
        logs = torch.where(values > 0, values, _FLOOR).log()
        return {"input_features": (logs.clamp(-12, 5) + 12) / 17 if front_end.scaling == "fixed_range" else logs}


@cache
def _sparse_bands(front_end: FrontEnd, sampling_rate: int) -> torch.Tensor:
    """[bands, FFT bins]. A bin lies in at most two bands, so a dense product would take nine times as long."""
    assert front_end.mel_range is not None
    bank = mel_filters(FFT_SIZE, sampling_rate, front_end.num_bins, *front_end.mel_range, front_end.straight_in_mel)
    return bank.T.to_sparse()
