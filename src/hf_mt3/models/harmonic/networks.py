"""The two independent networks that predict rolls: one for pitched notes, one for drums."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.audio.harmonic_spectra import NUM_BINS, SPECTRA
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.layers import Convolution, HarmonicBlock, HarmonicStack, PointwiseLinear, Recurrence
from hf_mt3.music.instruments import CLASS_PROGRAMS, DRUM_CLASSES
from hf_mt3.rolls.harmonic.layout import STACK_SIZE
from hf_mt3.rolls.rolls import NUM_PITCHES, RARITY


class PitchRolls(NamedTuple):
    """The pitch network's outputs, each [batch, frames, 88, ...]. All but velocities and hidden states are logits."""

    onsets: Tensor
    """For each of a frame's onset steps."""
    sounding: Tensor
    velocities: Tensor
    classes: Tensor
    voice: Tensor
    """The onsets and then the sounding, of the lead voice alone."""
    hidden_states: Tensor
    """The last hidden states."""


class DrumRolls(NamedTuple):
    onsets: Tensor
    """Logits [batch, frames, drums, onset steps]."""
    velocities: Tensor


class PitchNetwork(nn.Module):
    """Shares its weights across pitches, which is why so small a network is enough."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size = config.hidden_size
        self.stack = HarmonicStack()
        self.projection = PointwiseLinear(STACK_SIZE, size)
        self.pitches = nn.Embedding(NUM_PITCHES, size)
        widths = config.intermediate_sizes or [2 * size] * len(config.dilations)
        blocks = zip(config.dilations, widths, strict=True)
        layers: list[nn.Module] = [HarmonicBlock(config, *block) for block in blocks]
        layers.insert(len(layers) * 2 // 3, Recurrence(size, config.recurrent_size, config.recurrent_stride))
        self.blocks = nn.Sequential(*layers, nn.LayerNorm(size))
        self.head = nn.Linear(size, config.onset_steps + 2)
        self.sources = SourceHead(config)

    def forward(self, spectra: Tensor) -> PitchRolls:
        hidden_states = self.encode(self.stack(spectra))
        outputs = self.head(hidden_states).float()
        notes, velocities = outputs[..., :-1] - RARITY, outputs[..., -1].sigmoid()
        classes, voice = self.sources(hidden_states)
        # Detached, or music that is labelled for its singer alone would teach that instruments play no notes.
        return PitchRolls(notes[..., :-1], notes[..., -1], velocities, classes, voice + notes.detach(), hidden_states)

    def encode(self, stack: Tensor) -> Tensor:
        return self.blocks(self.projection(stack) + self.pitches.weight.to(stack.dtype))


class SourceHead(nn.Module):
    """Gives each pitch and frame its instrument class, and how much less likely the voice is there than any note."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        self.hidden = PointwiseLinear(config.hidden_size, config.hidden_size)
        self.output = PointwiseLinear(config.hidden_size, len(CLASS_PROGRAMS) + config.onset_steps + 1)

    def forward(self, hidden_states: Tensor) -> tuple[Tensor, Tensor]:
        classes, voice = self.output(self.hidden(hidden_states).relu()).float().split(len(CLASS_PROGRAMS), dim=-1)
        return classes, 2 * voice - RARITY


class DrumNetwork(nn.Module):
    """Hears each frame's spectrum as a whole."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size = config.drum_size
        self.convolutions = nn.ModuleList(
            [
                Convolution(len(SPECTRA), 32, (3, 7), stride=4),
                Convolution(32, 48, (3, 3), stride=2),
                Convolution(48, 48, (3, 3), stride=2),
            ]
        )
        self.projection = nn.Linear(48 * math.ceil(NUM_BINS / 16), size)
        self.recurrences = nn.Sequential(Recurrence(size, size // 2), Recurrence(size, size // 2), nn.LayerNorm(size))
        self.head = nn.Linear(size, (config.onset_steps + 1) * len(DRUM_CLASSES))

    def forward(self, spectra: Tensor) -> DrumRolls:
        for convolution in self.convolutions:
            spectra = convolution(spectra).relu()
        frames = self.recurrences(self.projection(spectra.flatten(2))[:, :, None])[:, :, 0]
        outputs = self.head(frames).float()
        outputs = outputs.reshape(*outputs.shape[:2], -1, len(DRUM_CLASSES)).transpose(2, 3)
        return DrumRolls(outputs[..., :-1] - RARITY, outputs[..., -1].sigmoid())


def candidate_probabilities(pitched: PitchRolls, drums: DrumRolls) -> tuple[Tensor, ...]:
    """The arrays that `candidate_rolls` reads, which are also the outputs of an exported graph's first stage."""
    of_pitches = torch.cat([pitched.velocities[..., None], pitched.classes.softmax(-1)], dim=-1)
    of_drums = functional.pad(drums.velocities[..., None], (0, len(CLASS_PROGRAMS)))
    onsets = torch.cat([pitched.onsets, drums.onsets, pitched.voice[..., :-1]], dim=2).sigmoid()
    velocities_and_classes = torch.cat([of_pitches, of_drums], dim=2)
    return (
        onsets,
        pitched.sounding.sigmoid(),
        pitched.voice[..., -1].sigmoid(),
        velocities_and_classes,
        pitched.hidden_states,
    )


def frame_onsets(logits: Tensor) -> Tensor:
    """Onsets by frame, from logits [batch, frames, channels, steps]. One between two frames is shared by them."""
    if logits.shape[-1] == 1:
        return logits[..., 0]
    on_the_frame, halfway = logits.sigmoid().unbind(-1)
    return torch.logit(on_the_frame + (halfway + functional.pad(halfway, (0, 0, 1, -1))) / 2, eps=1e-6)
