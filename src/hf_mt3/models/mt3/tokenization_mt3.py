"""Notes to the tokens of MT3, MR-MT3 and YourMT3+, and back."""

from typing import Any

from hf_mt3.models.event_tokenizer import EventTokenizer


class MT3Tokenizer(EventTokenizer):
    """Notes to the MIDI-like event tokens of an `MT3Model`, and back.

    Args:
        vocabulary (`str`, *optional*, defaults to "mt3"): Or piano, or yourmt3.
        grouping (`str`, *optional*, defaults to "none"): The programs that are written; see `MT3Config`.
        num_channels (`int`, *optional*, defaults to 1): 13 gives each class of instruments its own sequence.
        segment_samples (`int`, *optional*, defaults to 32768): The length of a segment at 16 kHz.
        max_target_length (`int`, *optional*, defaults to 1024): The longest sequence, with its start token.
        memory_length (`int`, *optional*, defaults to 0): The size of MR-MT3's memory.

    Example:
        >>> from hf_mt3 import MT3Tokenizer, Note
        >>> tokenizer = MT3Tokenizer()
        >>> [note] = tokenizer.decode_notes(tokenizer.encode_notes([Note(0.5, 1.0, 60)]))
        >>> note.onset, note.offset, note.pitch
        (0.5, 1.0, 60)
    """

    def __init__(
        self,
        vocabulary: str = "mt3",
        grouping: str = "none",
        num_channels: int = 1,
        segment_samples: int = 32768,
        max_target_length: int = 1024,
        memory_length: int = 0,
        **kwargs: Any,
    ) -> None:
        self._set_up(vocabulary, grouping, num_channels, segment_samples, max_target_length)
        self.remembers = memory_length > 0
        settings = {"vocabulary": vocabulary, "grouping": grouping, "num_channels": num_channels}
        settings |= {"segment_samples": segment_samples, "max_target_length": max_target_length}
        super().__init__(**kwargs | settings | {"memory_length": memory_length})
