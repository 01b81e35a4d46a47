"""The harmonic model's losses. Each is a sum, which the model divides by the number of frames."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3.devices import constant
from hf_mt3.models.harmonic.batched_candidates import Candidates
from hf_mt3.models.harmonic.candidate_labels import LATE_NOTE, NOT_SUNG, VOICES
from hf_mt3.models.harmonic.networks import DrumRolls, PitchRolls
from hf_mt3.models.harmonic.note_classifier import REACH_FRAMES, NoteClassifier, NoteLogits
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
_PARTING_CHANCE = 0.25
_LATE_NOTE_WORTH = 0.35
"""A note at the wrong time is a mistake too, but a smaller one than a gap."""
_WANTED_STATES = np.eye(LATE_NOTE + 1, LATE_NOTE, dtype=np.float32)
_WANTED_STATES[LATE_NOTE, [NEW_NOTE, NO_NOTE]] = _LATE_NOTE_WORTH, 1 - _LATE_NOTE_WORTH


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
    is_known, classes = labels.flatten(1) != UNKNOWN, labels.flatten(1).clamp_min(0)
    sizes = logits.new_zeros(len(labels), logits.shape[-1]).scatter_add_(1, classes, is_known.to(logits.dtype))
    weights = balancing_weights(sizes, usual_size=200).gather(1, classes) * is_known
    return (_errors(logits.flatten(1, 2), classes) * weights).sum()


def classifier_loss(classifier: NoteClassifier, candidates: Candidates, labels: Tensor) -> Tensor:
    """The note classifier's loss on a batch's candidates, with their `candidate_labels`."""
    attributes = _parted(candidates.attributes) if classifier.training else candidates.attributes
    logits: NoteLogits = torch.vmap(classifier.forward)(candidates.patches, attributes)
    is_hit = is_drum(candidates.attributes[..., ATTRIBUTES.index("channel")])
    states, names, parts, velocities = labels.unbind(-1)
    notes, hits = (parts != UNKNOWN) & ~is_hit, (parts != UNKNOWN) & is_hit
    weights = balancing_weights(same_part(parts, notes).sum(-1), usual_size=24) * notes
    sung = logits.instruments.softmax(-1)[..., constant(VOICES, names.device)].sum(-1)
    of_candidates = (
        _STATE_WEIGHT * _state_loss(logits.states, states)
        + _NAME_WEIGHT * _name_loss(logits.instruments, names) * weights
        - _NAME_WEIGHT * (1.001 - sung).log() * (names == NOT_SUNG)
        + _PLAYER_WEIGHT * player_loss(logits.embeddings, parts, weights)
        + _DRUM_WEIGHT * _errors(logits.drums, names * hits) * hits
        + _VELOCITY_DB_WEIGHT * _velocity_db_loss(logits.velocity_db, velocities, parts, states == NEW_NOTE)
    )
    # A solo, or a hum with its one false note, matters as much to its listener as a dense mix does.
    segment_weights = (_USUAL_CANDIDATES / candidates.is_found.sum(1)).sqrt().clamp_max(_MOST_SEGMENT_WEIGHT)
    return (segment_weights * of_candidates.sum(1)).sum()


def player_loss(embeddings: Tensor, parts: Tensor, weights: Tensor) -> Tensor:
    """[batch, notes]. Contrastive: for each note with each other, whether one player played both."""
    with torch.autocast(embeddings.device.type, enabled=False):
        together = EMBEDDING_SHARPNESS * (embeddings @ embeddings.mT - 0.5)
    errors = functional.binary_cross_entropy_with_logits(
        together, same_part(parts, weights > 0).float(), reduction="none"
    )
    return (errors * weights[:, None]).sum(-1) * weights / weights.sum(1, keepdim=True).clamp_min(1)


def same_part(parts: Tensor, counts: Tensor) -> Tensor:
    """[batch, notes, notes]: for each note, those of its part among the notes that `counts` marks."""
    return (parts[..., None] == parts[:, None]) & counts[:, None]


def balancing_weights(group_sizes: Tensor, usual_size: int) -> Tensor:
    """The members of a small group count for more than their share."""
    return (usual_size / group_sizes).sqrt().clamp_max(2)


def cross_entropy(logits: Tensor, labels: Tensor, weights: Tensor) -> Tensor:
    return functional.binary_cross_entropy_with_logits(logits, labels, weights, reduction="sum")


def _onset_and_velocity_loss(onsets: Tensor, velocities: Tensor, labels: dict[str, Tensor], channels: slice) -> Tensor:
    mask = labels["channel_mask"][:, None, channels, None]
    timing = onset_loss(onsets, labels["fine_onset_labels"][:, :, channels], mask)
    return timing + velocity_loss(
        velocities, *(labels[f"{name}_labels"][..., channels] for name in ("velocity", "onset"))
    )


def _parted(attributes: Tensor) -> Tensor:
    """In some segments, moves the candidates after a random moment out of the earlier ones' reach.

    A segment is so short that each note's start is within reach. Without this, a long note falls apart once it is not.
    """
    onsets, others = attributes[..., :1], attributes[..., 1:]
    chance, moment = torch.rand(2, len(onsets), 1, 1, device=onsets.device)
    is_moved = (chance < _PARTING_CHANCE) & (onsets > moment * onsets.amax(1, keepdim=True).clamp_min(0))
    return torch.cat([onsets + REACH_FRAMES * is_moved, others], dim=-1)


def _errors(logits: Tensor, wanted: Tensor) -> Tensor:
    """The cross-entropy of each row of logits."""
    return -logits.log_softmax(-1).gather(-1, wanted[..., None])[..., 0]


def _state_loss(logits: Tensor, states: Tensor) -> Tensor:
    wanted = constant(_WANTED_STATES, logits.device)[states.clamp_min(0)]
    return -(logits.log_softmax(-1) * wanted).sum(-1) * (states != UNKNOWN)


def _name_loss(logits: Tensor, names: Tensor) -> Tensor:
    """The instrument and also its class, so that a viola for a violin costs less than a flute."""
    known = names.clamp_min(0)
    in_its_class = (logits.softmax(-1) * constant(SAME_CLASS, logits.device)[known]).sum(-1)
    errors = functional.cross_entropy(logits.mT, known, reduction="none", label_smoothing=0.02)
    return (errors - (in_its_class + 1e-3).log()) * (names >= 0)


def _velocity_db_loss(velocity_db: Tensor, velocities: Tensor, parts: Tensor, is_new: Tensor) -> Tensor:
    """A part's level in the mix says little of its velocities, so mostly the differences within it count."""
    errors = (velocity_db - DECIBELS_PER_DECADE * (velocities.clamp_min(1) / 127).log10()) * is_new
    fellows = same_part(parts, is_new)
    part_means = (fellows * errors[:, None]).sum(-1) / fellows.sum(-1).clamp_min(1)
    between = part_means - errors.sum(1, keepdim=True) / is_new.sum(1, keepdim=True).clamp_min(1)
    return (functional.smooth_l1_loss(errors, part_means, reduction="none") + 0.1 * between.abs()) * is_new
