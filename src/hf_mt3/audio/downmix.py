"""Any number of channels to one."""

import numpy as np

_COMPARED_FRAMES = 16_384
"""Over a short block, any two channels can seem to be in opposite phase."""


class Downmix:
    """Averages the channels that carry sound, without DC offset, and turns over any that would cancel the others."""

    def __init__(self, channels: int, removes_offset: bool = True) -> None:
        """The offset is measured on the first block, so that must be long."""
        self.offset: np.ndarray | None = None if removes_offset else np.zeros(channels, np.float32)
        self.covariance = np.zeros((channels, channels))
        self.energy = np.zeros(channels)
        self.polarity = np.ones(channels, np.float32)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        if self.offset is None:
            mean = block.mean(0, dtype=np.float64)
            self.offset = np.where(np.abs(mean) > 0.1 * block.std(0), mean, 0).astype(np.float32)
        if self.offset.any():
            block = block - self.offset
        if block.shape[1] == 1:
            return block[:, 0]
        products = (block.T @ block).astype(np.float64)
        self.energy += products.diagonal()
        covariance = self.covariance = products + self.covariance * max(0, 1 - len(block) / _COMPARED_FRAMES)
        energy = covariance.diagonal()
        lead = self.energy.argmax()
        correlation = covariance[lead] / np.sqrt(energy * energy[lead] + 1e-30)
        self.polarity = np.where(np.abs(correlation) > 0.8, np.sign(correlation) * self.polarity[lead], self.polarity)
        sounding = max(1, int((self.energy > 1e-4 * self.energy[lead]).sum()))
        return block @ (self.polarity / sounding).astype(np.float32)
