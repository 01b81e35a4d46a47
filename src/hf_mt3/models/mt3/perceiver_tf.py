"""YourMT3+'s encoder: a convolutional pre-encoder, then attention across the spectrum, the latents and time."""

import math

import torch
from torch import Tensor, nn
from transformers.modeling_layers import GradientCheckpointingLayer

from hf_mt3.layers.common import DotProductAttention, Projections, split_heads
from hf_mt3.models.mt3.configuration_mt3 import MT3Config
from hf_mt3.models.mt3.experts import MixtureOfExperts
from hf_mt3.models.mt3.front_ends import FRONT_ENDS

_PRE_ENCODER_BLOCKS = 3
_PUBLISHED_TABLE_ROWS = 120


class ResidualBlock(GradientCheckpointingLayer):
    """Halves the frequency axis."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second = (
            nn.Sequential(nn.Conv2d(size, outputs, 3, padding=1, bias=False), nn.BatchNorm2d(outputs))
            for size in (inputs, outputs)
        )
        self.shortcut = nn.Conv2d(inputs, outputs, 1) if inputs != outputs else nn.Identity()

    def forward(self, images: Tensor) -> Tensor:
        hidden = self.first(images).contiguous(memory_format=torch.channels_last).relu_()
        hidden = self.second(hidden).add_(self.shortcut(images)).relu_()
        return (hidden[..., ::2] + hidden[..., 1::2]).mul_(0.5)


class Attention(nn.Module):
    """Self-attention, or with `context_size` cross-attention. `axis` says what rotary positions count."""

    def __init__(self, config: MT3Config, axis: str, context_size: int | None = None) -> None:
        super().__init__()
        size = config.latent_size
        self.heads, self.rotary_axis = config.perceiver_heads, axis if config.rotary_positions else None
        self.norm = nn.LayerNorm(size)
        self.context_norm = nn.LayerNorm(context_size) if context_size else None
        self.query = nn.Linear(size, size)
        self.inputs = Projections(context_size or size, size, ("key", "value"), bias=True)
        self.attend = DotProductAttention(None, config.perceiver_dropout)
        self.output = nn.Linear(size, size)

    def forward(self, states: Tensor, context: Tensor | None = None) -> Tensor:
        states = self.norm(states)
        key, value = self.inputs(self.context_norm(context) if self.context_norm else states)
        query, key, value = [split_heads(part, self.heads) for part in (self.query(states), key, value)]
        return self.output(self.attend(self._rotated(query) if self.rotary_axis else query, key, value))

    def _rotated(self, query: Tensor) -> Tensor:
        """Applies rotary positions as the published models do: only to queries, and only to each head's first two
        pairs."""
        length, device = query.shape[2], query.device
        if self.rotary_axis == "time":
            angles = torch.arange(length, device=device)[:, None] * torch.tensor([1, 0.01], device=device)
        else:
            angles = (
                torch.linspace(-1, 1, length, device=device)[:, None] * torch.tensor([1, 5], device=device) * math.pi
            )
        cos, sin, a, b = angles.cos(), angles.sin(), query[..., 0:4:2], query[..., 1:4:2]
        turned = torch.stack([a * cos - b * sin, b * cos + a * sin], dim=-1).flatten(-2)
        return torch.cat([turned.to(query.dtype), query[..., 4:]], dim=-1)


class Layer(nn.Module):
    def __init__(self, config: MT3Config, axis: str) -> None:
        super().__init__()
        size = config.latent_size
        self.attention = Attention(config, axis)
        self.norm = nn.LayerNorm(size)
        dense = not config.num_experts
        self.feed_forward = (
            nn.Sequential(nn.Linear(size, size), nn.GELU(), nn.Linear(size, size))
            if dense
            else MixtureOfExperts(config)
        )

    def forward(self, states: Tensor) -> Tensor:
        states = states + self.attention(states)
        return states + self.feed_forward(self.norm(states))


class Block(GradientCheckpointingLayer):
    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        self.spectral_residual = config.spectral_residual
        self.spectral_cross_attention = Attention(config, "latent", config.num_bins >> _PRE_ENCODER_BLOCKS)
        self.local = nn.Sequential(Layer(config, "latent"), Layer(config, "latent"))
        self.temporal = nn.Sequential(Layer(config, "time"), Layer(config, "time"))

    def forward(self, latents: Tensor, spectra: Tensor) -> Tensor:
        """`latents` is [batch, frames, latents, size], and `spectra` [batch * frames, channels, bins]."""
        by_frame = latents.flatten(0, 1)
        heard = self.spectral_cross_attention(by_frame, spectra)
        by_frame = self.local(by_frame + heard if self.spectral_residual else heard)
        by_latent = self.temporal(by_frame.unflatten(0, (len(latents), -1)).transpose(1, 2).flatten(0, 1))
        return by_latent.unflatten(0, (len(latents), -1)).transpose(1, 2)


class PerceiverTF(nn.Module):
    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        channels = config.pre_encoder_channels
        self.pre_encoder = nn.Sequential(
            *(ResidualBlock(channels if i else 1, channels) for i in range(_PRE_ENCODER_BLOCKS))
        )
        self.latents = nn.Parameter(torch.empty(config.num_latents, config.latent_size))
        rows = max(_PUBLISHED_TABLE_ROWS, FRONT_ENDS[config.front_end].num_frames(config.segment_samples))
        self.positions = None if config.rotary_positions else nn.Parameter(torch.empty(rows, *self.latents.shape))
        self.blocks = nn.ModuleList(Block(config) for _ in range(config.perceiver_blocks))

    def forward(self, spectrogram: Tensor) -> Tensor:
        """[batch, frames, bins] to [batch, frames, latents, size]."""
        batch, frames, _ = spectrogram.shape
        # The channels are the sequence that the latents attend to, and the bins are its features.
        spectra = (
            self.pre_encoder(spectrogram[..., None].permute(0, 3, 1, 2)).transpose(1, 2).flatten(0, 1).contiguous()
        )
        latents = self.latents.expand(batch, frames, -1, -1)
        if self.positions is not None:
            latents = latents + self.positions[:frames]
        for block in self.blocks:
            latents = block(latents, spectra)
        return latents
