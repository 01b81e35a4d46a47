"""Weights rounded so that their errors cancel on real inputs, after GPTQ (Frantar and others, 2022)."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

from hf_mt3.models.harmonic.layers import Convolution, PointwiseLinear

_DAMPING = 0.01
"""Keeps the weights near their values in the directions that the examples leave out."""


@torch.no_grad()
def round_convolutions(network: nn.Module, parts: list[nn.Module], examples: Iterable[Tensor], largest: int) -> None:
    """In these `parts` of the network, each output's weights become whole multiples, up to `largest`, of one step."""
    moments: dict[Any, Any] = defaultdict(int)

    def observe(layer: Any, inputs: tuple[Tensor]) -> None:
        hidden_states = inputs[0]
        if isinstance(layer, Convolution):
            hidden_states = torch.cat(
                [hidden_states.roll(layer.dilation, 1), hidden_states, hidden_states.roll(-layer.dilation, 1)], dim=-1
            )
        moments[layer] += (hidden_states.flatten(0, 2).T @ hidden_states.flatten(0, 2)).double()

    layers = [layer for layer in nn.ModuleList(parts).modules() if isinstance(layer, PointwiseLinear | Convolution)]
    hooks = [layer.register_forward_pre_hook(observe) for layer in layers]
    for example in examples:
        network(example)
    for layer, hook in zip(layers, hooks):
        hook.remove()
        layer.weight.copy_(_rounded(layer.weight.double(), moments[layer], largest))


def _rounded(weight: Tensor, moments: Tensor, largest: int) -> Tensor:
    """Column by column, each one's error is passed on to the later inputs that can stand in for it."""
    damped = moments + (_DAMPING * moments.diagonal().mean() + 1e-9) * torch.eye(len(moments))
    passed_on = torch.linalg.cholesky(damped.inverse(), upper=True)
    peaks, peak_columns = weight.abs().max(1)
    steps, result = peaks.clamp_min(1e-12) / largest, weight.clone()
    for column, shares in enumerate(passed_on):
        nearest = (result[:, column] / steps).round().clamp(-largest, largest) * steps
        # The quantizer finds the step again from the largest weight, so that one stays as it is.
        nearest = torch.where(peak_columns == column, weight[:, column], nearest)
        result -= torch.outer(result[:, column] - nearest, shares / shares[column])
    return result
