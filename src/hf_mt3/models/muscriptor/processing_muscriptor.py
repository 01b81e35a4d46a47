"""MuScriptor's feature extractor and tokenizer as one object."""

from hf_mt3.models.muscriptor.configuration_muscriptor import MuScriptorConfig
from hf_mt3.models.muscriptor.feature_extraction_muscriptor import MuScriptorFeatureExtractor
from hf_mt3.models.muscriptor.tokenization_muscriptor import MuScriptorTokenizer
from hf_mt3.models.token_processor import TokenProcessor


class MuScriptorProcessor(TokenProcessor):
    """Audio to the inputs of a `MuScriptorModel`, and its tokens to notes.

    Args:
        feature_extractor (`MuScriptorFeatureExtractor`): For the audio.
        tokenizer (`MuScriptorTokenizer`): For the notes.

    Example:
        >>> from hf_mt3 import MuScriptorConfig, MuScriptorProcessor, load_audio
        >>> processor = MuScriptorProcessor.from_config(MuScriptorConfig())
        >>> processor(load_audio("examples/demo.ogg"), 16_000).recording_ids.tolist()
        [0, 0, 0]
    """

    def __init__(self, feature_extractor: MuScriptorFeatureExtractor, tokenizer: MuScriptorTokenizer) -> None:
        super().__init__(feature_extractor, tokenizer)

    @classmethod
    def from_config(
        cls, config: MuScriptorConfig, feature_extractor: MuScriptorFeatureExtractor | None = None
    ) -> "MuScriptorProcessor":
        """Published weights need the `feature_extractor` that was converted with them."""
        tokenizer = MuScriptorTokenizer(config.decoder_start_token_id or 0, config.max_target_length)
        return cls(feature_extractor or MuScriptorFeatureExtractor(), tokenizer)
