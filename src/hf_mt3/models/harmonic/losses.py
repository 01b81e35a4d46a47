"""The harmonic model's losses. Each is a sum, which the model divides by the number of frames."""

import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3.models.harmonic.candidate_labels import LATE_NOTE, NOT_SUNG, VOICES
from hf_mt3.models.harmonic.networks import DrumRolls, PitchRolls
from hf_mt3.models.harmonic.note_classifier import NoteClassifier, NoteLogits, padded_rows
from hf_mt3.models.harmonic.targets import UNKNOWN
from hf_mt3.music.notes import DECIBELS_PER_DECADE
from hf_mt3.rolls.harmonic.layout import NUM_CHANNELS, is_drum
from hf_mt3.rolls.harmonic.line_up import SAME_CLASS
from hf_mt3.rolls.harmonic.note_classification import EMBEDDING_SHARPNESS, NEW_NOTE, NO_NOTE
from hf_mt3.rolls.harmonic.note_features import ATTRIBUTES
from hf_mt3.rolls.rolls import NUM_PITCHES

_VELOCITY_WEIGHT = 2.0
_SOUNDING_WEIGHT = 0.2
_CLASS_WEIGHT = 0.06
_VOICE_ONSET_WEIGHT, _VOICE_SOUNDING_WEIGHT = 1.5, 4.0
_STATE_WEIGHT = 1.0
_NAME_WEIGHT = 0.4
_PLAYER_WEIGHT = 1.5
_DRUM_WEIGHT = 0.15
_VELOCITY_DB_WEIGHT = 0.05
_USUAL_CANDIDATES, _MOST_SEGMENT_WEIGHT = 220, 4
_LATE_NOTE_WORTH = 0.35
"""A note at the wrong time is a mistake too, but a smaller one than a gap."""


def pitch_loss(rolls: PitchRolls, labels: dict[str, Tensor]) -> Tensor:
    mask, voice_mask = labels["channel_mask"][:, None, :NUM_PITCHES], labels["voice_mask"][:, None, None]
    loss = (
        _onset_and_velocity_loss(rolls.onsets, rolls.velocities, labels, slice(NUM_PITCHES))
        + sounding_loss(rolls.sounding, labels["sounding_labels"], mask)
        + _CLASS_WEIGHT * class_loss(rolls.classes, labels["instrument_labels"])
    )
    if not rolls.voice.numel():
        return loss
    sung_onsets = labels["fine_onset_labels"][:, :, NUM_CHANNELS:]
    return (
        loss
        + _VOICE_ONSET_WEIGHT * onset_loss(rolls.voice[..., :-1], sung_onsets, voice_mask[..., None])
        + _VOICE_SOUNDING_WEIGHT * sounding_loss(rolls.voice[..., -1], labels["voice_labels"][..., 1], voice_mask)
    )


def drum_loss(rolls: DrumRolls, labels: dict[str, Tensor]) -> Tensor:
    return _onset_and_velocity_loss(rolls.onsets, rolls.velocities, labels, slice(NUM_PITCHES, NUM_CHANNELS))


def onset_loss(logits: Tensor, labels: Tensor, mask: Tensor) -> Tensor:
    """Where an instrument is not annotated, which `mask` says, only the notes that are labelled can be trusted."""
    return cross_entropy(logits, labels, torch.maximum(mask, labels.ceil()))


def sounding_loss(logits: Tensor, labels: Tensor, mask: Tensor) -> Tensor:
    return _SOUNDING_WEIGHT * onset_loss(logits, labels, mask)


def velocity_loss(velocities: Tensor, labels: Tensor, onset_labels: Tensor) -> Tensor:
    return _VELOCITY_WEIGHT * ((velocities - labels).square() * onset_labels).sum()


def class_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """A class with few sounding frames counts for more, or a pedalled piano would drown every single line."""
    known = labels != UNKNOWN
    weights = balancing_weights(known.nonzero()[:, 0] * logits.shape[-1] + labels[known], usual_size=200)
    return (functional.cross_entropy(logits[known], labels[known], reduction="none") * weights).sum()


def classifier_loss(classifier: NoteClassifier, patches: Tensor, attributes: Tensor, labels: Tensor) -> Tensor:
    """The note classifier's loss on one segment's `LabelledCandidates`."""
    logits = NoteLogits(*(rows[: len(labels)] for rows in classifier(*padded_rows(patches, attributes))))
    is_hit = is_drum(attributes[:, ATTRIBUTES.index("channel")])
    states, names, parts, velocities = labels.long().unbind(-1)
    is_matched = parts != UNKNOWN
    notes, hits, new = is_matched & ~is_hit, is_matched & is_hit, states == NEW_NOTE
    weights = balancing_weights(parts[notes], usual_size=24)
    sung = logits.instruments[names == NOT_SUNG].softmax(-1)[:, VOICES].sum(-1)
    # A solo, or a hum with its one false note, matters as much to its listener as a dense mix does.
    segment_weight = min((_USUAL_CANDIDATES / len(labels)) ** 0.5, _MOST_SEGMENT_WEIGHT)
    return segment_weight * (
        _STATE_WEIGHT * _state_loss(logits.states[states != UNKNOWN], states[states != UNKNOWN])
        + _NAME_WEIGHT * (_name_loss(logits.instruments[notes], names[notes], weights) - (1.001 - sung).log().sum())
        + _PLAYER_WEIGHT * player_loss(logits.embeddings[notes], parts[notes], weights)
        + _DRUM_WEIGHT * functional.cross_entropy(logits.drums[hits], names[hits], reduction="sum")
        + _VELOCITY_DB_WEIGHT * _velocity_db_loss(logits.velocity_db[new], velocities[new], parts[new])
    )


def player_loss(embeddings: Tensor, parts: Tensor, weights: Tensor) -> Tensor:
    """Contrastive: for each pair of notes, whether one player played both."""
    with torch.autocast(embeddings.device.type, enabled=False):
        together = EMBEDDING_SHARPNESS * (embeddings @ embeddings.T - 0.5)
    same_part = (parts[:, None] == parts).float()
    return cross_entropy(together, same_part, weights[:, None] * weights / weights.sum().clamp_min(1))


def balancing_weights(groups: Tensor, usual_size: int) -> Tensor:
    """The members of a small group count for more than their share."""
    return (usual_size / torch.bincount(groups)[groups]).sqrt().clamp_max(2)


def cross_entropy(logits: Tensor, labels: Tensor, weights: Tensor) -> Tensor:
    return functional.binary_cross_entropy_with_logits(logits, labels, weights, reduction="sum")


def _onset_and_velocity_loss(onsets: Tensor, velocities: Tensor, labels: dict[str, Tensor], channels: slice) -> Tensor:
    mask = labels["channel_mask"][:, None, channels, None]
    timing = onset_loss(onsets, labels["fine_onset_labels"][:, :, channels], mask)
    return timing + velocity_loss(
        velocities, *(labels[f"{name}_labels"][..., channels] for name in ("velocity", "onset"))
    )


def _state_loss(logits: Tensor, states: Tensor) -> Tensor:
    wanted = torch.eye(LATE_NOTE + 1, LATE_NOTE, device=logits.device)
    wanted[LATE_NOTE, NEW_NOTE], wanted[LATE_NOTE, NO_NOTE] = _LATE_NOTE_WORTH, 1 - _LATE_NOTE_WORTH
    return -(logits.log_softmax(-1) * wanted[states]).sum()


def _name_loss(logits: Tensor, names: Tensor, weights: Tensor) -> Tensor:
    """The instrument and also its class, so that a viola for a violin costs less than a flute."""
    logits, names, weights = (values[names != UNKNOWN] for values in (logits, names, weights))
    in_its_class = (logits.softmax(-1) * logits.new_tensor(SAME_CLASS)[names]).sum(-1)
    errors = (
        functional.cross_entropy(logits, names, reduction="none", label_smoothing=0.02) - (in_its_class + 1e-3).log()
    )
    return (errors * weights).sum()


def _velocity_db_loss(velocity_db: Tensor, velocities: Tensor, parts: Tensor) -> Tensor:
    """A part's level in the mix says little of its velocities, so mostly the differences within it count."""
    errors = velocity_db - DECIBELS_PER_DECADE * (velocities.clamp_min(1) / 127).log10()
    same_part = (parts[:, None] == parts).float()
    part_means = (same_part * errors).sum(1) / same_part.sum(1)
    within, between = errors - part_means, part_means - errors.sum() / max(1, len(errors))
    return functional.smooth_l1_loss(within, torch.zeros_like(within), reduction="sum") + 0.1 * between.abs().sum()
