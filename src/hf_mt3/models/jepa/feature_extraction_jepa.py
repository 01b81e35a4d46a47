"""Kaldi filter banks of 1.3 s windows, normalised by the training data's statistics."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from transformers import BatchFeature
from transformers.audio_utils import mel_filter_bank, spectrogram, window_function

from hf_mt3.audio.recording import windows
from hf_mt3.models.jepa.targets import make_targets
from hf_mt3.models.roll_model import RollFeatureExtractor
from hf_mt3.rolls.windows import Windows

SIDE = 128
"""A window has this many frames and mel bands."""
_FRAME_LENGTH, _FFT_LENGTH, _LOWEST_HERTZ = 1102, 2048, 20


class JEPAFeatureExtractor(RollFeatureExtractor):
    """The input of a `JEPAModel`: normalised log-mel spectrograms.

    Args:
        mean (`float`, *optional*): Of the training data's spectrograms. It is measured when training starts.
        std (`float`, *optional*): Their standard deviation, likewise.

    Example:
        >>> from hf_mt3 import JEPAFeatureExtractor, load_audio
        >>> JEPAFeatureExtractor()(load_audio("examples/demo.ogg"), 16_000).input_features.shape[1:]
        torch.Size([128, 128])
    """

    model_input_names = ["input_features"]
    sampling_rate = 44_100
    hop_length = 441
    segment_samples = 57_330
    make_targets = staticmethod(make_targets)
    windows = Windows(hop_length, segment_samples, context_frames=14, kept_frames=100, per_batch=16)
    live_windows = replace(windows, per_batch=1)

    def __init__(self, mean: float | None = None, std: float | None = None, **kwargs: Any) -> None:
        self.mean, self.std = mean, std
        super().__init__(**kwargs)

    def __call__(self, audio: Any, sampling_rate: int | None = None, return_tensors: str | None = "pt") -> BatchFeature:
        """Cuts recordings into windows that overlap by 0.3 s.

        Args:
            audio (`np.ndarray`, `torch.Tensor` or a list of them): Mono waveforms.
            sampling_rate (`int`, *optional*): Theirs. Audio at another rate than the model's is converted.
            return_tensors (`str`, *optional*, defaults to "pt"): Or "np".

        Returns:
            A `BatchFeature` with `input_features` [windows, 128 frames, 128 bands].
        """
        size, step = self.segment_samples, self.windows.kept_frames * self.hop_length
        cuts = [cut for waveform in self._waveforms(audio, sampling_rate) for cut in windows([waveform], size, step)]
        batch = torch.from_numpy(np.stack([np.pad(cut, (0, size - len(cut))) for cut in cuts]))
        return BatchFeature(self.segment_features(batch), tensor_type=return_tensors)

    def segment_features(self, waveforms: torch.Tensor) -> dict[str, torch.Tensor]:
        padded = functional.pad(waveforms, (0, self.segment_samples - waveforms.shape[1]))
        banks = torch.from_numpy(np.stack([_filter_bank(waveform) for waveform in padded.numpy(force=True)]))
        banks = banks.to(waveforms.device)
        return {"input_features": (banks - (self.mean or 0.0)) / (self.std or 1.0)}

    @property
    def _lacks_statistics(self) -> bool:
        return self.mean is None

    def fit(self, waveforms: Iterable[np.ndarray]) -> None:
        if self.mean is None:
            banks = torch.from_numpy(np.stack([_filter_bank(waveform) for waveform in waveforms]))
            self.mean, self.std = float(banks.mean()), float(banks.std())


def _filter_bank(waveform: np.ndarray) -> np.ndarray:
    """[frames, bands], as Kaldi's `fbank` gives it with a Hann window and no dither."""
    bands = spectrogram(
        waveform,
        window_function(_FRAME_LENGTH, "hann", periodic=False),
        _FRAME_LENGTH,
        JEPAFeatureExtractor.hop_length,
        _FFT_LENGTH,
        power=2,
        center=False,
        preemphasis=0.97,
        mel_filters=_mel_filters(),
        mel_floor=float(np.finfo(np.float32).eps),
        log_mel="log",
        remove_dc_offset=True,
    )
    return bands.T


@cache
def _mel_filters() -> np.ndarray:
    rate = JEPAFeatureExtractor.sampling_rate
    return mel_filter_bank(
        _FFT_LENGTH // 2 + 1, SIDE, _LOWEST_HERTZ, rate / 2, rate, mel_scale="kaldi", triangularize_in_mel_space=True
    )
