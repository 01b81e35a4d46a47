"""A recording of any length, heard in overlapping windows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from hf_mt3.audio.recording import windows


@dataclass(frozen=True)
class Windows:
    """Cuts a recording into windows. Only their middle frames are kept, so that each has context on both sides."""

    hop_length: int
    samples: int
    context_frames: int
    """How many come before the kept ones."""
    kept_frames: int
    per_batch: int = 1
    is_live: bool = False
    """If so, reading ahead would wait for audio that has not been played yet."""

    def cut(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        before, after = (np.zeros(size, np.float32) for size in (self.context_frames * self.hop_length, self._after))
        return windows(chain([before], blocks, [after]), self.samples, self.kept_frames * self.hop_length)

    def kept_range(self, cut: np.ndarray) -> range:
        """The kept frames of consecutive cuts follow each other from time 0 on."""
        return range(self.context_frames, -(-(len(cut) - self._after) // self.hop_length))

    @property
    def _after(self) -> int:
        return self.samples - (self.context_frames + self.kept_frames) * self.hop_length
