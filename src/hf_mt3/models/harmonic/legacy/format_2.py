"""Format 2: attention over notes, for who played each, on which instrument, and whether it is a note at all."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.note_attention import NoteAttention
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.note_classifier import NUM_RELATIONS, REACH_FRAMES, note_relations
from hf_mt3.music.instruments import FINE_INSTRUMENTS
from hf_mt3.rolls.legacy.format_2.patches import PATCH_FRAMES, PATCH_SIZE
from hf_mt3.rolls.rolls import NUM_PITCHES

PLAYER_SIZE = 32


class PartsNetwork(nn.Module):
    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size, timbre = config.part_size, config.timbre_size
        self.timbre = nn.Linear(config.hidden_size + PATCH_SIZE, timbre)
        self.hidden = nn.Linear(timbre, timbre)
        self.note = nn.Linear(4 * timbre, size)
        self.pitches = nn.Embedding(NUM_PITCHES, size)
        self.facts = nn.Linear(3, size)
        self.attention = NoteAttention(size, config.part_layers, NUM_RELATIONS)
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

        near = (onset[:, None] - onset).abs() <= REACH_FRAMES
        notes = self.attention(notes, note_relations(onset, onset + length, lane).to(timbres.dtype), near)
        players = functional.normalize(self.players(notes).float(), dim=-1)
        return players, self.names(notes).float(), self.real(notes).float()[:, 0]

    def probabilities(self, patches: Tensor, attributes: Tensor) -> tuple[Tensor, ...]:
        """This format's reader takes the logits as they are."""
        return self(patches, attributes)
