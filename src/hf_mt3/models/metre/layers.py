"""The layer that both of the metre model's sequence networks are made of."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.layers.lstm import LSTM

_NEIGHBOURS = 5


class MetreLayer(nn.Module):
    """Each step of [batch, steps, size] hears its neighbours, and then an LSTM runs through them both ways."""

    def __init__(self, size: int, recurrent_size: int) -> None:
        super().__init__()
        self.local_norm = nn.LayerNorm(size)
        self.local = nn.Sequential(nn.Linear(_NEIGHBOURS * size, size), nn.ReLU(), nn.Linear(size, size))
        self.norm = nn.LayerNorm(size)
        self.lstm = LSTM(size, recurrent_size, batch_first=True, bidirectional=True)
        self.output = nn.Linear(2 * recurrent_size, size)

    def forward(self, steps: Tensor) -> Tensor:
        padded = functional.pad(self.local_norm(steps), (0, 0, _NEIGHBOURS // 2, _NEIGHBOURS // 2))
        neighbours = [padded[:, shift : shift + steps.shape[1]] for shift in range(_NEIGHBOURS)]
        steps = steps + self.local(torch.cat(neighbours, dim=-1))
        return steps + self.output(self.lstm(self.norm(steps))[0])
