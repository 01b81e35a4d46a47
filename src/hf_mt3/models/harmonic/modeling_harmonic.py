"""The harmonic model: notes on 88 pitches with their players and instruments, and drums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from transformers import initialization
from transformers.utils import ModelOutput

from hf_mt3.inference.fast_copy import inferring
from hf_mt3.layers.common import learns
from hf_mt3.layers.hidden_states import recorded_stack
from hf_mt3.models.harmonic import losses
from hf_mt3.models.harmonic.batched_candidates import find_candidates
from hf_mt3.models.harmonic.candidate_labels import candidate_labels
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.feature_extraction_harmonic import HarmonicFeatureExtractor
from hf_mt3.models.harmonic.formats import ARCHITECTURES
from hf_mt3.models.harmonic.layers import Convolution
from hf_mt3.models.harmonic.networks import (
    DrumNetwork,
    DrumRolls,
    PitchRolls,
    frame_onsets,
)
from hf_mt3.models.harmonic.note_classifier import padded_rows
from hf_mt3.models.roll_model import RollModel
from hf_mt3.rolls.formats import FORMATS
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls


@dataclass
class HarmonicOutput(ModelOutput):
    """Channels are the 88 pitches from A0 up, then kick, snare, closed hi-hat, open hi-hat, toms and cymbals.

    Args:
        loss (`torch.Tensor`, *optional*): The mean over the frames, if labels were given.
        onset_logits (`torch.Tensor` of shape `(batch, frames, 94)`): That a note starts.
        sounding_logits (`torch.Tensor` of shape `(batch, frames, 88)`): That a note sounds.
        velocities (`torch.Tensor` of shape `(batch, frames, 94)`): From 0 to 1.
        instrument_logits (`torch.Tensor` of shape `(batch, frames, 88, 12)`): The class of a sounding note.
        hidden_states (`tuple(torch.Tensor)`, *optional*): The pitch network's, `(batch, frames, 88, hidden_size)`.
    """

    loss: Tensor | None = None
    onset_logits: Tensor | None = None
    sounding_logits: Tensor | None = None
    velocities: Tensor | None = None
    instrument_logits: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None


class HarmonicModel(RollModel):
    """The architecture of the bundled model.

    The networks `pitched` and `drums` predict piano rolls. The note classifier `parts` then reads the notes found in
    them. `forward` gives the rolls and the loss; a `Transcriber` or the pipeline gives notes.

    Example:
        >>> import numpy as np
        >>> from hf_mt3 import HarmonicFeatureExtractor, HarmonicModel, fetch_model
        >>> model = HarmonicModel.from_pretrained(fetch_model("harmonic"))
        >>> inputs = HarmonicFeatureExtractor()(np.zeros(16_000), sampling_rate=16_000)
        >>> model(**inputs).sounding_logits.shape[:2]
        torch.Size([1, 32])
    """

    config: HarmonicConfig
    config_class = HarmonicConfig
    extractor_class = HarmonicFeatureExtractor
    _no_split_modules = ["HarmonicBlock"]

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__(config)
        architecture = ARCHITECTURES[config.format_version]
        self.pitched, self.drums = architecture.pitch_network(config), DrumNetwork(config)
        self.parts: Any = architecture.classifier(config)
        self.post_init()

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        if isinstance(module, nn.Linear | Convolution):
            initialization.normal_(module.weight, std=0.8 / module.weight.shape[1] ** 0.5)
            if module.bias is not None:
                initialization.zeros_(module.bias)
        else:
            super()._init_weights(module)

    def forward(
        self,
        input_features: Tensor,
        loudness: Tensor | None = None,
        onset_labels: Tensor | None = None,
        sounding_labels: Tensor | None = None,
        velocity_labels: Tensor | None = None,
        instrument_labels: Tensor | None = None,
        channel_mask: Tensor | None = None,
        voice_labels: Tensor | None = None,
        fine_onset_labels: Tensor | None = None,
        note_labels: Tensor | None = None,
        voice_mask: Tensor | None = None,
        output_hidden_states: bool | None = None,
    ) -> HarmonicOutput:
        """Predicts the rolls, and the loss if there are labels.

        Args:
            input_features (`torch.Tensor` of shape `(batch, frames, 296, 5)`): From the feature extractor.
            loudness (`torch.Tensor` of shape `(batch, frames)`, *optional*): Also from there. With it, velocities
                follow the level of the passages, which the features hide.
            onset_labels (`torch.Tensor`, *optional*): This and the other labels and masks are what `targets` makes.
            output_hidden_states (`bool`, *optional*): Also return what goes into each block, and the last one's output.

        Returns:
            A `HarmonicOutput`. In training mode it has only the loss.
        """
        spectra = self._in_working_dtype(input_features)
        if onset_labels is None:
            return self._output(spectra, loudness, output_hidden_states)

        labels: dict[str, Any] = {
            "onset_labels": onset_labels,
            "sounding_labels": sounding_labels,
            "velocity_labels": velocity_labels,
            "instrument_labels": instrument_labels,
            "channel_mask": channel_mask,
            "voice_labels": voice_labels,
            "fine_onset_labels": fine_onset_labels,
            "note_labels": note_labels,
            "voice_mask": voice_mask,
        }
        if self.config.onset_steps == 1:
            labels["fine_onset_labels"] = torch.cat([onset_labels, labels["voice_labels"][..., 0]], dim=-1)[..., None]
        loss = self._loss(spectra, loudness, labels) / spectra.shape[:2].numel()
        return (
            HarmonicOutput(loss)
            if self.training
            else replace(self._output(spectra, loudness, output_hidden_states), loss=loss)
        )

    def default_processor(self, feature_extractor: Any = None) -> HarmonicFeatureExtractor:
        return feature_extractor or HarmonicFeatureExtractor()

    def rolls(self, input_features: Tensor, **inputs: Tensor) -> list[Rolls]:
        spectra = self._in_working_dtype(input_features)
        version, loudness = self.config.format_version, inputs.get("loudness", torch.ones(spectra.shape[:2]))
        predicted = ARCHITECTURES[version].probabilities(self.pitched(spectra), self.drums(spectra))
        windows = zip(*(tensor.detach().float().cpu().numpy() for tensor in (input_features, loudness, *predicted)))
        return [FORMATS[version].rolls(self.config, *its, spectra=x, loudness=level) for x, level, *its in windows]

    def reader(self, frame_rate: float, instruments: Sequence[str] | None) -> NoteReader:
        return FORMATS[self.config.format_version].reader(self.config, self._classify, instruments)

    def _in_working_dtype(self, features: Tensor) -> Tensor:
        device = features.device.type
        return features.to(torch.get_autocast_dtype(device) if torch.is_autocast_enabled(device) else self.dtype)

    def _output(self, spectra: Tensor, loudness: Tensor | None, output_hidden_states: bool | None) -> HarmonicOutput:
        with recorded_stack(self.pitched.blocks, self._wants_hidden_states(output_hidden_states)) as states:
            pitched, drums = self.pitched(spectra), self.drums(spectra)
        onsets = frame_onsets(torch.cat([pitched.onsets, drums.onsets], dim=2))
        velocities = torch.cat([pitched.velocities, drums.velocities], dim=-1)
        if loudness is not None:
            velocities = velocities * (loudness / loudness.amax(1, keepdim=True)).clamp_min(0.1)[..., None] ** 0.25
        return HarmonicOutput(None, onsets, pitched.sounding, velocities, pitched.classes, tuple(states) or None)

    def _loss(self, spectra: Tensor, loudness: Tensor | None, labels: dict[str, Tensor]) -> Tensor:
        classifier_learns = learns(self.parts)
        pitched = self.pitched(spectra) if learns(self.pitched) or classifier_learns else None
        drums = self.drums(spectra) if learns(self.drums) or classifier_learns else None
        loss = spectra.new_zeros((), dtype=torch.float32)
        if pitched is not None:
            loss = loss + losses.pitch_loss(pitched, labels)
        if drums is not None:
            loss = loss + losses.drum_loss(drums, labels)
        if classifier_learns and pitched is not None and drums is not None:
            loss = loss + self._classifier_loss(pitched, drums, spectra, loudness, labels)
        return loss

    def _classifier_loss(
        self, pitched: PitchRolls, drums: DrumRolls, spectra: Tensor, loudness: Tensor | None, labels: dict[str, Tensor]
    ) -> Tensor:
        """The classifier learns from the candidates that were found, as it will get no others."""
        architecture: Any = ARCHITECTURES[self.config.format_version]
        loudness = torch.ones_like(pitched.sounding[..., 0]) if loudness is None else loudness
        batch = [spectra, loudness, *(labels[name] for name in ("note_labels", "channel_mask", "voice_mask"))]
        batch += architecture.candidate_probabilities(pitched, drums)
        # On a CPU, padding to the densest segment costs more than the batch saves.
        at_once = 1 if spectra.device.type == "cpu" else len(spectra)
        of_groups = []
        for features, levels, notes, channel_mask, voice_mask, *rolls in zip(*(it.split(at_once) for it in batch)):
            found = find_candidates(self.config, tuple(rolls), features, levels)
            wanted = candidate_labels(found, notes, channel_mask, voice_mask)
            of_groups.append(architecture.classifier_loss(self.parts, found, wanted))
        return torch.stack(of_groups).sum()

    def _classify(self, patches: np.ndarray, attributes: np.ndarray) -> list[np.ndarray]:
        inputs = torch.from_numpy(patches).to(self.device, self.dtype), torch.from_numpy(attributes).to(self.device)
        with inferring(self):
            return [output[: len(patches)].cpu().numpy() for output in self.parts.probabilities(*padded_rows(*inputs))]
