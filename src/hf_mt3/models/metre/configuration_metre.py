"""The settings of the metre model."""

from typing import Any, ClassVar

from hf_mt3.models.base import TranscriptionConfig


class MetreConfig(TranscriptionConfig):
    """The configuration of a `MetreModel`.

    Args:
        hidden_size (`int`): Channels for each event.
        recurrent_size (`int`): Channels in each direction of each layer's LSTM.
        num_hidden_layers (`int`): How many such layers there are.
        chord_size (`int`): Channels for each root in the chord network. With 0 there is none, and the bundled model
            names the chords.

    Example:
        >>> from hf_mt3 import MetreConfig
        >>> MetreConfig(num_hidden_layers=2).hidden_size
        80
    """

    model_type = "hf_mt3_metre"
    family: ClassVar[str] = "Metre"
    presets: ClassVar[dict[str, dict[str, Any]]] = {"metre": {}}

    format_version: int = 2
    hidden_size: int = 80
    recurrent_size: int = 48
    num_hidden_layers: int = 3
    chord_size: int = 0

    @property
    def transcribes(self) -> bool:
        return False
