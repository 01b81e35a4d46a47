"""Notes to the tokens of MT3, MR-MT3 and YourMT3+, and back."""

from typing import Any

from hf_mt3.models.event_tokenizer import EventTokenizer


class MT3Tokenizer(EventTokenizer):
    """The arguments are those of `MT3Config`."""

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
