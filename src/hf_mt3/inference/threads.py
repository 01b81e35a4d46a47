"""Torch on as many threads as there are free cores."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import torch

from hf_mt3.cores import FreeCores

_free_cores = FreeCores()


@contextmanager
def threads_for_free_cores() -> Iterator[Callable[[], None]]:
    """Yields a function that looks again, for long loops. There are never more threads than torch was set to."""
    most = torch.get_num_threads()

    def adapt() -> None:
        if (count := min(most, _free_cores.count())) != torch.get_num_threads():
            torch.set_num_threads(count)

    try:
        adapt()
        yield adapt
    finally:
        if torch.get_num_threads() != most:
            torch.set_num_threads(most)
