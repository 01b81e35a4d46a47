"""Reads PyTorch and Lightning files without running any code in them."""

import pickle
import re
from pathlib import Path
from typing import Any

import torch

from hf_mt3.errors import InputError, first_line
from hf_mt3.files import existing_file

_TASK_CLASSES = (
    "utils.task_manager.TaskManager",
    "utils.tokenizer.NoteEventTokenizer",
    "utils.event_codec.FastCodec",
    "utils.note_event_dataclasses.Event",
    "utils.note_event_dataclasses.EventRange",
)
_NUMPY_NAMES = (
    *(f"numpy.{core}.multiarray.{name}" for core in ("core", "_core") for name in ("_reconstruct", "scalar")),
    "numpy.ndarray",
    "numpy.dtype",
)


class _Inert:
    """Stands in for what YourMT3+ pickled beside its weights. It takes any arguments and any state, and keeps none."""

    def __init__(self, *arguments: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        pass


def read_state_dict(path: Path) -> dict[str, torch.Tensor]:
    """The tensors of a bare state dict, or of a Lightning checkpoint's."""
    # Nothing but the tensors is needed, so NumPy's own constructors are not run either.
    placeholders: list[Any] = [(type("Inert", (_Inert,), {}), name) for name in (*_TASK_CLASSES, *_NUMPY_NAMES)]
    try:
        with torch.serialization.safe_globals(placeholders):
            content = torch.load(existing_file(path), map_location="cpu", weights_only=True)
    except InputError:
        raise
    except pickle.UnpicklingError as error:
        if named := re.search(r"GLOBAL (\S+)", str(error)):
            raise InputError(f"{path}: refused, because loading it would run {named[1]}") from None
        raise InputError(f"{path}: not a PyTorch checkpoint that can be read safely") from None
    except Exception as error:  # A damaged archive can fail in any way.
        cause = first_line(error).split(". ")[0]
        raise InputError(f"{path}: cut off, or not a PyTorch checkpoint ({cause})") from error
    tensors = content.get("state_dict", content) if isinstance(content, dict) else None
    if not (
        tensors and isinstance(tensors, dict) and all(isinstance(value, torch.Tensor) for value in tensors.values())
    ):
        raise InputError(f"{path}: holds no state dict of tensors")
    return {str(name): tensor for name, tensor in tensors.items()}
