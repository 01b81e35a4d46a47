"""Replacements for the harmonic model's layers, with the same values in the order that ONNX Runtime does best."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hf_mt3.layers.note_attention import BIAS_SCALE, HEADS, NoteAttention
from hf_mt3.models.harmonic.layers import Gathering, Recurrence

_WORD_BYTES = 8
_PITCHES_AT_ONCE = 11


class ByteGathering(Gathering):
    """Gathering has a cost for every piece, so the frames go last. Transposing is fast for bytes and for words."""

    def pick(self, values: Tensor) -> Tensor:
        _, _, count, channels = map(int, values.shape)
        unit = _WORD_BYTES if channels % _WORD_BYTES == 0 else 1
        units = channels // unit
        columns = (self.rows.reshape(-1, 1) * units + range(units)).ravel()
        frames_last = values.reshape(-1, count * units, unit).transpose(0, 1)
        return frames_last.index_select(0, torch.from_numpy(columns)).transpose(0, 1)


class _StandIn(nn.Module):
    """Takes over a layer's weights and settings."""

    def __init__(self, layer: nn.Module) -> None:
        vars(self).update(vars(layer))


class GroupedRecurrence(_StandIn, Recurrence):
    """The gates of all pitches at once would be the largest part of a window's memory."""

    def residual(self, hidden_states: Tensor) -> Tensor:
        return torch.cat(
            [Recurrence.residual(self, group) for group in hidden_states.split(_PITCHES_AT_ONCE, dim=2)], dim=2
        )


class PairsLastAttention(_StandIn, NoteAttention):
    """There are many pairs and few values for each, so the pairs go last, where the loops are long."""

    def pair_biases(self, relations: Tensor) -> Sequence[Tensor]:
        hidden = torch.addmm(self.relations.bias[:, None], self.relations.weight, relations.flatten(1)).relu()
        layers = zip(
            (BIAS_SCALE * self.biases.bias[:, None]).split(HEADS), (BIAS_SCALE * self.biases.weight).split(HEADS)
        )
        return [torch.addmm(bias, weight, hidden).view(HEADS, *relations.shape[1:]) for bias, weight in layers]


def use_graph_layers(network: nn.Module) -> None:
    for name, layer in list(network.named_modules()):
        if isinstance(layer, Gathering):
            network.set_submodule(name, ByteGathering(layer.rows))
        elif isinstance(layer, Recurrence):
            network.set_submodule(name, GroupedRecurrence(layer))
        elif isinstance(layer, NoteAttention):
            network.set_submodule(name, PairsLastAttention(layer))
