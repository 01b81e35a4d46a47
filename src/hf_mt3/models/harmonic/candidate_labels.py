"""What the note classifier learns from: the candidates that the other networks find, matched with the true notes."""

import numpy as np
import torch
from torch import Tensor

from hf_mt3.devices import constant
from hf_mt3.models.harmonic.batched_candidates import Candidates
from hf_mt3.models.harmonic.targets import UNKNOWN
from hf_mt3.music.instruments import FINE_INDEX, FINE_INSTRUMENTS, INSTRUMENT_CLASSES
from hf_mt3.rolls.harmonic.layout import CLOSED_HI_HAT, NUM_CHANNELS, OPEN_HI_HAT, is_drum, is_sung
from hf_mt3.rolls.harmonic.note_classification import CONTINUATION, NEW_NOTE, NO_NOTE
from hf_mt3.rolls.harmonic.onsets import ONSET_REACH

LATE_NOTE = 3
"""A further state, in labels only: the first candidate on a true note, but not at its onset."""
NOT_SUNG = -1
"""In place of an instrument, where only the singing is labelled."""
VOICES = np.unique([FINE_INDEX[program] for program in INSTRUMENT_CLASSES["singing"]])

_BASS = list(FINE_INSTRUMENTS).index("bass")
_MATCHING_ROUNDS = 3
"""So many onsets of one channel can lie within each other's reach."""


def candidate_labels(candidates: Candidates, notes: Tensor, channel_mask: Tensor, voice_mask: Tensor) -> Tensor:
    """[batch, candidates, 4]: the state, and the true note's name, part and velocity. Any of them may be `UNKNOWN`.

    `notes` are the `note_labels`, and the masks mark the channels that are fully labelled.
    """
    channels, is_found = candidates.attributes[..., 2].long(), candidates.is_found
    is_voice = (notes[..., 3, None] == constant(VOICES, notes.device)).any(-1)
    true_channels = notes[..., 2].masked_fill(notes[..., 2] == OPEN_HI_HAT, CLOSED_HI_HAT)
    # A sung note is in the singer's channel as well as in its pitch's, and may have a candidate in each.
    true_channels = torch.cat([true_channels, torch.where(is_voice, NUM_CHANNELS + true_channels, UNKNOWN)], dim=1)
    notes = notes.repeat(1, 2, 1)
    may_match = (channels[..., None] == true_channels[:, None]) & is_found[..., None]
    states, matches = _match(candidates.attributes, notes, may_match)

    of_note = notes[..., 3:].gather(1, matches.clamp_min(0)[..., None].expand(-1, -1, 3)).long()
    has_singer = voice_mask[:, None] > 0
    is_annotated = torch.where(is_sung(channels), has_singer, channel_mask.gather(1, channels % NUM_CHANNELS) > 0)
    unmatched = torch.full((*channels.shape, 4), UNKNOWN, device=notes.device)
    unmatched[..., 0].masked_fill_(is_found & is_annotated, NO_NOTE)
    unmatched[..., 1].masked_fill_(is_found & ~is_annotated & has_singer & ~is_drum(channels), NOT_SUNG)
    return torch.where(matches[..., None] >= 0, torch.cat([states[..., None], of_note], dim=-1), unmatched)


def _match(attributes: Tensor, notes: Tensor, may_match: Tensor) -> tuple[Tensor, Tensor]:
    """Each candidate's state and true note, or -1: by their onsets, or else the note that most of it lies in."""
    onsets, lengths, channels = attributes[..., 0], attributes[..., 1], attributes[..., 2]
    # A note that the segment cuts into starts with it, as far as anyone can hear.
    true_onsets, true_offsets = notes[:, None, :, 0].clamp_min(0), notes[:, None, :, 1]
    distances = (onsets[..., None] - true_onsets).abs()
    distances = distances.masked_fill(~may_match | (distances > ONSET_REACH), torch.inf)
    # A unison gives one candidate. Left to chance, a doubled bass line would teach that two players are one.
    is_bass = (notes[..., 3] == _BASS) & ~is_drum(notes[..., 2])
    matches = _nearest_pairs(distances - ONSET_REACH * is_bass[:, None])

    overlaps = torch.minimum((onsets + lengths)[..., None], true_offsets) - torch.maximum(
        onsets[..., None], true_onsets
    )
    overlap, within = overlaps.masked_fill(~may_match, -torch.inf).max(-1)
    lies_within = (matches < 0) & (overlap >= lengths / 2) & ~is_drum(channels)
    count = onsets.shape[1]
    indices = torch.arange(count, device=notes.device)

    def first_of_each_note(claims: Tensor, claimed: Tensor) -> Tensor:
        nobody = indices.new_full(notes.shape[:2], count)
        return nobody.scatter_reduce(1, claimed.clamp_min(0), torch.where(claims, indices, count), "amin")

    on_time = first_of_each_note(matches >= 0, matches)
    first = torch.where(on_time < count, on_time, first_of_each_note(lies_within, within)).gather(1, within)
    # A sung note has no exact onset, so a late one is as good as any.
    late_state = torch.where(indices > first, CONTINUATION, torch.where(is_sung(channels), NEW_NOTE, LATE_NOTE))
    is_late = lies_within & (indices >= first)
    return torch.where(is_late, late_state, NEW_NOTE), torch.where(is_late, within, matches)


def _nearest_pairs(distances: Tensor) -> Tensor:
    """Each row's column, or -1. The nearest of [batch, rows, columns] are paired first, and none is paired twice."""
    rows = torch.arange(distances.shape[1], device=distances.device)
    columns = torch.arange(distances.shape[2], device=distances.device)
    matches = rows.new_full(distances.shape[:2], -1)
    for _ in range(_MATCHING_ROUNDS):
        (distance, column), row = distances.min(2), distances.argmin(1)
        is_mutual = distance.isfinite() & (row.gather(1, column) == rows)
        matches = torch.where(is_mutual, column, matches)
        is_taken = matches.gather(1, row) == columns
        distances = distances.masked_fill(is_mutual[..., None] | is_taken[:, None], torch.inf)
    return matches
