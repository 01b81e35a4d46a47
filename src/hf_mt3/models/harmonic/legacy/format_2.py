"""Format 2: attention over notes, for who played each, on which instrument, and whether it is a note at all."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.note_attention import NoteAttention
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.music.instruments import FINE_INSTRUMENTS
from hf_mt3.rolls.legacy.format_2.patches import PATCH_FRAMES, PATCH_SIZE
from hf_mt3.rolls.rolls import NUM_PITCHES

PLAYER_SIZE = 32
_REACH_FRAMES = 160
"""A note attends no further, so what is said of it does not depend on how a piece was cut into windows."""
_RELATIONS = 10


class PartsNetwork(nn.Module):
    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size, timbre = config.part_size, config.timbre_size
        self.timbre = nn.Linear(config.hidden_size + PATCH_SIZE, timbre)
        self.hidden = nn.Linear(timbre, timbre)
        self.note = nn.Linear(4 * timbre, size)
        self.pitches = nn.Embedding(NUM_PITCHES, size)
        self.facts = nn.Linear(3, size)
        self.attention = NoteAttention(size, config.part_layers, _RELATIONS)
        self.players = nn.Linear(size, PLAYER_SIZE)
        self.names = nn.Linear(size, len(FINE_INSTRUMENTS))
        self.real = nn.Linear(size, 1)

    def forward(self, patches: Tensor, attributes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """`patches` is [notes, patch frames, hidden + PATCH_SIZE], and `attributes` is as `note_attributes` gives them.

        Returns unit vectors that are alike for one player's notes [notes, 32], the logits of the instruments' names
        [notes, names], and the logit that a note really starts there [notes].
        """
        onset, length, lane, strength = attributes.unbind(-1)
        timbres = self.hidden(self.timbre(patches).relu()).relu()

        offsets = torch.tensor(PATCH_FRAMES.tolist(), device=attributes.device)
        within = (offsets < length[:, None].clamp_min(3))[..., None].to(timbres.dtype)
        sounding = timbres * within
        summary = [timbres[:, 0], timbres[:, 2], sounding.sum(1) / within.sum(1), sounding.amax(1)]
        scaled = torch.stack([(lane - 44) / 12, length.clamp(1, 200).log() - 2, 3 * strength - 2], dim=-1)
        notes = self.note(torch.cat(summary, dim=-1)) + self.pitches(lane.long()) + self.facts(scaled.to(timbres.dtype))

        near = (onset[:, None] - onset).abs() <= _REACH_FRAMES
        notes = self.attention(notes, _relations(onset, onset + length, lane).to(timbres.dtype), near)
        players = functional.normalize(self.players(notes).float(), dim=-1)
        return players, self.names(notes).float(), self.real(notes).float()[:, 0]

    def probabilities(self, patches: Tensor, attributes: Tensor) -> tuple[Tensor, ...]:
        """This format's reader takes the logits as they are."""
        return self(patches, attributes)


def _relations(onset: Tensor, offset: Tensor, lane: Tensor) -> Tensor:
    """[notes, notes, relations]: how each pair lies in time and in pitch."""

    def meeting(these: Tensor, those: Tensor) -> Tensor:
        return torch.exp(-(these[:, None] - those).abs() / 2)

    later, higher = onset - onset[:, None], lane - lane[:, None]
    overlap = torch.minimum(offset, offset[:, None]) - torch.maximum(onset, onset[:, None])
    relations = [
        later.sign() * torch.log1p(later.abs() / 4) / 2,
        torch.log1p(later.abs() / 4) / 2,
        higher / 12,
        torch.log1p(higher.abs()) / 2,
        (higher % 12 == 0).float(),
        (overlap / 4).clamp(0, 1),
        meeting(onset, onset),
        meeting(offset, offset),
        meeting(onset, offset),
        meeting(offset, onset),
    ]
    return torch.stack(relations, dim=-1)
