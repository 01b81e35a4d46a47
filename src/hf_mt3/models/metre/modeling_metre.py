"""The metre model, which finds beats, downbeats, tempo, metre, key and chords in notes."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import initialization
from transformers.utils import ModelOutput

from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.layers.hidden_states import recorded_stack
from hf_mt3.metre.features import FORMAT_1_FEATURES, METRES, NUM_FEATURES, NUM_KEY_FEATURES, PERIODS, STYLES
from hf_mt3.models.base import TranscriptionModel
from hf_mt3.models.metre.chord_network import ChordNetwork, from_each_root
from hf_mt3.models.metre.configuration_metre import MetreConfig
from hf_mt3.models.metre.layers import MetreLayer

_KEY_SIZE = 32
_PERIOD_WEIGHT, _METRE_WEIGHT, _KEY_WEIGHT = 0.2, 0.15, 0.2
_CHORD_WEIGHT, _BASS_WEIGHT = 0.3, 0.1
_STYLE_WEIGHTS = (0.1, 2.0, 0.3, 0.4)
_FORMAT_1_METRES = 6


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
    style_logits: Tensor | None = None
    """[batch, events, STYLES]"""
    chord_logits: Tensor | None = None
    """[batch, beats, 12 roots * CHORD_QUALITIES]"""
    bass_logits: Tensor | None = None
    """[batch, beats, 12]"""
    hidden_states: tuple[Tensor, ...] | None = None


class MetreModel(TranscriptionModel):
    """Reads notes, and says where beats and downbeats are likely, at what tempo and in what metre, the key and chords.

    `Transcription.from_notes` runs the bundled one, and searches its outputs for the bars.

    Example:
        >>> import torch
        >>> from hf_mt3 import MetreConfig, MetreModel
        >>> model = MetreModel(MetreConfig())
        >>> events = torch.zeros(1, 20, model.projection.in_features)
        >>> model(events, key_features=torch.zeros(1, 12, 8)).beat_logits.shape
        torch.Size([1, 20])
    """

    config: MetreConfig
    config_class = MetreConfig

    def __init__(self, config: MetreConfig) -> None:
        super().__init__(config)
        size = config.hidden_size
        is_format_1 = config.format_version == 1  # It has the first of today's inputs and outputs.
        self._outputs = [1, 1, len(PERIODS), *((_FORMAT_1_METRES, 0) if is_format_1 else (len(METRES), len(STYLES)))]
        self.projection = nn.Linear(FORMAT_1_FEATURES if is_format_1 else NUM_FEATURES, size)
        layers = (MetreLayer(size, config.recurrent_size) for _ in range(config.num_hidden_layers))
        self.layers = nn.Sequential(*layers, nn.LayerNorm(size))
        self.head = nn.Linear(size, sum(self._outputs))
        self.key = nn.Sequential(nn.Linear(12 * NUM_KEY_FEATURES, _KEY_SIZE), nn.ReLU(), nn.Linear(_KEY_SIZE, 1))
        self.chords = ChordNetwork(config.chord_size) if config.chord_size else None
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
        style_labels: Tensor | None = None,
        output_hidden_states: bool | None = None,
        chord_features: Tensor | None = None,
        chord_labels: Tensor | None = None,
    ) -> MetreOutput:
        """Scores each event, which is a group of notes that start together. Any label may be -100, and is then ignored.

        Args:
            input_features (`torch.Tensor` of shape `(batch, events, features)`): From `metre.features.event_features`.
            key_features (`torch.Tensor` of shape `(batch, 12, 8)`): From `metre.features.key_features`.
            beat_labels (`torch.Tensor`, *optional*): 0 off the beat, 1 on it, and 2 on a downbeat.
            period_labels (`torch.Tensor`, *optional*): Places among the beat periods, which may lie between two.
            metre_labels (`torch.Tensor`, *optional*): Places among the metres.
            key_labels (`torch.Tensor`, *optional*): The tonic of the major key that has the key signature.
            style_labels (`torch.Tensor`, *optional*): Strict time, a fermata, the pedal down, and the pedal lifted.
            chord_features (`torch.Tensor` of shape `(charts, beats, 12, 15)`, *optional*): From
                `metre.chord_features.beat_features`. They may be of other pieces than the events.
            chord_labels (`torch.Tensor` of shape `(charts, beats, 2)`, *optional*): Each beat's chord and bass.

        Returns:
            A `MetreOutput`, with the loss if there are labels.
        """
        if (missing := self.projection.in_features - int(input_features.shape[-1])) != 0:
            input_features = functional.pad(input_features, (0, missing))
        with recorded_stack(self.layers, self._wants_hidden_states(output_hidden_states)) as states:
            logits = self.head(self.layers(self.projection(input_features))).float()
        beats, downbeats, periods, metres, style_logits = logits.split(self._outputs, dim=-1)
        beats, downbeats, style_logits = beats[..., 0], downbeats[..., 0], style_logits if self._outputs[-1] else None
        # One network reads the pitch classes from each tonic in turn, so no key is favoured.
        keys = self.key(from_each_root(key_features[:, :, None])).float()[:, :, 0, 0]
        chords, basses = self.chords(chord_features) if self.chords and chord_features is not None else (None, None)
        outputs = beats, downbeats, periods, metres, keys, style_logits, chords, basses, tuple(states) or None
        if beat_labels is None or period_labels is None or metre_labels is None or key_labels is None:
            return MetreOutput(None, *outputs)

        loss = _binary_loss(beats, beat_labels > 0, beat_labels != IGNORED)
        loss = loss + _binary_loss(downbeats, beat_labels == 2, beat_labels > 0)
        nearness = (1 - (period_labels[..., None] - torch.arange(len(PERIODS), device=self.device)).abs()).clamp_min(0)
        loss = loss - _PERIOD_WEIGHT * (nearness * periods.log_softmax(-1)).sum(-1).mean()
        metre_labels = metre_labels.masked_fill(metre_labels >= metres.shape[-1], IGNORED)
        loss = loss + _METRE_WEIGHT * functional.cross_entropy(metres.mT, metre_labels, reduction="none").mean()
        loss = loss + _KEY_WEIGHT * functional.cross_entropy(keys, key_labels, reduction="none").mean()
        if style_logits is not None and style_labels is not None:
            for weight, logits, wanted in zip(_STYLE_WEIGHTS, style_logits.unbind(-1), style_labels.unbind(-1)):
                loss = loss + weight * _binary_loss(logits, wanted > 0, wanted != IGNORED)
        if chords is not None and basses is not None and chord_labels is not None:
            for weight, logits, wanted in zip((_CHORD_WEIGHT, _BASS_WEIGHT), (chords, basses), chord_labels.unbind(-1)):
                loss = loss + weight * functional.cross_entropy(logits.mT, wanted, reduction="none").mean()
        return MetreOutput(loss, *outputs)

    def default_processor(self, feature_extractor: Any = None) -> None:
        """There is no processor, since this model reads notes and not audio."""


def _binary_loss(logits: Tensor, labels: Tensor, counted: Tensor) -> Tensor:
    losses = functional.binary_cross_entropy_with_logits(logits, labels.float(), reduction="none")
    return (losses * counted).sum() / counted.sum().clamp_min(1)
