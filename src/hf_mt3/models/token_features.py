"""Recordings to the spectrograms of their segments."""

from typing import Any

import numpy as np
import torch
from torch.nn import functional
from transformers import BatchFeature

from hf_mt3.models.base import AudioFeatureExtractor


class SegmentFeatureExtractor(AudioFeatureExtractor):
    """Cuts audio into segments that do not overlap, and analyses each alone, as the models were trained."""

    model_input_names = ["input_features", "recording_ids"]

    def __call__(self, audio: Any, sampling_rate: int | None = None, return_tensors: str | None = "pt") -> BatchFeature:
        """Cuts recordings into segments.

        Args:
            audio (`np.ndarray`, `torch.Tensor` or a list of them): Mono waveforms.
            sampling_rate (`int`, *optional*): Theirs. Audio at another rate than the model's is converted.
            return_tensors (`str`, *optional*, defaults to "pt"): Or "np".

        Returns:
            A `BatchFeature` with `input_features` [segments, frames, bins], and `recording_ids` [segments], which say
            which recording each is from, so that memory stays within it.
        """
        recordings = [
            [self.cut_features(waveform[start : start + self.segment_samples]) for start in self.starts(len(waveform))]
            for waveform in self._waveforms(audio, sampling_rate)
        ]
        features = torch.stack([segment for recording in recordings for segment in recording])
        ids = torch.tensor([index for index, recording in enumerate(recordings) for _ in recording])
        return BatchFeature({"input_features": features, "recording_ids": ids}, tensor_type=return_tensors)

    def starts(self, samples: int) -> range:
        """Where the segments of a recording start."""
        return range(0, samples, self.segment_samples)

    def cut_features(self, cut: np.ndarray) -> torch.Tensor:
        """[frames, bins] for one segment, which may be a recording's short last one."""
        waveform = functional.pad(torch.from_numpy(cut), (0, self.segment_samples - len(cut)))
        return self.segment_features(waveform[None])["input_features"][0]
