"""The settings of the harmonic model."""

from typing import Any, ClassVar

from hf_mt3.models.base import TranscriptionConfig


class HarmonicConfig(TranscriptionConfig):
    """
    Args:
        hidden_size: Channels for each pitch and frame.
        dilations: One block for each, which looks this many frames back and ahead.
        neighbour_size: Channels that a pitch shows to its harmonic neighbours.
        recurrent_size: Channels in each direction of the LSTM that follows every pitch through time.
        timbre_size: Channels of the head that names a note's instrument.
        part_size, part_layers: Channels for each note, and attention layers, of the network that finds the parts.
        drum_size: Channels for each frame of the drum network.
        onset_threshold, drum_threshold: The probability that a note or a drum hit needs.
        note_threshold: The probability that the parts network must give a note. A note below it goes on with the one
            that it interrupted.
        sounding_threshold: A note ends when the probability that it sounds falls below this.
        instrument_cost: In format 1, what one more instrument must add to the mean log-likelihood of a piece's notes.
        instrument_sharpness: In format 1, multiplies the class logits for that test: averaging flattens them.
        min_part_share: In format 1, the drums, or all pitched notes, are dropped if they hold less of the sure notes.
    """

    model_type = "harmonic"
    family: ClassVar[str] = "Harmonic"
    presets: ClassVar[dict[str, dict[str, Any]]] = {"harmonic": {}}

    format_version: int = 2
    hidden_size: int = 64
    dilations: list[int] | tuple[int, ...] = (1, 2, 4, 1, 3, 1)
    neighbour_size: int = 8
    recurrent_size: int = 32
    timbre_size: int = 192
    drum_size: int = 160
    part_size: int = 128
    part_layers: int = 3
    onset_threshold: float = 0.35
    note_threshold: float = 0.3
    drum_threshold: float = 0.35
    sounding_threshold: float = 0.45
    instrument_cost: float = 0.15
    instrument_sharpness: float = 4.0
    min_part_share: float = 0.02

    @property
    def finds_parts(self) -> bool:
        """Format 1 has no parts network: each cell names its class, and a class is a track."""
        return self.format_version >= 2
