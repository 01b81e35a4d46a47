"""The JEPA model: a context encoder, its moving average, a predictor and a shallow transcriber."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import initialization
from transformers.utils import ModelOutput

from hf_mt3.errors import InputError
from hf_mt3.layers.hidden_states import recorded_stack
from hf_mt3.models.jepa.configuration_jepa import JEPAConfig
from hf_mt3.models.jepa.feature_extraction_jepa import SIDE, JEPAFeatureExtractor
from hf_mt3.models.jepa.masking import GRID, draw_masks
from hf_mt3.models.jepa.targets import NUM_CLASSES, RISE_FRAMES
from hf_mt3.models.jepa.vit import PATCH, Encoder, Predictor, select
from hf_mt3.models.roll_model import RollModel
from hf_mt3.rolls.class_channels import ClassChannelReader, basic_pitch_rolls
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import NUM_PITCHES, RARITY, Rolls


@dataclass
class JEPAOutput(ModelOutput):
    loss: Tensor | None = None
    logits: Tensor | None = None
    """[batch, 128 frames, 88 pitches, 11 classes or 1]"""
    last_hidden_state: Tensor | None = None
    """[batch, 256 patches, hidden]: the context encoder's embeddings of the whole window, time first."""
    jepa_loss: Tensor | None = None
    transcription_loss: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None
    """What goes into each of the context encoder's layers, and the last one's output."""


class Transcriber(nn.Module):
    def __init__(self, config: JEPAConfig, classes: int) -> None:
        super().__init__()
        size, channels = config.transcriber_size, config.projection_channels
        self.projection = nn.ConvTranspose2d(config.hidden_size, channels, PATCH, stride=PATCH)
        self.layers = nn.Sequential(
            nn.Linear(channels * SIDE, size),
            nn.ReLU(),
            nn.Linear(size, size),
            nn.ReLU(),
            nn.Linear(size, NUM_PITCHES * classes),
        )

    def forward(self, embeddings: Tensor) -> Tensor:
        image = self.projection(embeddings.transpose(1, 2).unflatten(2, (GRID, GRID)))
        return self.layers(image.transpose(1, 2).flatten(2)).unflatten(2, (NUM_PITCHES, -1)).float() - RARITY


class JEPAModel(RollModel):
    """A vision transformer on spectrograms that learns by predicting the embeddings of masked patches (JEPA), with an
    optional head that transcribes.

    Example:
        >>> import torch
        >>> from hf_mt3 import JEPAConfig, JEPAModel
        >>> model = JEPAModel(JEPAConfig.from_preset("jepa-small", transcriber="agnostic")).eval()
        >>> model(torch.zeros(1, 128, 128)).logits.shape[-2:]  # Pitches, and one class.
        torch.Size([88, 1])
    """

    config: JEPAConfig
    config_class = JEPAConfig
    extractor_class = JEPAFeatureExtractor
    uses_saved_extractor = True
    supports_gradient_checkpointing = True
    _supports_sdpa = True

    def __init__(self, config: JEPAConfig) -> None:
        super().__init__(config)
        self.classes = NUM_CLASSES if config.transcriber == "aware" else 1
        self.context_encoder = Encoder(config)
        self.target_encoder = Encoder(config)
        self.predictor = Predictor(config)
        self.transcriber = Transcriber(config, self.classes) if config.transcribes else None
        self._averaged: Tensor | None = None
        """One of the context encoder's weights, as it was when the target encoder last followed."""
        self.post_init()
        self.target_encoder.load_state_dict(self.context_encoder.state_dict())

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear | nn.ConvTranspose2d):
            inputs = module.in_features if isinstance(module, nn.Linear) else module.in_channels
            initialization.normal_(module.weight, std=0.7 * inputs**-0.5)
            initialization.zeros_(module.bias)
        else:
            super()._init_weights(module)

    def train(self, mode: bool = True) -> "JEPAModel":
        self.target_encoder.requires_grad_(False)  # Here, because loading weights makes every parameter trainable.
        return super().train(mode)

    @property
    def _encoder_learns(self) -> bool:
        return any(parameter.requires_grad for parameter in self.context_encoder.parameters())

    def forward(
        self,
        input_features: Tensor,
        labels: Tensor | None = None,
        class_mask: Tensor | None = None,
        fit_statistics: Tensor | None = None,
        output_hidden_states: bool | None = None,
    ) -> JEPAOutput:
        """In training mode the loss includes the JEPA objective, unless the encoder is frozen as for a probe.

        Args:
            input_features (`torch.Tensor` of shape `(batch, 128 frames, 128 bands)`): From the feature extractor.
            labels (`torch.Tensor` of shape `(batch, 128 frames, 88 pitches, classes)`, *optional*): The piano roll.
            class_mask (`torch.Tensor` of shape `(batch, classes)`, *optional*): Which classes are annotated.
            fit_statistics (`torch.Tensor`, *optional*): The collator adds it if its feature extractor has no
                statistics. The model then measures them on its first batch, and keeps them in its configuration.

        Returns:
            A `JEPAOutput`, with the `loss`, the `logits` of the roll, and the patches' `last_hidden_state`.
        """
        features, jepa_loss = self._normalised(input_features, fit_statistics is not None).to(self.dtype), None
        if self.training and self._encoder_learns:
            self._follow_unannounced_step()
            jepa_loss = self._prediction_loss(features)
        if self.transcriber is None and jepa_loss is not None:
            return JEPAOutput(loss=jepa_loss, jepa_loss=jepa_loss)
        is_wanted = self._wants_hidden_states(output_hidden_states)
        with recorded_stack(self.context_encoder.layers, True) if is_wanted else nullcontext([]) as states:
            embeddings = self.context_encoder(features)
        logits = None if self.transcriber is None else self.transcriber(embeddings)
        if labels is None or logits is None:
            return JEPAOutput(jepa_loss, logits, embeddings, jepa_loss, hidden_states=tuple(states) or None)
        if self.classes == 1:
            labels, class_mask = (
                labels.amax(-1, keepdim=True),
                None if class_mask is None else class_mask.amin(-1, True),
            )
        transcription_loss = _transcription_loss(logits, labels, class_mask)
        loss = (
            transcription_loss
            if jepa_loss is None
            else jepa_loss + self.config.transcription_weight * transcription_loss
        )
        return JEPAOutput(loss, logits, embeddings, jepa_loss, transcription_loss, tuple(states) or None)

    def _prediction_loss(self, features: Tensor) -> Tensor:
        visible, targets = (indices.to(features.device) for indices in draw_masks(len(features), self.config.masking))
        with torch.no_grad():
            wanted = select(self.target_encoder(features), targets.flatten(1)).float()
        predicted = self.predictor(self.context_encoder(features, visible), visible, targets)
        return functional.mse_loss(predicted.float(), functional.layer_norm(wanted, wanted.shape[-1:]))

    @torch.no_grad()
    def after_optimizer_step(self, progress: float) -> None:
        """Moves the target encoder towards the context encoder."""
        if self._encoder_learns:
            for target, context in zip(self.target_encoder.parameters(), self.context_encoder.parameters()):
                target.lerp_(context, (1 - self.config.ema_momentum) * (1 - progress))
            self._averaged = self.context_encoder.embedding.weight.detach().clone()

    def _follow_unannounced_step(self) -> None:
        """A trainer does not call `after_optimizer_step`, so the next forward pass sees that the weights have moved."""
        weight = self.context_encoder.embedding.weight.detach()
        if self._averaged is None:
            self._averaged = weight.clone()
        elif not torch.equal(self._averaged.to(weight), weight):
            self.after_optimizer_step(progress=0.0)

    def _normalised(self, features: Tensor, fit: bool) -> Tensor:
        if fit and self.training and self.config.feature_mean is None:
            moments = torch.stack([features.float().mean(), features.float().std()])
            if torch.distributed.is_available() and torch.distributed.is_initialized():
                torch.distributed.broadcast(moments, src=0)
            self.config.feature_mean, self.config.feature_std = moments.tolist()
        mean, std = self.config.feature_mean, self.config.feature_std
        return features if mean is None or std is None else (features - mean) / std

    def default_processor(self, feature_extractor: Any = None) -> JEPAFeatureExtractor:
        if self.config.feature_mean is not None:
            return JEPAFeatureExtractor(mean=0.0, std=1.0)
        if feature_extractor is None:
            raise InputError("a JEPA model needs the feature extractor that it was trained with, for its statistics")
        return feature_extractor

    def rolls(self, input_features: Tensor, **inputs: Tensor) -> list[Rolls]:
        probabilities = self(input_features).logits.sigmoid().flatten(2).cpu().numpy()
        return [basic_pitch_rolls(window, self.config.threshold) for window in probabilities]

    def reader(self, frame_rate: float, instruments: Sequence[str] | None) -> NoteReader:
        return ClassChannelReader(self.classes, self.config.min_note_frames, frame_rate, instruments)


def _transcription_loss(logits: Tensor, labels: Tensor, class_mask: Tensor | None) -> Tensor:
    """The paper's pitch loss (if instrument-aware, frames weigh .7, or .3 if silent) plus its onset loss.

    Each is summed over the classes, so that alpha means the same for both transcribers.
    """
    mask = 1 if class_mask is None else torch.maximum(class_mask[:, None, None], labels)
    weights = (
        0.3 + 0.4 * labels.amax((2, 3), keepdim=True).expand_as(labels)
        if labels.shape[-1] > 1
        else torch.ones_like(labels)
    )
    pitch = functional.binary_cross_entropy_with_logits(logits, labels, weights * mask, reduction="none")

    # An onset is a frame that sounds where the one a little earlier does not.
    starts = labels[:, RISE_FRAMES:] * (1 - labels[:, :-RISE_FRAMES])
    log_rise = functional.logsigmoid(logits[:, RISE_FRAMES:]) + functional.logsigmoid(-logits[:, :-RISE_FRAMES])
    onset = -(0.9 * starts * log_rise + 0.1 * (1 - starts) * torch.log1p(-log_rise.exp().clamp_max(1 - 1e-6)))
    if class_mask is not None:
        onset = onset * torch.maximum(class_mask[:, None, None], starts)
    return pitch.sum(-1).mean() + onset.sum(-1).mean()
