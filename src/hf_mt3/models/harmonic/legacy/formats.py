"""The losses, rolls and readers of formats 1 and 2. `model` is always a `HarmonicModel`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.common import learns
from hf_mt3.models.harmonic import losses
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.legacy.format_1 import NamingPitchNetwork
from hf_mt3.models.harmonic.legacy.format_2 import PartsNetwork
from hf_mt3.models.harmonic.networks import DrumNetwork, PitchNetwork
from hf_mt3.models.harmonic.targets import UNKNOWN
from hf_mt3.rolls.harmonic.layout import NUM_LANES
from hf_mt3.rolls.harmonic.note_classification import Classifier
from hf_mt3.rolls.legacy.format_1 import ClassReader
from hf_mt3.rolls.legacy.format_2.note_features import harmonic_rolls
from hf_mt3.rolls.legacy.format_2.patches import (
    PATCH_FRAMES,
    PATCH_SIZE,
    note_attributes,
    patch_frames,
    spectral_patches,
)
from hf_mt3.rolls.legacy.format_2.reader import PartReader
from hf_mt3.rolls.note_tracking import NoteTracker, onset_peaks
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import NUM_PITCHES, Rolls

_CLASS_WEIGHTS = {1: 0.12, 2: 0.03}
_NAME_WEIGHT, _PLAYER_WEIGHT, _REAL_WEIGHT = 0.8, 1.5, 0.3
_TRAINING_THRESHOLD = 0.25
"""Lower than any that transcribes, so that the parts network also meets doubtful notes."""
_MOST_TRAINING_NOTES = 256


def networks(config: HarmonicConfig) -> tuple[PitchNetwork, DrumNetwork, nn.Module | None]:
    if config.format_version == 1:
        return NamingPitchNetwork(config), DrumNetwork(config), None
    return PitchNetwork(config), DrumNetwork(config), PartsNetwork(config)


def classifier_input_sizes(config: HarmonicConfig) -> tuple[tuple[int, int], int]:
    """Of one note's patch, and of its attributes."""
    return (len(PATCH_FRAMES), config.hidden_size + PATCH_SIZE), 4


def rolls(model: Any, input_features: Tensor, **inputs: Tensor) -> list[Rolls]:
    if model.parts is None:
        output = model(input_features, **inputs)
        classes = functional.pad(output.instrument_logits, (0, 0, 0, NUM_LANES - NUM_PITCHES))
        predicted = {"onsets": output.onset_logits.sigmoid(), "sounding": output.sounding_logits.sigmoid()}
        predicted["traits"] = torch.cat([output.velocities[..., None], classes], dim=-1)
    else:
        predicted = model.probabilities(input_features) | {"spectra": input_features, "loudness": inputs["loudness"]}
    arrays = {name: tensor.float().cpu().numpy() for name, tensor in predicted.items()}
    return [harmonic_rolls(**dict(zip(arrays, window))) for window in zip(*arrays.values())]


def reader(config: Any, classifier: Classifier, instruments: Sequence[str] | None) -> NoteReader:
    return (
        ClassReader(config, instruments) if config.format_version == 1 else PartReader(config, classifier, instruments)
    )


def loss(model: Any, spectra: Tensor, input_features: Tensor, labels: dict[str, Any]) -> Tensor:
    version, mask = model.config.format_version, labels["lane_mask"][:, None]
    total = spectra.new_zeros((), dtype=torch.float32)

    def onsets_and_velocities(onsets: Tensor, velocities: Tensor, lanes: slice) -> Tensor:
        onset_labels, velocity_labels = labels["onset_labels"][..., lanes], labels["velocity_labels"][..., lanes]
        onset_loss = losses.onset_loss(onsets[..., 0], onset_labels, mask[..., lanes])
        return onset_loss + losses.velocity_loss(velocities, velocity_labels, onset_labels)

    if learns(model.drums):
        drum_onsets, drum_velocities = model.drums(spectra)
        total = total + onsets_and_velocities(drum_onsets, drum_velocities, slice(NUM_PITCHES, None))
    if not learns(model.pitched) and not learns(model.parts):
        return total

    pitched = model.pitched(spectra, labels["sounding_labels"] > 0) if version == 1 else model.pitched(spectra)
    trusted = torch.maximum(mask, labels["onset_labels"].ceil())[..., :NUM_PITCHES]
    total = total + onsets_and_velocities(pitched.onsets, pitched.velocities, lanes=slice(NUM_PITCHES))
    total = total + losses.sounding_loss(pitched.sounding, labels["sounding_labels"], trusted)
    total = total + _CLASS_WEIGHTS[version] * losses.class_loss(pitched.classes, labels["instrument_labels"])
    if version == 2 and (voice := labels["voice_labels"]) is not None:
        total = total + losses.onset_loss(pitched.voice[..., 0], voice[..., 0], trusted)
        total = total + 2 * losses.sounding_loss(pitched.voice[..., 1], voice[..., 1], trusted)
    if learns(model.parts) and labels["name_labels"] is not None and labels["part_labels"] is not None:
        wanted = labels["onset_labels"], trusted, labels["part_labels"], labels["name_labels"]
        for segment in zip(input_features, pitched.cells, pitched.onsets[..., 0], pitched.sounding, *wanted):
            total = total + _parts_loss(model, *segment)
    return total


def _parts_loss(
    model: Any,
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
    tracker = NoteTracker(onset_peaks(_TRAINING_THRESHOLD), model.config.sounding_threshold)
    candidates = tracker.push(Rolls(found[0], found[1], found[0][..., None])) + tracker.finish()
    candidates = sorted(candidates, key=lambda candidate: -candidate.strength)[:_MOST_TRAINING_NOTES]
    if not candidates:  # The loss must still have a gradient if nothing else is learning.
        return 0 * model.parts.real.weight.sum()

    last = len(cells) - 1
    starts = np.array([round(candidate.onset) for candidate in candidates]).clip(0, last)
    lanes = np.array([candidate.lane for candidate in candidates])
    spectral = cells.new_tensor(spectral_patches(spectra.float().cpu().numpy(), starts, lanes))
    patches = torch.cat([cells[patch_frames(starts, len(cells)), lanes[:, None]], spectral], dim=-1)
    embeddings, names, real = model.parts(patches, torch.from_numpy(note_attributes(candidates)).to(cells.device))

    nearby = (starts[:, None] + np.arange(-2, 3)).clip(0, last), lanes[:, None]
    is_real = (onset_labels[nearby].sum(1) >= 0.5).float()
    just_after = np.minimum(starts + 1, last), lanes
    known = part_labels[just_after] != UNKNOWN
    parts, wanted_names = part_labels[just_after][known], name_labels[just_after][known]
    weights = losses.balancing_weights(parts, usual_size=16)
    naming = functional.cross_entropy(names[known], wanted_names, reduction="none", label_smoothing=0.02) @ weights
    return (
        _NAME_WEIGHT * naming
        + _PLAYER_WEIGHT * losses.player_loss(embeddings[known], parts, weights)
        + _REAL_WEIGHT * losses.onset_loss(real, is_real, mask[starts, lanes])
    )
