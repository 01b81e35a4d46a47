"""The harmonic model: notes on 88 pitches with their parts and instruments, and six drums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from transformers import initialization
from transformers.utils import ModelOutput

from hf_mt3.layers.precision import inferring
from hf_mt3.models.harmonic import losses
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.feature_extraction_harmonic import HarmonicFeatureExtractor
from hf_mt3.models.harmonic.layers import Convolution
from hf_mt3.models.harmonic.networks import DrumNetwork, PitchNetwork
from hf_mt3.models.harmonic.parts_network import PartsNetwork
from hf_mt3.models.roll_model import RollModel
from hf_mt3.rolls.harmonic.class_reader import ClassReader
from hf_mt3.rolls.harmonic.heard import harmonic_rolls
from hf_mt3.rolls.harmonic.layout import NUM_LANES
from hf_mt3.rolls.harmonic.part_reader import PartReader
from hf_mt3.rolls.harmonic.sketches import sketch_frames, spectral_sketches, stroke_facts
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import NUM_PITCHES, Rolls
from hf_mt3.rolls.tracker import StrokeTracker

_INSTRUMENT_WEIGHT = {False: 0.12, True: 0.03}
"""By whether a parts network shares the naming."""
_TRAINING_THRESHOLD = 0.25
"""Lower than any that transcribes, so that the parts network also meets doubtful notes."""
_MOST_TRAINING_NOTES = 256
_NOTES_PADDED_TO = 64


@dataclass
class HarmonicOutput(ModelOutput):
    """Lanes are the 88 pitches from A0 up, then kick, snare, closed hi-hat, open hi-hat, toms and cymbals."""

    loss: Tensor | None = None
    onset_logits: Tensor | None = None
    """[batch, frames, 94 lanes]"""
    sounding_logits: Tensor | None = None
    """[batch, frames, 88]"""
    velocities: Tensor | None = None
    """[batch, frames, 94 lanes], from 0 to 1"""
    instrument_logits: Tensor | None = None
    """[batch, frames, 88, 12 classes]; zeros where no note is near"""


class HarmonicModel(RollModel):
    config: HarmonicConfig
    config_class = HarmonicConfig
    extractor_class = HarmonicFeatureExtractor

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__(config)
        self.pitched = PitchNetwork(config)
        self.drums = DrumNetwork(config)
        self.parts = PartsNetwork(config) if config.finds_parts else None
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
        lane_mask: Tensor | None = None,
        name_labels: Tensor | None = None,
        part_labels: Tensor | None = None,
        voice_labels: Tensor | None = None,
    ) -> HarmonicOutput:
        """`input_features` is [batch, frames, bins, spectra]. The labels, which `targets` makes, give the loss.

        With `loudness`, velocities also follow the level of the window's passages, which the features hide. In
        training mode, only the loss is returned.
        """
        spectra = self._in_working_dtype(input_features)
        if onset_labels is None:
            return self._output(spectra, loudness)

        assert sounding_labels is not None and velocity_labels is not None
        assert instrument_labels is not None and lane_mask is not None
        # Where an instrument is not annotated, only the notes that are labelled can be trusted.
        mask = torch.maximum(lane_mask[:, None], onset_labels.ceil())
        strokes = torch.stack([onset_labels, velocity_labels, mask])
        loss = spectra.new_zeros((), dtype=torch.float32)
        if _learns(self.drums):
            loss = loss + losses.stroke_loss(*self.drums(spectra), *strokes[..., NUM_PITCHES:])
        if _learns(self.pitched) or _learns(self.parts):
            rolls, mask = self.pitched(spectra, sounding_labels > 0), mask[..., :NUM_PITCHES]
            loss = loss + losses.stroke_loss(rolls.onsets, rolls.velocities, *strokes[..., :NUM_PITCHES])
            loss = loss + losses.sounding_loss(rolls.sounding, sounding_labels, mask)
            weight = _INSTRUMENT_WEIGHT[self.config.finds_parts]
            loss = loss + weight * losses.instrument_loss(rolls.instruments, instrument_labels)
            if rolls.voice is not None and voice_labels is not None:
                loss = loss + losses.voice_loss(rolls.voice, voice_labels, mask)
            if _learns(self.parts) and name_labels is not None and part_labels is not None:
                labels = onset_labels, mask, part_labels, name_labels
                for segment in zip(input_features, rolls.cells, rolls.onsets, rolls.sounding, *labels):
                    loss = loss + self._parts_loss(*segment)
        loss = loss / spectra.shape[:2].numel()
        return HarmonicOutput(loss) if self.training else replace(self._output(spectra, loudness), loss=loss)

    def _in_working_dtype(self, features: Tensor) -> Tensor:
        device = features.device.type
        return features.to(torch.get_autocast_dtype(device) if torch.is_autocast_enabled(device) else self.dtype)

    def _output(self, spectra: Tensor, loudness: Tensor | None) -> HarmonicOutput:
        rolls, (drum_onsets, drum_velocities) = self.pitched(spectra), self.drums(spectra)
        velocities = torch.cat([rolls.velocities, drum_velocities], dim=-1)
        if loudness is not None:
            velocities = velocities * (loudness / loudness.amax(1, keepdim=True)).clamp_min(0.1)[..., None] ** 0.25
        return HarmonicOutput(
            None, torch.cat([rolls.onsets, drum_onsets], dim=-1), rolls.sounding, velocities, rolls.instruments
        )

    def _parts_loss(
        self,
        spectra: Tensor,
        cells: Tensor,
        onsets: Tensor,
        sounding: Tensor,
        onset_labels: Tensor,
        mask: Tensor,
        part_labels: Tensor,
        name_labels: Tensor,
    ) -> Tensor:
        """For one segment. The parts network learns from the notes that were found, as it will get no others."""
        found = [roll.detach().sigmoid().cpu().numpy() for roll in (onsets, sounding)]
        tracker = StrokeTracker(np.array(_TRAINING_THRESHOLD), self.config.sounding_threshold)
        strokes = tracker.push(Rolls(found[0], found[1], found[0][..., None])) + tracker.finish()
        strokes = sorted(strokes, key=lambda stroke: -stroke.strength)[:_MOST_TRAINING_NOTES]
        assert self.parts is not None
        if not strokes:  # The loss must still have a gradient if nothing else is learning.
            return 0 * self.parts.real.weight.sum()

        last = len(cells) - 1
        starts = np.array([round(stroke.onset) for stroke in strokes]).clip(0, last)
        lanes = np.array([stroke.lane for stroke in strokes])
        spectral = cells.new_tensor(spectral_sketches(spectra.float().cpu().numpy(), starts, lanes))
        sketches = torch.cat([cells[sketch_frames(starts, len(cells)), lanes[:, None]], spectral], dim=-1)
        players, names, real = self.parts(sketches, torch.from_numpy(stroke_facts(strokes)).to(cells.device))

        nearby = (starts[:, None] + np.arange(-2, 3)).clip(0, last), lanes[:, None]
        is_real = (onset_labels[nearby].sum(1) >= 0.5).float()
        just_after = np.minimum(starts + 1, last), lanes
        grouping = losses.parts_loss(players, names, part_labels[just_after], name_labels[just_after])
        return grouping + losses.real_loss(real, is_real, mask[starts, lanes])

    def default_processor(self, feature_extractor: Any = None) -> HarmonicFeatureExtractor:
        return feature_extractor or HarmonicFeatureExtractor()

    def rolls(self, input_features: Tensor, **inputs: Tensor) -> list[Rolls]:
        if self.parts is None:
            output = self(input_features, **inputs)
            classes = functional.pad(output.instrument_logits, (0, 0, 0, NUM_LANES - NUM_PITCHES))
            traits = torch.cat([output.velocities[..., None], classes], dim=-1)
            predicted = {"onsets": output.onset_logits.sigmoid(), "sounding": output.sounding_logits.sigmoid()}
            predicted["traits"] = traits
        else:
            predicted = self.probabilities(input_features) | {"spectra": input_features, "loudness": inputs["loudness"]}
        arrays = {name: tensor.float().cpu().numpy() for name, tensor in predicted.items()}
        return [harmonic_rolls(**dict(zip(arrays, window))) for window in zip(*arrays.values())]

    def probabilities(self, input_features: Tensor) -> dict[str, Tensor]:
        """What `harmonic_rolls` needs from the networks. This and `parts` are all that an exported graph holds."""
        spectra = self._in_working_dtype(input_features)
        rolls, (drum_onsets, drum_velocities) = self.pitched(spectra), self.drums(spectra)
        return {
            "onsets": torch.cat([rolls.onsets, drum_onsets], dim=-1).sigmoid(),
            "sounding": rolls.sounding.sigmoid(),
            "traits": torch.cat([rolls.velocities, drum_velocities], dim=-1)[..., None],
            "cells": rolls.cells,
            "voice": rolls.voice.sigmoid(),
        }

    def reader(self, frame_rate: float, instruments: Sequence[str] | None) -> NoteReader:
        if self.parts is None:
            return ClassReader(self.config, instruments)
        return PartReader(self.config, self._judge, instruments)

    def _judge(self, sketches: np.ndarray, facts: np.ndarray) -> list[np.ndarray]:
        # oneDNN keeps a kernel for every shape that it meets, so few different lengths keep memory flat.
        extra = -len(facts) % _NOTES_PADDED_TO
        sketches, facts = np.pad(sketches, ((0, extra), (0, 0), (0, 0))), np.pad(facts, ((0, extra), (0, 0)))
        facts[len(facts) - extra :, 0] = -1e4  # Out of every real note's reach.
        with inferring(self):
            inputs = torch.from_numpy(sketches).to(self.device, self.dtype), torch.from_numpy(facts).to(self.device)
            return [output[: len(facts) - extra].cpu().numpy() for output in cast(PartsNetwork, self.parts)(*inputs)]


def _learns(network: nn.Module | None) -> bool:
    return network is not None and any(parameter.requires_grad for parameter in network.parameters())
