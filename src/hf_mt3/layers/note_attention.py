"""A small transformer over notes, which knows where they lie only from how each pair is related."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

HEADS = 4
BIAS_SCALE = 3
_RELATION_SIZE = 16


class NoteAttention(nn.Module):
    def __init__(self, size: int, layers: int, relations: int) -> None:
        super().__init__()
        self.relations = nn.Linear(relations, _RELATION_SIZE)
        self.biases = nn.Linear(_RELATION_SIZE, layers * HEADS)
        self.layers = nn.ModuleList(_Layer(size) for _ in range(layers))
        self.norm = nn.LayerNorm(size)

    def forward(self, notes: Tensor, relations: Tensor, near: Tensor) -> Tensor:
        """`notes` is [notes, size], `relations` [any, notes, notes], and `near` says which pairs attend."""
        out_of_reach = torch.where(near, 0.0, -1e4)
        for layer, bias in zip(self.layers, self.pair_biases(relations)):
            notes = layer(notes, bias + out_of_reach.to(bias.dtype))
        return self.norm(notes)

    def pair_biases(self, relations: Tensor) -> Sequence[Tensor]:
        """The attention biases between notes, as [heads, notes, notes] for each layer."""
        biases = BIAS_SCALE * self.biases(self.relations(relations.permute(1, 2, 0)).relu())
        return biases.permute(2, 0, 1).split(HEADS)


class _Layer(nn.Module):
    def __init__(self, size: int) -> None:
        super().__init__()
        self.attention_norm = nn.LayerNorm(size)
        self.projections = nn.Linear(size, 3 * size)
        self.output = nn.Linear(size, size)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(size), nn.Linear(size, 3 * size), nn.ReLU(), nn.Linear(3 * size, size)
        )

    def forward(self, notes: Tensor, bias: Tensor) -> Tensor:
        heads = self.projections(self.attention_norm(notes)).unflatten(1, (3, HEADS, -1)).permute(1, 2, 0, 3)
        query, key, value = heads.unbind(0)
        weights = functional.softmax(query @ key.transpose(1, 2) * query.shape[-1] ** -0.5 + bias, dim=-1)
        notes = notes + self.output((weights.to(value.dtype) @ value).transpose(0, 1).flatten(1))
        return notes + self.feed_forward(notes)
