"""The settings of the metre model."""

from typing import Any, ClassVar

from hf_mt3.models.base import TranscriptionConfig


class MetreConfig(TranscriptionConfig):
    """
    Args:
        hidden_size: Channels for each event.
        recurrent_size: Channels in each direction of each layer's LSTM.
    """

    model_type = "hf_mt3_metre"
    family: ClassVar[str] = "Metre"
    presets: ClassVar[dict[str, dict[str, Any]]] = {"metre": {}}

    hidden_size: int = 80
    recurrent_size: int = 48
    num_hidden_layers: int = 3

    @property
    def transcribes(self) -> bool:
        return False
