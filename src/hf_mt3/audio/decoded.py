"""What a decoder gives."""

from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

BLOCK_FRAMES = 2**16

Blocks = Generator[np.ndarray, None, bool | None]
"""float32, [frames, channels]. A decoder's returns whether the file was whole."""


@dataclass
class DecodedAudio:
    sampling_rate: int
    channels: int
    duration: float | None
    """As the header claims it."""
    blocks: Blocks
    remarks: list[str] = field(default_factory=list)
    """What the user should know of how the file is read."""
