"""The Vision Transformers: an encoder of patches, and the narrow predictor."""

import torch
from torch import Tensor, nn
from transformers.modeling_layers import GradientCheckpointingLayer

from hf_mt3.layers.common import DotProductAttention, Projections, sinusoids, split_heads
from hf_mt3.models.jepa.configuration_jepa import JEPAConfig
from hf_mt3.models.jepa.masking import GRID

PATCH = 8


def as_patches(spectrograms: Tensor) -> Tensor:
    """[batch, 128, 128] to [batch, patches, cells]."""
    return spectrograms.unfold(1, PATCH, PATCH).unfold(2, PATCH, PATCH).flatten(3).flatten(1, 2)


def select(states: Tensor, patches: Tensor) -> Tensor:
    return states.gather(1, patches[..., None].expand(-1, -1, states.shape[-1]))


def _positions(patches: Tensor, like: Tensor) -> Tensor:
    halves = [sinusoids(axis, like.shape[-1] // 2) for axis in (patches // GRID, patches % GRID)]
    return torch.cat(halves, dim=-1).to(like.dtype)


class Layer(GradientCheckpointingLayer):
    def __init__(self, size: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.norm = nn.LayerNorm(size)
        self.inputs = Projections(size, size, ("query", "key", "value"), bias=True)
        self.attend = DotProductAttention(None, 0.0)
        self.output = nn.Linear(size, size)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, 4 * size), nn.GELU(), nn.Linear(4 * size, size)
        )

    def forward(self, states: Tensor) -> Tensor:
        states = states + self.output(
            self.attend(*(split_heads(part, self.heads) for part in self.inputs(self.norm(states))))
        )
        return states + self.feed_forward(states)


def _stack(size: int, heads: int, depth: int) -> nn.Sequential:
    return nn.Sequential(*(Layer(size, heads) for _ in range(depth)), nn.LayerNorm(size))


class Encoder(nn.Module):
    def __init__(self, config: JEPAConfig) -> None:
        super().__init__()
        self.embedding = nn.Linear(PATCH**2, config.hidden_size)
        self.layers = _stack(config.hidden_size, config.num_attention_heads, config.num_hidden_layers)

    def forward(self, spectrograms: Tensor, visible: Tensor | None = None) -> Tensor:
        """[batch, 128, 128] to [batch, 256 patches, hidden], or to the `visible` patches alone."""
        states = self.embedding(as_patches(spectrograms))
        states = states + _positions(torch.arange(GRID**2, device=states.device), states)
        return self.layers(states if visible is None else select(states, visible))


class Predictor(nn.Module):
    def __init__(self, config: JEPAConfig) -> None:
        super().__init__()
        self.narrow = nn.Linear(config.hidden_size, config.predictor_size)
        self.mask_token = nn.Embedding(1, config.predictor_size)
        self.layers = _stack(config.predictor_size, config.predictor_heads, config.predictor_layers)
        self.widen = nn.Linear(config.predictor_size, config.hidden_size)

    def forward(self, context: Tensor, visible: Tensor, targets: Tensor) -> Tensor:
        """Predicts each target block from the context alone, as [batch, blocks * patches, hidden]."""
        batch, blocks, patches = targets.shape
        context = self.narrow(context)
        context = (context + _positions(visible, context)).repeat_interleave(blocks, dim=0)
        queries = _positions(targets.flatten(0, 1), context) + self.mask_token.weight.to(context.dtype)
        return self.widen(self.layers(torch.cat([context, queries], dim=1))[:, -patches:]).reshape(
            batch, blocks * patches, -1
        )
