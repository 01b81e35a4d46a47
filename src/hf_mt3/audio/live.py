"""Audio that arrives while it is played."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hf_mt3.audio.arrays import as_float, frames_by_channels
from hf_mt3.audio.downmix import Downmix
from hf_mt3.audio.recording import check_sampling_rate
from hf_mt3.audio.resampling import resampled
from hf_mt3.errors import InputError

_MOST_USUAL_CHANNELS, _MOST_WAITING_BLOCKS = 8, 256


class LiveRecording:
    """Arrays of any size, one after another. Unlike a `Recording`, it can be read only once, and may never end."""

    name = "live audio"

    def __init__(self, blocks: Iterable[Any], sampling_rate: int | None) -> None:
        if sampling_rate is None:
            raise InputError(f"{self.name}: its sample rate is unknown; pass sampling_rate=...")
        check_sampling_rate(sampling_rate, self.name)
        self._blocks, self._rate = blocks, sampling_rate
        self.duration: float | None = None
        """The seconds that have arrived."""

    def blocks(self, sampling_rate: int) -> Iterator[np.ndarray]:
        return resampled(self._mono(), self._rate, sampling_rate)

    def _mono(self) -> Iterator[np.ndarray]:
        frames, downmix = 0, None
        for samples in map(as_float, self._frames_by_channels()):
            if not np.isfinite(samples).all():
                raise InputError(f"{self.name}: the samples hold NaN or infinity")
            frames += len(samples)
            self.duration = frames / self._rate
            downmix = downmix or Downmix(samples.shape[1], removes_offset=False)
            yield downmix(samples)

    def _frames_by_channels(self) -> Iterator[np.ndarray]:
        """A tiny block does not show which axis has the channels, so such blocks wait for one that does."""
        waiting, channels = list[np.ndarray](), 0
        for block in self._blocks:
            if not np.ndim(block) or np.prod(np.shape(block)):
                waiting.append(frames_by_channels(block))
                is_clear = len(waiting[-1]) > _MOST_USUAL_CHANNELS or np.ndim(block) == 1
                if not channels and (is_clear or len(waiting) > _MOST_WAITING_BLOCKS):
                    channels = waiting[-1].shape[1] if is_clear else min(2, len(waiting[-1]))
            while channels and waiting:
                yield self._with_channels(waiting.pop(0), channels)
        yield from (self._with_channels(samples, waiting[0].shape[1]) for samples in waiting)

    def _with_channels(self, samples: np.ndarray, channels: int) -> np.ndarray:
        if channels not in samples.shape:
            raise InputError(f"{self.name}: a block of shape {samples.shape} does not have the {channels} channel(s)")
        return samples if samples.shape[1] == channels else samples.T
