"""Recordings to the log-mel spectrograms of their five-second segments."""

from typing import Any

import torch

from hf_mt3.layers.mel import mel_filters
from hf_mt3.models.token_features import SegmentFeatureExtractor

FFT_SIZE, NUM_BINS = 2048, 512
_HOP_LENGTH = 160
_FLOOR = 1e-6


class MuScriptorFeatureExtractor(SegmentFeatureExtractor):
    """The mel spectrograms of a `MuScriptorModel`, in segments of five seconds.

    The published models were trained with a window and filters that had been rounded to half precision, and the
    formulas do not quite repeat them. So a converted model brings its own.

    Args:
        window_values (`list[float]`, *optional*): The window. transformers would not save an attribute named `window`.
        filters (`list[list[float]]`, *optional*): The FFT bin, the band and the weight of each entry that is not zero.

    Example:
        >>> from hf_mt3 import MuScriptorFeatureExtractor, load_audio
        >>> MuScriptorFeatureExtractor()(load_audio("examples/demo.ogg"), 16_000).input_features.shape
        torch.Size([3, 501, 512])
    """

    sampling_rate = 16_000
    segment_samples = 80_000

    def __init__(
        self, window_values: list[float] | None = None, filters: list[list[float]] | None = None, **kwargs: Any
    ) -> None:
        self.window_values, self.filters = window_values, filters
        super().__init__(**kwargs)

    @classmethod
    def from_tensors(cls, window: torch.Tensor, bank: torch.Tensor) -> "MuScriptorFeatureExtractor":
        """An extractor with a checkpoint's window and mel filter bank."""
        return cls(window.tolist(), [*bank.nonzero().T.tolist(), bank[bank != 0].tolist()])

    def segment_features(self, waveforms: torch.Tensor) -> dict[str, torch.Tensor]:
        window = torch.hann_window(FFT_SIZE) if self.window_values is None else torch.tensor(self.window_values)
        spectrum = torch.stft(waveforms, FFT_SIZE, _HOP_LENGTH, window=window, return_complex=True)
        return {"input_features": (spectrum.abs().mT @ self._bank() + _FLOOR).log()}

    def _bank(self) -> torch.Tensor:
        if self.filters is None:
            return mel_filters(FFT_SIZE, self.sampling_rate, NUM_BINS, 0.0, self.sampling_rate / 2, False)
        bins, bands, weights = map(torch.tensor, self.filters)
        return torch.zeros(FFT_SIZE // 2 + 1, NUM_BINS).index_put_((bins, bands), weights)
