"""The settings of MuScriptor."""

from typing import Any, ClassVar

from hf_mt3.errors import InputError
from hf_mt3.events.vocabulary import END, PAD, VOCABULARIES
from hf_mt3.models.base import TranscriptionConfig


class MuScriptorConfig(TranscriptionConfig):
    """The configuration of a `MuScriptorModel`. The defaults are the small model.

    Args:
        vocab_size (`int`): The head's outputs. The start token is the next id; those from 1393 up are never written.
        max_target_length (`int`): The longest sequence of one segment, with its start token.

    Example:
        >>> from hf_mt3 import MuScriptorConfig
        >>> MuScriptorConfig(num_hidden_layers=2).max_target_length
        2001
    """

    # The authors' repositories say "muscriptor", and must not resolve to this class with their own tensor names.
    model_type = "hf_mt3_muscriptor"
    family: ClassVar[str] = "MuScriptor"
    is_token_model: ClassVar[bool] = True
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "muscriptor-small": {},
        "muscriptor-medium": {
            "hidden_size": 1024,
            "num_attention_heads": 16,
            "num_hidden_layers": 24,
            "vocab_size": 1395,
        },
        "muscriptor-large": {
            "hidden_size": 1536,
            "num_attention_heads": 24,
            "num_hidden_layers": 48,
            "vocab_size": 1395,
        },
    }
    num_channels: ClassVar[int] = 1
    keys_to_ignore_at_inference = ["cache", "encoder_last_hidden_state"]

    hidden_size: int = 768
    num_attention_heads: int = 12
    num_hidden_layers: int = 14
    vocab_size: int = 1393
    max_target_length: int = 2001
    z_loss: float = 0.0
    license: str | None = None
    """As the Hub names it. It goes into the card of every model that is trained from these weights."""

    is_encoder_decoder: bool = True
    """To transformers, the layers that make the prefix are the encoder."""
    tie_word_embeddings: bool = False
    use_cache: bool = True
    pad_token_id: int = PAD
    eos_token_id: int = END
    decoder_start_token_id: int | None = None

    def __post_init__(self, **kwargs: Any) -> None:
        if self.hidden_size % (2 * self.num_attention_heads) or self.vocab_size < VOCABULARIES["muscriptor"].size:
            raise InputError("MuScriptor needs heads of an even size, and a vocab_size of at least 1393")
        if self.decoder_start_token_id is None:
            self.decoder_start_token_id = self.vocab_size
        super().__post_init__(**kwargs)
