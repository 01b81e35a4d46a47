"""Log-frequency spectra at several resolutions, relative to the local loudness."""

from typing import Any

import numpy as np
import torch
from transformers import BatchFeature

from hf_mt3.audio.harmonic_spectra import HOP_LENGTH, SAMPLING_RATE, harmonic_spectra
from hf_mt3.models.harmonic.batched_spectra import batched_spectra
from hf_mt3.models.harmonic.targets import make_targets
from hf_mt3.models.roll_model import RollFeatureExtractor
from hf_mt3.rolls.harmonic.layout import LIVE_WINDOWS, WINDOWS


class HarmonicFeatureExtractor(RollFeatureExtractor):
    """The input of a `HarmonicModel`: log-frequency spectra at several window lengths, three bins to a semitone.

    Example:
        >>> from hf_mt3 import HarmonicFeatureExtractor, load_audio
        >>> HarmonicFeatureExtractor()(load_audio("examples/demo.ogg")[:16_000], 16_000).input_features.shape
        torch.Size([1, 32, 296, 5])
    """

    model_input_names = ["input_features"]
    sampling_rate = SAMPLING_RATE
    hop_length = HOP_LENGTH
    segment_samples = 192 * HOP_LENGTH
    make_targets = staticmethod(make_targets)
    windows, live_windows = WINDOWS, LIVE_WINDOWS

    def __call__(self, audio: Any, sampling_rate: int | None = None, return_tensors: str | None = "pt") -> BatchFeature:
        """Computes the spectra of whole recordings.

        Args:
            audio (`np.ndarray`, `torch.Tensor` or a list of them): Mono waveforms.
            sampling_rate (`int`, *optional*): Theirs. Audio at another rate than the model's is converted.
            return_tensors (`str`, *optional*, defaults to "pt"): Or "np".

        Returns:
            A `BatchFeature` with `input_features` [batch, frames, bins, spectra], and `loudness` [batch, frames], by
            which they were divided.
        """
        waveforms = [torch.from_numpy(waveform) for waveform in self._waveforms(audio, sampling_rate)]
        batch = torch.nn.utils.rnn.pad_sequence(waveforms, batch_first=True)
        return BatchFeature(self.segment_features(batch), tensor_type=return_tensors)

    def segment_features(self, waveforms: torch.Tensor) -> dict[str, torch.Tensor]:
        if not waveforms.is_cpu:
            return dict(zip(("input_features", "loudness"), batched_spectra(waveforms)))
        features, loudness = zip(*map(harmonic_spectra, waveforms.numpy(force=True)))
        return {"input_features": torch.from_numpy(np.stack(features)), "loudness": torch.tensor(np.stack(loudness))}
