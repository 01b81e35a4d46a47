"""Audio that arrives while it is played."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from hf_mt3.audio.arrays import as_float, frames_by_channels
from hf_mt3.audio.downmix import Downmix
from hf_mt3.audio.recording import check_sampling_rate
from hf_mt3.audio.resampling import resampled
from hf_mt3.errors import InputError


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
        frames, channels, downmix = 0, None, None
        for block in self._blocks:
            if np.ndim(block) and not np.prod(np.shape(block)):
                continue
            samples = frames_by_channels(block)
            # A block can be shorter than it has channels, so the first one settles how many there are.
            channels = channels or samples.shape[1]
            samples = as_float(samples if samples.shape[1] == channels else samples.T)
            if not np.isfinite(samples).all():
                raise InputError(f"{self.name}: the samples hold NaN or infinity")
            frames += len(samples)
            self.duration = frames / self._rate
            downmix = downmix or Downmix(channels, removes_offset=False)
            yield downmix(samples)
