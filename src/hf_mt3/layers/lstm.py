"""An LSTM that is safe on a GPU."""

from typing import Any

import torch
from torch import Tensor, nn


class LSTM(nn.LSTM):
    """`nn.LSTM`, with two changes.

    cuDNN keeps all weights in one buffer, and safetensors stores only one tensor of a buffer, so the state dict has
    copies. It also ignores autocast, under which cuDNN may use float16 in place of bfloat16, and overflow.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.register_state_dict_post_hook(_copy_shared_weights)

    def forward(self, inputs: Tensor) -> Any:  # type: ignore[override]
        with torch.autocast(inputs.device.type, enabled=False):
            return super().forward(inputs.to(next(self.parameters()).dtype))


def _copy_shared_weights(lstm: nn.Module, state: dict[str, Tensor], prefix: str, _: Any) -> None:
    for name, weight in lstm.named_parameters():
        if weight.untyped_storage().nbytes() > weight.nbytes:
            state[prefix + name] = state[prefix + name].clone()
