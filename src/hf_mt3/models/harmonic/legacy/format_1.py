"""Format 1: each cell names its class, and a class is a track."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.audio.harmonic_spectra import NUM_BINS
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.models.harmonic.networks import DrumRolls, PitchNetwork, PitchRolls
from hf_mt3.music.instruments import CLASS_PROGRAMS
from hf_mt3.rolls.harmonic.layout import STACK_SIZE
from hf_mt3.rolls.rolls import RARITY


class NamingPitchNetwork(PitchNetwork):
    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__(config)
        del self.sources
        self.instruments = InstrumentHead(config)

    def forward(self, spectra: Tensor) -> PitchRolls:
        """Predicts format 1's rolls, which have class logits only where there is a note, and no voice."""
        stack = self.stack(spectra)
        hidden_states = self.encode(stack)
        onsets, sounding, velocities = self.head(hidden_states).float().unbind(-1)
        onsets, sounding = onsets - RARITY, sounding - RARITY
        chosen = (sounding > -1) | (onsets > -2)
        classes = self.instruments(hidden_states, stack, spectra, chosen).float()
        return PitchRolls(
            onsets[..., None], sounding, velocities.sigmoid(), classes, hidden_states[..., :0], hidden_states
        )


def probabilities(pitched: PitchRolls, drums: DrumRolls) -> tuple[Tensor, ...]:
    """The onsets, the sounding, and each velocity with the logits of the classes."""
    classes = functional.pad(pitched.classes, (0, 0, 0, drums.velocities.shape[-1]))
    velocities_and_classes = torch.cat(
        [torch.cat([pitched.velocities, drums.velocities], dim=-1)[..., None], classes], dim=-1
    )
    return (
        torch.cat([pitched.onsets, drums.onsets], dim=2)[..., 0].sigmoid(),
        pitched.sounding.sigmoid(),
        velocities_and_classes,
    )


class InstrumentHead(nn.Module):
    """Names a cell's instrument from its harmonics, its frame's spectrum, and the window's other notes."""

    def __init__(self, config: HarmonicConfig) -> None:
        super().__init__()
        size = config.timbre_size
        self.timbre = nn.Linear(config.hidden_size + 2 * STACK_SIZE + NUM_BINS // 4, size)
        self.window = nn.Linear(size, size)
        self.hidden = nn.Linear(size, size)
        self.output = nn.Linear(size, len(CLASS_PROGRAMS))

    def forward(self, hidden_states: Tensor, stack: Tensor, spectra: Tensor, chosen: Tensor) -> Tensor:
        """Logits for the `chosen` cells, and zeros elsewhere: few cells hold a note, so this stays cheap."""
        found = chosen.nonzero()
        # oneDNN keeps a kernel for every shape that it meets, so few different lengths keep memory flat.
        window, frame, pitch = index = functional.pad(found, (0, 0, 0, -len(found) % 1024)).unbind(1)
        change = stack[index] - stack[window, (frame - 2).clamp_min(0), pitch]
        outline = spectra[..., 2].unflatten(2, (-1, 4)).mean(-1)[window, frame]
        timbres = self.timbre(
            torch.cat([hidden_states[index], stack[index] - 0.7, 2 * change, outline - 0.7], dim=1)
        ).relu()
        membership = functional.one_hot(window, len(hidden_states)).T.to(timbres.dtype)
        membership[:, len(found) :] = 0
        average = membership @ timbres / membership.sum(1, keepdim=True).clamp_min(1)
        logits = self.output((self.hidden(timbres) + membership.T @ self.window(average)).relu())
        return logits.new_zeros(*chosen.shape, logits.shape[-1]).index_put_(found.unbind(1), logits[: len(found)])
