"""A transformer over note candidates: whether each is a note, who played it, on what, and how hard."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.note_attention import NoteAttention
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.music.instruments import FINE_DRUMS, FINE_INSTRUMENTS
from hf_mt3.rolls.harmonic.layout import ALL_LANES, NUM_LANES
from hf_mt3.rolls.harmonic.note_classification import EMBEDDING_SIZE
from hf_mt3.rolls.harmonic.note_features import PATCH_FRAMES, PATCH_SIZE
from hf_mt3.rolls.rolls import NUM_PITCHES

REACH_FRAMES = 160
"""A note attends no further, so what is said of it hardly depends on how a piece was cut into windows."""
_RELATIONS = 10
_ROWS_PADDED_TO = 32
_USUAL_FEATURE = 0.6
_FORCE_DECIBELS = 10
"""The unit in which the network reads and writes levels."""
_OUTPUTS = (3, 1, EMBEDDING_SIZE, len(FINE_INSTRUMENTS), len(FINE_DRUMS))


class NoteLogits(NamedTuple):
    """Each has a row for each candidate."""

    states: Tensor
    """A new note, a continuation, or no note."""
    forces: Tensor
    """The velocity in decibels, up to a constant for the piece."""
    embeddings: Tensor
    """Unit vectors that are alike for one player's notes."""
    instruments: Tensor
    drums: Tensor


class PatchEncoder(nn.Module):
    """Reads each frame of a note beside the sound that was there before it, and then the frames in their order."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        wide, narrow, frames = config.timbre_size, config.timbre_size // 2, len(PATCH_FRAMES) - 1
        self.frame = nn.Linear(PATCH_SIZE, wide)
        self.before = nn.Linear(PATCH_SIZE, wide)
        self.lanes = nn.Embedding(ALL_LANES, wide)
        self.times = nn.Embedding(2 * frames, wide)
        self.hidden = nn.Linear(wide, narrow)
        self.output = nn.Linear((frames + 1) * narrow, config.part_size)

    def forward(self, patches: Tensor, lengths: Tensor, lanes: Tensor) -> Tensor:
        patches = patches - _USUAL_FEATURE
        offsets = torch.tensor(PATCH_FRAMES[1:].tolist(), device=patches.device)
        has_ended = offsets >= lengths[:, None].clamp_min(1)
        times = self.times(2 * torch.arange(len(offsets), device=patches.device) + has_ended.long())
        context = self.before(patches[:, 0])
        context = context + self.lanes(lanes).to(context.dtype)
        frames = self.hidden((self.frame(patches[:, 1:]) + context[:, None] + times.to(context.dtype)).relu()).relu()
        sounding = (~has_ended)[..., None].to(frames.dtype)
        return self.output(torch.cat([frames.flatten(1), 2 * (frames * sounding).sum(1) / sounding.sum(1)], dim=-1))


class NoteClassifier(nn.Module):
    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        self.patches = PatchEncoder(config)
        self.attributes = nn.Linear(6, config.part_size)
        self.attention = NoteAttention(config.part_size, config.part_layers, _RELATIONS)
        self.head = nn.Linear(config.part_size, sum(_OUTPUTS))

    def forward(self, patches: Tensor, attributes: Tensor) -> NoteLogits:
        """Both are as `classifier_inputs` gives them."""
        onset, length, lane, strength, loudness = attributes.unbind(-1)
        is_sung = (lane >= NUM_LANES).float()
        pitch = lane - NUM_LANES * is_sung
        is_drum = (pitch >= NUM_PITCHES).float()
        near = (onset[:, None] - onset).abs() <= REACH_FRAMES
        louder = (loudness - (near * loudness).sum(1) / near.sum(1)) / _FORCE_DECIBELS

        scaled = [(pitch - 44) / 24, length.clamp(1, 400).log() - 2, 3 * strength - 2, louder, is_sung, is_drum]
        notes = self.patches(patches, length, lane.long())
        notes = notes + self.attributes(torch.stack(scaled, dim=-1).to(notes.dtype))
        notes = self.attention(notes, _relations(onset, onset + length, pitch).to(notes.dtype), near)

        states, forces, embeddings, instruments, drums = self.head(notes).float().split(_OUTPUTS, dim=-1)
        forces = loudness + _FORCE_DECIBELS * forces[:, 0]
        return NoteLogits(states, forces, functional.normalize(embeddings, dim=-1), instruments, drums)

    def probabilities(self, patches: Tensor, attributes: Tensor) -> tuple[Tensor, ...]:
        states, forces, embeddings, instruments, drums = self(patches, attributes)
        return states.softmax(-1), forces, embeddings, instruments.softmax(-1), drums.softmax(-1)


def padded_rows(patches: Tensor, attributes: Tensor) -> tuple[Tensor, Tensor]:
    """With further candidates out of all reach: oneDNN keeps a kernel for every shape, so there should be few."""
    extra = -len(patches) % _ROWS_PADDED_TO
    far_away = attributes.new_zeros(extra, attributes.shape[1])
    far_away[:, 0] = -100 * REACH_FRAMES
    return functional.pad(patches, (0, 0, 0, 0, 0, extra)), torch.cat([attributes, far_away])


def _relations(onset: Tensor, offset: Tensor, pitch: Tensor) -> Tensor:
    """[notes, notes, relations]: how each pair lies in time and in pitch."""

    def meeting(these: Tensor, those: Tensor) -> Tensor:
        return (1 - (these[:, None] - those).abs() / 4).relu()

    later, higher = onset - onset[:, None], pitch - pitch[:, None]
    apart, pitch_class = later.abs() / (later.abs() + 16), pitch % 12
    overlap = torch.minimum(offset, offset[:, None]) - torch.maximum(onset, onset[:, None])
    relations = [
        2 * later.sign() * apart,
        2 * apart,
        higher / 24,
        2 / (1 + higher.abs()),
        (pitch_class == pitch_class[:, None]).float(),
        (overlap / 4).clamp(0, 1),
        meeting(onset, onset),
        meeting(offset, offset),
        meeting(onset, offset),
        meeting(offset, onset),
    ]
    return torch.stack(relations, dim=-1)
