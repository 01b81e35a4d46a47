"""The harmonic model's losses. Each is a sum, which the model divides by the number of frames."""

import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3.models.harmonic.targets import UNKNOWN

_VELOCITY_WEIGHT = 2.0
_SOUNDING_WEIGHT = 0.2
_NAME_WEIGHT = 0.8
_PLAYER_WEIGHT = 1.5
_REAL_WEIGHT = 0.3
_PLAYER_SHARPNESS = 10.0


def stroke_loss(
    onsets: Tensor, velocities: Tensor, onset_labels: Tensor, velocity_labels: Tensor, mask: Tensor
) -> Tensor:
    velocity_error = ((velocities - velocity_labels).square() * onset_labels).sum()
    return _cross_entropy(onsets, onset_labels, mask) + _VELOCITY_WEIGHT * velocity_error


def sounding_loss(logits: Tensor, labels: Tensor, mask: Tensor) -> Tensor:
    return _SOUNDING_WEIGHT * _cross_entropy(logits, labels, torch.maximum(mask, labels))


def voice_loss(logits: Tensor, labels: Tensor, mask: Tensor) -> Tensor:
    """`logits` and `labels` hold the lead voice's onsets and its sounding cells in their last axis."""
    onsets = _cross_entropy(logits[..., 0], labels[..., 0], mask)
    return onsets + 2 * sounding_loss(logits[..., 1], labels[..., 1], mask)


def instrument_loss(logits: Tensor, labels: Tensor) -> Tensor:
    """Cells count for more where their instrument has few, or a pedalled piano would drown every single line."""
    known = labels != UNKNOWN
    groups = known.nonzero()[:, 0] * logits.shape[-1] + labels[known]
    weights = (200 / _sizes(groups)).sqrt().clamp_max(2)
    return (functional.cross_entropy(logits[known], labels[known], reduction="none") * weights).sum()


def parts_loss(players: Tensor, names: Tensor, part_labels: Tensor, name_labels: Tensor) -> Tensor:
    """For the notes of one segment. As for cells, a part with few notes counts for more than its share."""
    known = part_labels != UNKNOWN
    players, names, part_labels, name_labels = (x[known] for x in (players, names, part_labels, name_labels))
    weights = (16 / _sizes(part_labels)).sqrt().clamp_max(2)

    naming = functional.cross_entropy(names, name_labels, reduction="none", label_smoothing=0.02) @ weights
    with torch.autocast(players.device.type, enabled=False):
        together = _PLAYER_SHARPNESS * (players @ players.T - 0.5)
    same_part = (part_labels[:, None] == part_labels).float()
    grouping = _cross_entropy(together, same_part, weights[:, None] * weights / weights.sum().clamp_min(1))
    return _NAME_WEIGHT * naming + _PLAYER_WEIGHT * grouping


def real_loss(logits: Tensor, is_real: Tensor, mask: Tensor) -> Tensor:
    return _REAL_WEIGHT * _cross_entropy(logits, is_real, torch.maximum(mask, is_real))


def _cross_entropy(logits: Tensor, labels: Tensor, weights: Tensor) -> Tensor:
    return functional.binary_cross_entropy_with_logits(logits, labels, weights, reduction="sum")


def _sizes(groups: Tensor) -> Tensor:
    """For each member, the size of its group."""
    return torch.bincount(groups)[groups]
