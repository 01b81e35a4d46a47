"""The network that names the chord and its bass on each beat."""

import torch
from torch import Tensor, nn

from hf_mt3.metre.chord_features import CHORD_QUALITIES, NUM_CHORD_FEATURES
from hf_mt3.models.metre.layers import MetreLayer

_SHARED_SIZE = 8
"""The channels that each root shows to the other eleven."""


def from_each_root(values: Tensor) -> Tensor:
    """[batch, 12, beats, size] to [batch, 12, beats, 12 * size]: all pitch classes, counted upwards from each one."""
    return torch.cat([values.roll(-interval, 1) for interval in range(12)], dim=-1)


class ChordNetwork(nn.Module):
    """Tries each pitch class as the root with the same weights, so that what it learns holds in every key."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.projection = nn.Sequential(nn.Linear(12 * NUM_CHORD_FEATURES, size), nn.ReLU(), nn.Linear(size, size))
        self.first, self.second = MetreLayer(size, size // 3), MetreLayer(size, size // 3)
        self.shown = nn.Sequential(nn.LayerNorm(size), nn.Linear(size, _SHARED_SIZE))
        self.compared = nn.Sequential(nn.Linear(12 * _SHARED_SIZE, size), nn.ReLU(), nn.Linear(size, size))
        self.head = nn.Sequential(nn.LayerNorm(size), nn.Linear(size, len(CHORD_QUALITIES) + 1))

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """From [batch, beats, 12, features], the logits of the chords [batch, beats, chords] and basses [..., 12]."""
        roots = self.projection(from_each_root(features.transpose(1, 2)))
        roots = self.first(roots.flatten(0, 1)).reshape(roots.shape)
        roots = roots + self.compared(from_each_root(self.shown(roots)))
        roots = self.second(roots.flatten(0, 1)).reshape(roots.shape)
        logits = self.head(roots).float().transpose(1, 2)
        return logits[..., :-1].flatten(2), logits[..., -1]
