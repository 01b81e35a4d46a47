"""A transformer over note candidates: whether each is a note, who played it, on what, and how hard."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.note_attention import NoteAttention
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.music.instruments import FINE_DRUMS, FINE_INSTRUMENTS
from hf_mt3.rolls.harmonic.layout import ALL_CHANNELS, NUM_CHANNELS
from hf_mt3.rolls.harmonic.note_classification import EMBEDDING_SIZE
from hf_mt3.rolls.harmonic.note_features import PATCH_FRAMES, PATCH_SECTIONS, PATCH_SIZE, USUAL_FEATURE
from hf_mt3.rolls.rolls import NUM_PITCHES

REACH_FRAMES = 160
"""A note attends no further, so what is said of it hardly depends on how a piece was cut into windows."""
FAR_AWAY = -100 * REACH_FRAMES
"""The onset of rows that only fill a batch up."""
NUM_RELATIONS = 10
ROWS_PADDED_TO = 32
_ATTACK_FRAMES = 3
_DECIBEL_SCALE = 10
"""The unit in which the network reads and writes levels."""
_OUTPUTS = (3, 1, EMBEDDING_SIZE, len(FINE_INSTRUMENTS), len(FINE_DRUMS))


class NoteLogits(NamedTuple):
    """The note classifier's outputs, each with a row for each candidate."""

    states: Tensor
    """A new note, a continuation, or no note."""
    velocity_db: Tensor
    """The velocity in decibels, up to a constant for the piece."""
    embeddings: Tensor
    """Unit vectors that are alike for one player's notes."""
    instruments: Tensor
    drums: Tensor


class PatchEncoder(nn.Module):
    """Reads each frame of a note, and sums them up: its start, its attack, and all the time that it sounds."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size = config.timbre_size
        self.frame = nn.Linear(PATCH_SIZE + config.hidden_size, size)
        self.lanes = nn.Embedding(ALL_CHANNELS, size)
        self.times = nn.Embedding(len(PATCH_FRAMES), size)
        self.hidden = nn.Linear(size, size)
        self.output = nn.Linear(4 * size, config.part_size)
        self.sections = [*PATCH_SECTIONS.values(), config.hidden_size]

    def forward(self, patches: Tensor, lengths: Tensor, channels: Tensor) -> Tensor:
        harmonics, earlier, outline, rolls, hidden_states = patches.split(self.sections, dim=-1)
        centred = [harmonics - USUAL_FEATURE, 2 * (harmonics - earlier), outline - USUAL_FEATURE, rolls, hidden_states]
        frames = self.frame(torch.cat(centred, dim=-1))
        frames = self.hidden(
            (frames + (self.lanes(channels)[:, None] + self.times.weight).to(frames.dtype)).relu()
        ).relu()

        offsets = torch.tensor(PATCH_FRAMES.tolist(), device=patches.device)
        within = (offsets < lengths[:, None].clamp_min(_ATTACK_FRAMES))[..., None].to(frames.dtype)
        start, attack, sounding = frames[:, 0], frames[:, _ATTACK_FRAMES - 1], frames * within
        return self.output(torch.cat([start, attack, sounding.sum(1) / within.sum(1), sounding.amax(1)], dim=-1))


class NoteClassifier(nn.Module):
    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        self.patches = PatchEncoder(config)
        self.pitches = nn.Embedding(NUM_CHANNELS, config.part_size)
        self.attributes = nn.Linear(6, config.part_size)
        self.attention = NoteAttention(config.part_size, config.part_layers, NUM_RELATIONS)
        self.head = nn.Linear(config.part_size, sum(_OUTPUTS))

    def forward(self, patches: Tensor, attributes: Tensor) -> NoteLogits:
        """Classifies the candidates. Both arguments are as `classifier_inputs` gives them."""
        onset, length, channel, strength, loudness = attributes.unbind(-1)
        is_sung = (channel >= NUM_CHANNELS).float()
        pitch = channel - NUM_CHANNELS * is_sung
        is_drum = (pitch >= NUM_PITCHES).float()
        near = (onset[:, None] - onset).abs() <= REACH_FRAMES
        louder = (loudness - (near.float() * loudness).sum(1) / near.float().sum(1)) / _DECIBEL_SCALE

        scaled = [(pitch - 44) / 12, length.clamp(1, 200).log() - 2, 3 * strength - 2, louder, is_sung, is_drum]
        notes = self.patches(patches, length, channel.long())
        notes = notes + self.pitches(pitch.long()).to(notes.dtype)
        notes = notes + self.attributes(torch.stack(scaled, dim=-1).to(notes.dtype))
        notes = self.attention(notes, note_relations(onset, onset + length, pitch).to(notes.dtype), near)

        states, velocity_db, embeddings, instruments, drums = self.head(notes).float().split(_OUTPUTS, dim=-1)
        velocity_db = loudness + _DECIBEL_SCALE * velocity_db[:, 0]
        return NoteLogits(states, velocity_db, functional.normalize(embeddings, dim=-1), instruments, drums)

    def probabilities(self, patches: Tensor, attributes: Tensor) -> tuple[Tensor, ...]:
        """What the reader takes: the fields of `NoteLogits`, with probabilities in place of logits."""
        states, velocity_db, embeddings, instruments, drums = self(patches, attributes)
        return states.softmax(-1), velocity_db, embeddings, instruments.softmax(-1), drums.softmax(-1)


def padded_rows(patches: Tensor, attributes: Tensor) -> tuple[Tensor, Tensor]:
    """Pads with candidates that are out of all reach, since oneDNN keeps a kernel for every shape."""
    extra = -len(patches) % ROWS_PADDED_TO
    far_away = attributes.new_zeros(extra, attributes.shape[1])
    far_away[:, 0] = FAR_AWAY
    return functional.pad(patches, (0, 0, 0, 0, 0, extra)), torch.cat([attributes, far_away])


def note_relations(onset: Tensor, offset: Tensor, pitch: Tensor) -> Tensor:
    """[relations, notes, notes]: how each pair lies in time and in pitch."""

    def meeting(these: Tensor, those: Tensor) -> Tensor:
        return torch.exp(-0.5 * (these[:, None] - those).abs())

    later, higher = onset - onset[:, None], pitch - pitch[:, None]
    overlap = torch.minimum(offset, offset[:, None]) - torch.maximum(onset, onset[:, None])
    apart, hands_over = torch.log1p(later.abs() / 4) / 2, meeting(onset, offset)
    relations = [
        later.sign() * apart,
        apart,
        higher / 12,
        torch.log1p(higher.abs()) / 2,
        ((pitch % 12)[:, None] == pitch % 12).float(),
        (overlap / 4).clamp(0, 1),
        meeting(onset, onset),
        meeting(offset, offset),
        hands_over,
        hands_over.T,
    ]
    return torch.stack(relations)
