"""One configuration for every token model, and the papers' models as its presets."""

from typing import Any, ClassVar

from hf_mt3.errors import InputError
from hf_mt3.events.groupings import GROUPINGS
from hf_mt3.events.vocabulary import END, PAD, VOCABULARIES
from hf_mt3.models.base import TranscriptionConfig
from hf_mt3.models.mt3.front_ends import FRONT_ENDS
from hf_mt3.music.instruments import CLASS_NAMES

_YMT3 = {
    "front_end": "ymt3",
    "segment_samples": 32767,
    "vocabulary": "yourmt3",
    "grouping": "full_plus",
    "input_projection": False,
    "positions_reach_max_period": False,
    "scale_logits": True,
    "z_loss": 0.0,
    "dropout": 0.05,
}
_YPTF = _YMT3 | {"front_end": "yptf", "encoder_type": "perceiver_tf"}
_MULTI = _YPTF | {"num_channels": 13, "num_latents": 26, "max_target_length": 256}


def published_conventions(vocabulary: str) -> str:
    """Whose labels the published models with this vocabulary learnt."""
    return "yourmt3" if vocabulary == "yourmt3" else "mt3"


class MT3Config(TranscriptionConfig):
    """The configuration of an `MT3Model`. The defaults are Google's MT3; `from_preset` gives the other papers' models.

    Args:
        front_end (`str`): The spectrogram: magenta, magenta_scaled, mr_mt3, ymt3 or yptf.
        segment_samples (`int`): The length of a segment at 16 kHz.
        pf2n (`str`): PF2N in front of the encoder: none, both, or its ablations frequency and periodicity.
        encoder_type (`str`): t5 or perceiver_tf.
        num_channels (`int`): 1 decodes all instruments in one stream; 13 gives each class its own.
        memory_length (`int`): How many vectors of the previous segment's tokens the decoder sees (MR-MT3); 0 for none.
        vocabulary (`str`): mt3, piano or yourmt3.
        grouping (`str`): The programs that training targets use: none, full_plus, midi_ext_plus or midi_plus.
        max_target_length (`int`): The longest sequence of one segment and channel, with its start token.
        added_tokens (`int`): Rows of the embedding beyond the vocabulary, as `resize_token_embeddings` adds them.
        input_projection (`bool`): Whether the T5 encoder projects the spectrogram, or takes its bins as they are.
        positions_reach_max_period (`bool`): Whether the slowest sinusoid is exactly 1/10000 (T5X) or a step short.
        scale_logits (`bool`): Divide the logits by `hidden_size`, as YourMT3+ was trained.
        pf2n_channels (`int`): Of PF2N's first convolution; the later ones have two and three times as many.
        num_latents (`int`): The Perceiver's vectors for each frame.
        latent_size (`int`): Their size.
        rotary_positions (`bool`): Rotate the Perceiver's queries, in place of a learnt table of positions.
        spectral_residual (`bool`): Add spectral cross-attention to the latents, rather than replace them with it.
        num_experts (`int`): In each mixture-of-experts layer of the Perceiver; 0 for an ordinary feed-forward layer.

    Example:
        >>> from hf_mt3 import MT3Config
        >>> MT3Config.from_preset("mr-mt3").memory_length
        64
    """

    model_type = "mt3"
    family: ClassVar[str] = "MT3"
    is_token_model: ClassVar[bool] = True
    keys_to_ignore_at_inference = ["cache", "encoder_last_hidden_state"]
    attribute_map = {"num_hidden_layers": "decoder_layers"}
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "mt3": {},
        "mt3-piano": {"vocabulary": "piano", "segment_samples": 65536},
        "mr-mt3": {"front_end": "mr_mt3", "memory_length": 64, "positions_reach_max_period": False, "z_loss": 0.0},
        "ymt3": _YMT3,
        "yptf-single": _YPTF,
        "yptf-multi": _MULTI,
        "yptf-moe-multi": _MULTI | {"num_experts": 8, "rotary_positions": True, "spectral_residual": True},
    }

    front_end: str = "magenta"
    segment_samples: int = 32768
    pf2n: str = "none"
    encoder_type: str = "t5"
    num_channels: int = 1
    memory_length: int = 0
    vocabulary: str = "mt3"
    grouping: str = "none"
    max_target_length: int = 1024
    added_tokens: int = 0

    hidden_size: int = 512
    intermediate_size: int = 1024
    num_attention_heads: int = 6
    head_dim: int = 64
    encoder_layers: int = 8
    decoder_layers: int = 8
    dropout: float = 0.1
    input_projection: bool = True
    positions_reach_max_period: bool = True
    scale_logits: bool = False
    z_loss: float = 1e-4

    pf2n_channels: int = 32
    pre_encoder_channels: int = 128
    num_latents: int = 24
    latent_size: int = 128
    perceiver_blocks: int = 3
    perceiver_heads: int = 8
    perceiver_dropout: float = 0.1
    rotary_positions: bool = False
    spectral_residual: bool = False
    num_experts: int = 0
    experts_per_token: int = 2
    expert_size: int = 512

    is_encoder_decoder: bool = True
    tie_word_embeddings: bool = False
    use_cache: bool = True
    pad_token_id: int = PAD
    eos_token_id: int = END
    decoder_start_token_id: int = PAD

    def __post_init__(self, **kwargs: Any) -> None:
        self.check_choices(
            front_end=FRONT_ENDS,
            pf2n=("none", "both", "frequency", "periodicity"),
            encoder_type=("t5", "perceiver_tf"),
            num_channels=(1, len(CLASS_NAMES)),
            vocabulary=("mt3", "piano", "yourmt3"),
            grouping=GROUPINGS,
        )
        vocabulary = VOCABULARIES[self.vocabulary]
        if self.segment_samples > 160 * vocabulary.max_shift:
            raise InputError(
                f"the {self.vocabulary} vocabulary cannot time a segment of {self.segment_samples} samples"
            )
        if self.num_channels > 1 and not vocabulary.has_programs:
            raise InputError(f"the {self.vocabulary} vocabulary has no programs to divide among channels")
        if self.encoder_type == "perceiver_tf" and self.num_latents % self.num_channels:
            raise InputError(f"{self.num_latents} latents cannot be divided among {self.num_channels} channels")
        if self.num_experts and (self.encoder_type == "t5" or self.experts_per_token > self.num_experts):
            raise InputError("experts need encoder_type=perceiver_tf, and num_experts of at least experts_per_token")
        if self.conventions is None and any(line.startswith("Converted") for line in self.history):
            self.conventions = published_conventions(self.vocabulary)  # Earlier converters did not record them.
        super().__post_init__(**kwargs)

    @property
    def vocab_size(self) -> int:
        """The number of tokens, with any that were added."""
        return VOCABULARIES[self.vocabulary].size + self.added_tokens

    @vocab_size.setter
    def vocab_size(self, size: int) -> None:
        self.added_tokens = size - VOCABULARIES[self.vocabulary].size

    @property
    def num_bins(self) -> int:
        """The number of the spectrogram's bins."""
        return FRONT_ENDS[self.front_end].num_bins
