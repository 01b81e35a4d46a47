"""`output_hidden_states`, by hooks, so that the layers carry no code for it."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from torch import Tensor, nn


@contextmanager
def recorded_states(layers: Iterable[nn.Module], last: nn.Module, is_wanted: Any) -> Iterator[list[Tensor]]:
    """Collects what goes into each of the `layers`, and what comes out of `last`, as transformers' models give them."""
    states: list[Tensor] = []
    with ExitStack() as hooks:
        if is_wanted:
            for layer in layers:
                hooks.callback(layer.register_forward_pre_hook(lambda _, inputs: states.append(inputs[0])).remove)
            hooks.callback(last.register_forward_hook(lambda _, inputs, output: states.append(output)).remove)
        yield states


def recorded_stack(stack: nn.Sequential, is_wanted: Any) -> Any:
    """The same for layers that end in a normalisation."""
    return recorded_states(list(stack)[:-1], stack, is_wanted)
