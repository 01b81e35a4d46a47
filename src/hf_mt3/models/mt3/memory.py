"""MR-MT3's memory: the previous segment's tokens, summed up in a few vectors for the decoder to attend to."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.events.vocabulary import END, PAD, VOCABULARIES
from hf_mt3.models.mt3.configuration_mt3 import MT3Config
from hf_mt3.models.mt3.t5 import T5Stack


class Memory(nn.Module):
    def __init__(self, config: MT3Config) -> None:
        super().__init__()
        self.length = config.memory_length
        self.first = [VOCABULARIES[config.vocabulary].ids["tie", 0], END]
        """What a recording's first segment remembers."""
        self.projection = nn.Linear(config.hidden_size, config.hidden_size, bias=False)
        self.stack = T5Stack(config, depth=1, dropout=0.0)

    def forward(self, ids: Tensor, embedding: nn.Module, max_length: int, dtype: torch.dtype) -> Tensor:
        """[rows, any] to [rows, memory length, hidden]. Padding is attended to, so `max_length` changes the result."""
        ids = functional.pad(ids, (0, max_length - ids.shape[1]), value=PAD)
        return self.stack(self.projection(embedding(ids).to(dtype)), queries=self.length)

    def ids_of(self, previous: list[list[int] | None], device: torch.device) -> Tensor:
        """The ids to remember, from each row's predecessor (without its start token), or None where it has none."""
        rows = [torch.tensor(self.first if tokens is None else [PAD, *tokens]) for tokens in previous]
        return nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=PAD).to(device)
