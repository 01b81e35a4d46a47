"""Notes to MuScriptor's tokens and back."""

from typing import Any

from hf_mt3.models.event_tokenizer import EventTokenizer
from hf_mt3.models.muscriptor.feature_extraction_muscriptor import MuScriptorFeatureExtractor


class MuScriptorTokenizer(EventTokenizer):
    """Notes to the event tokens of a `MuScriptorModel`, and back.

    Args:
        start_id (`int`, *optional*, defaults to 1393): The configuration's `decoder_start_token_id`.
        max_target_length (`int`, *optional*, defaults to 2001): The longest sequence, with its start token.

    Example:
        >>> from hf_mt3 import MuScriptorTokenizer, Note
        >>> tokenizer = MuScriptorTokenizer()
        >>> tokenizer.decode_notes(tokenizer.encode_notes([Note(0.5, 1.0, 60)]))[0].pitch
        60
    """

    def __init__(self, start_id: int = 1393, max_target_length: int = 2001, **kwargs: Any) -> None:
        self._set_up("muscriptor", "muscriptor", 1, MuScriptorFeatureExtractor.segment_samples, max_target_length)
        self.start_id = start_id
        super().__init__(**kwargs | {"start_id": start_id, "max_target_length": max_target_length})
