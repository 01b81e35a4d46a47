"""The metre model: for each event whether it is a beat and a downbeat, the tempo and the metre there; and the key."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import initialization
from transformers.utils import ModelOutput

from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.metre.features import METRES, NUM_FEATURES, NUM_KEY_FEATURES, PERIODS
from hf_mt3.models.base import TranscriptionModel
from hf_mt3.models.metre.configuration_metre import MetreConfig

_HEARD_EVENTS = 5
_KEY_SIZE = 32
_PERIOD_WEIGHT, _METRE_WEIGHT, _KEY_WEIGHT = 0.2, 0.15, 0.2


@dataclass
class MetreOutput(ModelOutput):
    loss: Tensor | None = None
    beat_logits: Tensor | None = None
    """[batch, events]"""
    downbeat_logits: Tensor | None = None
    """[batch, events]: if the event is a beat."""
    period_logits: Tensor | None = None
    """[batch, events, PERIODS]"""
    metre_logits: Tensor | None = None
    """[batch, events, METRES]"""
    key_logits: Tensor | None = None
    """[batch, 12]: by the major key's tonic."""


class MetreLayer(nn.Module):
    """Each event hears its neighbours, and then an LSTM counts through all of them in both directions."""

    def __init__(self, config: MetreConfig) -> None:
        super().__init__()
        size = config.hidden_size
        self.local_norm = nn.LayerNorm(size)
        self.local = nn.Sequential(nn.Linear(_HEARD_EVENTS * size, size), nn.ReLU(), nn.Linear(size, size))
        self.norm = nn.LayerNorm(size)
        self.lstm = nn.LSTM(size, config.recurrent_size, batch_first=True, bidirectional=True)
        self.output = nn.Linear(2 * config.recurrent_size, size)

    def forward(self, events: Tensor) -> Tensor:
        padded = functional.pad(self.local_norm(events), (0, 0, _HEARD_EVENTS // 2, _HEARD_EVENTS // 2))
        neighbours = [padded[:, shift : shift + events.shape[1]] for shift in range(_HEARD_EVENTS)]
        events = events + self.local(torch.cat(neighbours, dim=-1))
        return events + self.output(self.lstm(self.norm(events))[0])


class MetreModel(TranscriptionModel):
    config: MetreConfig
    config_class = MetreConfig

    def __init__(self, config: MetreConfig) -> None:
        super().__init__(config)
        size = config.hidden_size
        self.projection = nn.Linear(NUM_FEATURES, size)
        self.layers = nn.Sequential(*(MetreLayer(config) for _ in range(config.num_hidden_layers)), nn.LayerNorm(size))
        self.head = nn.Linear(size, 2 + len(PERIODS) + len(METRES))
        self.key = nn.Sequential(nn.Linear(12 * NUM_KEY_FEATURES, _KEY_SIZE), nn.ReLU(), nn.Linear(_KEY_SIZE, 1))
        self.post_init()

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear):
            initialization.normal_(module.weight, std=0.7 / module.in_features**0.5)
            initialization.zeros_(module.bias)
        else:
            super()._init_weights(module)

    def forward(
        self,
        input_features: Tensor,
        key_features: Tensor,
        beat_labels: Tensor | None = None,
        period_labels: Tensor | None = None,
        metre_labels: Tensor | None = None,
        key_labels: Tensor | None = None,
    ) -> MetreOutput:
        """The inputs are batches of `event_features` and `key_features`.

        `beat_labels` are 0 off the beat, 1 on it and 2 on a downbeat. `period_labels` are places among the periods,
        which may lie between two. Any label may be -100.
        """
        logits = self.head(self.layers(self.projection(input_features))).float()
        beats, downbeats = logits[..., 0], logits[..., 1]
        periods, metres = logits[..., 2:].split([len(PERIODS), len(METRES)], dim=-1)
        # One network reads the pitch classes from each tonic in turn, so no key is favoured.
        from_each_tonic = torch.stack([key_features.roll(-tonic, 1).flatten(1) for tonic in range(12)], dim=1)
        keys = self.key(from_each_tonic).float()[..., 0]
        if beat_labels is None or period_labels is None or metre_labels is None or key_labels is None:
            return MetreOutput(None, beats, downbeats, periods, metres, keys)

        loss = _binary_loss(beats, beat_labels > 0, beat_labels != IGNORED)
        loss = loss + _binary_loss(downbeats, beat_labels == 2, beat_labels > 0)
        nearness = (1 - (period_labels[..., None] - torch.arange(len(PERIODS), device=self.device)).abs()).clamp_min(0)
        loss = loss - _PERIOD_WEIGHT * (nearness * periods.log_softmax(-1)).sum(-1).mean()
        loss = loss + _METRE_WEIGHT * functional.cross_entropy(metres.mT, metre_labels, reduction="none").mean()
        loss = loss + _KEY_WEIGHT * functional.cross_entropy(keys, key_labels, reduction="none").mean()
        return MetreOutput(loss, beats, downbeats, periods, metres, keys)

    def default_processor(self, feature_extractor: Any = None) -> None:
        """It reads notes, not audio."""


def _binary_loss(logits: Tensor, labels: Tensor, counted: Tensor) -> Tensor:
    losses = functional.binary_cross_entropy_with_logits(logits, labels.float(), reduction="none")
    return (losses * counted).sum() / counted.sum().clamp_min(1)
