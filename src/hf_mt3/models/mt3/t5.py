"""The T5 stack of every MT3 model: RMS norms, gated GELU, sinusoidal positions and no biases."""

import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers.modeling_layers import GradientCheckpointingLayer

from hf_mt3.layers.common import DotProductAttention, GatedProjections, Projections, SinusoidalPositions, split_heads
from hf_mt3.layers.kv_cache import KVCache
from hf_mt3.models.mt3.configuration_mt3 import MT3Config


class _Attention(nn.Module):
    def __init__(self, config: MT3Config, dropout: float, projections: tuple[str, ...]) -> None:
        super().__init__()
        self.heads, inner = config.num_attention_heads, config.num_attention_heads * config.head_dim
        self.inputs = Projections(config.hidden_size, inner, projections, bias=False)
        self.attend = DotProductAttention(1.0, dropout)  # MT3 was trained without the 1/sqrt(d) scale.
        self.output = nn.Linear(inner, config.hidden_size, bias=False)


class SelfAttention(_Attention):
    def __init__(self, config: MT3Config, dropout: float, causal: bool) -> None:
        super().__init__(config, dropout, ("query", "key", "value"))
        self.causal = causal

    def forward(self, states: Tensor, layer: int, cache: KVCache | None, queries: int | None) -> Tensor:
        query, key, value = [split_heads(part, self.heads) for part in self.inputs(states)]
        if cache is None:
            return self.output(self.attend(query[:, :, :queries], key, value, None, self.causal))
        return self.output(cache.attend_to_past(layer, self.attend, query, key, value, with_context=False))


class CrossAttention(_Attention):
    def __init__(self, config: MT3Config, dropout: float) -> None:
        super().__init__(config, dropout, ("key", "value"))
        self.query = nn.Linear(config.hidden_size, self.output.in_features, bias=False)

    def keys_and_values(self, encoded: Tensor | None) -> tuple[Tensor, Tensor]:
        key, value = self.inputs(encoded)
        return split_heads(key, self.heads), split_heads(value, self.heads)

    def forward(self, states: Tensor, encoded: Tensor | None, layer: int, cache: KVCache | None) -> Tensor:
        query = split_heads(self.query(states), self.heads)
        if cache is None:
            return self.output(self.attend(query, *self.keys_and_values(encoded)))
        if cache.lacks_context(layer):
            cache.store_context(layer, *self.keys_and_values(encoded))
        return self.output(cache.attend_to_context(layer, self.attend, query))


class FeedForward(nn.Module):
    def __init__(self, config: MT3Config, dropout: float) -> None:
        super().__init__()
        self.inputs = GatedProjections(config.hidden_size, config.intermediate_size, "gelu")
        self.dropout = dropout
        self.output = nn.Linear(config.intermediate_size, config.hidden_size, bias=False)

    def forward(self, states: Tensor) -> Tensor:
        return self.output(_dropped(self.inputs(states), self))


class T5Layer(GradientCheckpointingLayer):
    def __init__(self, config: MT3Config, index: int, dropout: float, is_decoder: bool) -> None:
        super().__init__()
        self.index, self.dropout, self.is_decoder = index, dropout, is_decoder
        self.self_attention_norm = nn.RMSNorm(config.hidden_size, eps=1e-6)
        self.self_attention = SelfAttention(config, dropout, causal=is_decoder)
        if is_decoder:
            self.cross_attention_norm = nn.RMSNorm(config.hidden_size, eps=1e-6)
            self.cross_attention = CrossAttention(config, dropout)
        self.feed_forward_norm = nn.RMSNorm(config.hidden_size, eps=1e-6)
        self.feed_forward = FeedForward(config, dropout)

    def forward(
        self, states: Tensor, encoded: Tensor | None, cache: KVCache | None = None, queries: int | None = None
    ) -> Tensor:
        attended = self.self_attention(self.self_attention_norm(states), self.index, cache, queries)
        states = (states if queries is None else states[:, :queries]) + _dropped(attended, self)
        if self.is_decoder:
            attended = self.cross_attention(self.cross_attention_norm(states), encoded, self.index, cache)
            states = states + _dropped(attended, self)
        return states + _dropped(self.feed_forward(self.feed_forward_norm(states)), self)


class T5Stack(nn.Module):
    def __init__(self, config: MT3Config, depth: int, dropout: float, is_decoder: bool = False) -> None:
        super().__init__()
        self.dropout = dropout
        self.positions = SinusoidalPositions(config.hidden_size, config.positions_reach_max_period)
        self.layers = nn.ModuleList(T5Layer(config, index, dropout, is_decoder) for index in range(depth))
        self.norm = nn.RMSNorm(config.hidden_size, eps=1e-6)

    def forward(
        self,
        states: Tensor,
        encoded: Tensor | None = None,
        cache: KVCache | None = None,
        queries: int | None = None,
    ) -> Tensor:
        """`states` is [batch, length, hidden]. With `queries`, only that many first outputs are computed."""
        length, device = states.shape[1], states.device
        positions = torch.arange(length, device=device) if cache is None else cache.positions(length, device)
        # Under autocast the residual stream stays in float32, like the norms' weights.
        dtype = torch.float32 if torch.is_autocast_enabled(device.type) else states.dtype
        states = _dropped(states + self.positions(positions).to(dtype), self)
        *layers, last = self.layers
        for layer in layers:
            states = layer(states, encoded, cache=cache)
        states = last(states, encoded, cache=cache, queries=queries)
        return _dropped(self.norm(states), self)


def _dropped(states: Tensor, module: "FeedForward | T5Layer | T5Stack") -> Tensor:
    return functional.dropout(states, module.dropout) if module.training and module.dropout else states
