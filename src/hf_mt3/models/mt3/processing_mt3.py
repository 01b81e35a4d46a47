"""The feature extractor and the tokenizer of MT3, MR-MT3 and YourMT3+ as one object."""

from hf_mt3.models.mt3.configuration_mt3 import MT3Config
from hf_mt3.models.mt3.feature_extraction_mt3 import MT3FeatureExtractor
from hf_mt3.models.mt3.tokenization_mt3 import MT3Tokenizer
from hf_mt3.models.token_processor import TokenProcessor


class MT3Processor(TokenProcessor):
    """Audio to the inputs of an `MT3Model`, and its tokens to notes.

    Args:
        feature_extractor (`MT3FeatureExtractor`): For the audio.
        tokenizer (`MT3Tokenizer`): For the notes.

    Example:
        >>> from hf_mt3 import MT3Config, MT3Processor, load_audio, read_notes
        >>> processor = MT3Processor.from_config(MT3Config())
        >>> batch = processor(load_audio("examples/demo.ogg"), 16_000, notes=read_notes("examples/demo.mid"))
        >>> len(batch.input_features), len(batch.labels)
        (6, 6)
    """

    def __init__(self, feature_extractor: MT3FeatureExtractor, tokenizer: MT3Tokenizer) -> None:
        super().__init__(feature_extractor, tokenizer)

    @classmethod
    def from_config(cls, config: MT3Config) -> "MT3Processor":
        """The processor that a model of this configuration needs."""
        tokenizer = MT3Tokenizer(
            config.vocabulary,
            config.grouping,
            config.num_channels,
            config.segment_samples,
            config.max_target_length,
            config.memory_length,
        )
        return cls(MT3FeatureExtractor(config.front_end, config.segment_samples), tokenizer)
