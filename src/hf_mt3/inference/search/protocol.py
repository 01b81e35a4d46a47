"""What the engine needs from a token model.

A row is one channel of one segment. Its context is what its decoder hears: an encoder's output, or a prefix.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

from torch import Tensor

from hf_mt3.layers.kv_cache import KVCache


class Decodable(Protocol):
    @property
    def start_token(self) -> int:
        """What the decoder reads first."""

    @property
    def remembers(self) -> bool:
        """Whether a row's context depends on the tokens of the row before it, for which it must then wait."""

    @property
    def decodes_in_int8(self) -> bool:
        """If so, keys and values are kept in bytes too."""

    def encode_rows(self, features: Tensor, instruments: Sequence[str] | None) -> Iterable[Tensor]:
        """[length, hidden] for each channel of each segment."""

    def row_contexts(self, encoded: Tensor, previous: list[list[int] | None], max_length: int) -> Tensor:
        """[rows, length, hidden], given the tokens of each row's predecessor."""

    def context_keys_and_values(self, contexts: Tensor) -> Iterable[tuple[Tensor, Tensor]]:
        """[rows, heads, length, size] for each layer."""

    def next_logits(self, tokens: Tensor, cache: KVCache) -> Tensor:
        """[tokens] to [tokens, vocabulary]. The cache knows each token's row and place."""
