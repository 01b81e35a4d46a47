"""The two independent networks that predict rolls: one for pitched notes, one for drums."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.layers import CellLinear, Convolution, HarmonicBlock, HarmonicStack, Recurrence
from hf_mt3.music.instruments import CLASS_PROGRAMS, DRUM_CLASSES
from hf_mt3.rolls.harmonic.layout import NUM_BINS, SPECTRA, STACK_SIZE
from hf_mt3.rolls.rolls import NUM_PITCHES, RARITY


class PitchRolls(NamedTuple):
    """Each is [batch, frames, 88], some with a further axis."""

    onsets: Tensor
    sounding: Tensor
    velocities: Tensor
    instruments: Tensor
    """The logits of the 12 classes."""
    voice: Tensor | None
    """The onset and sounding logits of the lead voice alone."""
    cells: Tensor


class PitchNetwork(nn.Module):
    """Shares its weights across pitches, which is why so small a network is enough."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size = config.hidden_size
        self.stack = HarmonicStack()
        self.projection = CellLinear(STACK_SIZE, size)
        self.pitches = nn.Embedding(NUM_PITCHES, size)
        layers: list[nn.Module] = [HarmonicBlock(config, dilation) for dilation in config.dilations]
        layers.insert(len(layers) * 2 // 3, Recurrence(size, config.recurrent_size))
        self.blocks = nn.Sequential(*layers, nn.LayerNorm(size))
        self.head = nn.Linear(size, 3)
        self.instruments = InstrumentHead(config) if not config.finds_parts else None
        self.sources = SourceHead(config) if config.finds_parts else None

    def forward(self, spectra: Tensor, notes: Tensor | None = None) -> PitchRolls:
        """A model of format 1 gives instrument logits only at the cells `notes`, or else at those of its own notes."""
        stack = self.stack(spectra)
        cells = self.blocks(self.projection(stack) + self.pitches.weight.to(stack.dtype))
        onsets, sounding, velocities = self.head(cells).float().unbind(-1)
        onsets, sounding = onsets - RARITY, sounding - RARITY

        if self.instruments is not None:
            chosen = (sounding > -1) | (onsets > -2) if notes is None else notes
            instruments, voice = self.instruments(cells, stack, spectra, chosen).float(), None
        elif self.sources is not None:
            instruments, voice = self.sources(cells)
            voice = voice + torch.stack([onsets, sounding], dim=-1)
        return PitchRolls(onsets, sounding, velocities.sigmoid(), instruments, voice, cells)


class SourceHead(nn.Module):
    """Each cell's class, and how much less likely the lead voice is there than any note."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        self.hidden = CellLinear(config.hidden_size, config.hidden_size)
        self.output = CellLinear(config.hidden_size, len(CLASS_PROGRAMS) + 2)

    def forward(self, cells: Tensor) -> tuple[Tensor, Tensor]:
        classes, voice = self.output(self.hidden(cells).relu()).float().split(len(CLASS_PROGRAMS), dim=-1)
        return classes, 2 * voice - RARITY


class InstrumentHead(nn.Module):
    """Format 1 names a cell's instrument from its harmonics, its frame's spectrum, and the window's other notes."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size = config.timbre_size
        self.timbre = nn.Linear(config.hidden_size + 2 * STACK_SIZE + NUM_BINS // 4, size)
        self.window = nn.Linear(size, size)
        self.hidden = nn.Linear(size, size)
        self.output = nn.Linear(size, len(CLASS_PROGRAMS))

    def forward(self, cells: Tensor, stack: Tensor, spectra: Tensor, chosen: Tensor) -> Tensor:
        """Logits for the `chosen` cells, and zeros elsewhere: few cells hold a note, so this stays cheap."""
        found = chosen.nonzero()
        # oneDNN keeps a kernel for every shape that it meets, so few different lengths keep memory flat.
        window, frame, pitch = index = functional.pad(found, (0, 0, 0, -len(found) % 1024)).unbind(1)
        change = stack[index] - stack[window, (frame - 2).clamp_min(0), pitch]
        outline = spectra[..., 2].unflatten(2, (-1, 4)).mean(-1)[window, frame]
        timbres = self.timbre(torch.cat([cells[index], stack[index] - 0.7, 2 * change, outline - 0.7], dim=1)).relu()
        membership = functional.one_hot(window, len(cells)).T.to(timbres.dtype)
        membership[:, len(found) :] = 0
        average = membership @ timbres / membership.sum(1, keepdim=True).clamp_min(1)
        logits = self.output((self.hidden(timbres) + membership.T @ self.window(average)).relu())
        return logits.new_zeros(*chosen.shape, logits.shape[-1]).index_put_(found.unbind(1), logits[: len(found)])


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
        self.head = nn.Linear(size, 2 * len(DRUM_CLASSES))

    def forward(self, spectra: Tensor) -> tuple[Tensor, Tensor]:
        """Onset logits and velocities."""
        for convolution in self.convolutions:
            spectra = convolution(spectra).relu()
        frames = self.recurrences(self.projection(spectra.flatten(2))[:, :, None])[:, :, 0]
        onsets, velocities = self.head(frames).float().chunk(2, dim=-1)
        return onsets - RARITY, velocities.sigmoid()
