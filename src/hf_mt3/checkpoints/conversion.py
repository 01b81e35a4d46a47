"""A published checkpoint to an ordinary model folder."""

from pathlib import Path
from typing import Any

import torch

from hf_mt3.checkpoints.adapters import ADAPTERS, Adapter
from hf_mt3.checkpoints.layout import Layout
from hf_mt3.checkpoints.recognition import recognise
from hf_mt3.checkpoints.renaming import UNUSED, rename
from hf_mt3.errors import InputError, check_choice
from hf_mt3.files import StrPath, atomic_folder
from hf_mt3.models.cards import model_card
from hf_mt3.models.mt3.configuration_mt3 import MT3Config, published_conventions

_NAMES_SHOWN = 6


def convert_checkpoint(
    source: StrPath,
    folder: StrPath,
    *,
    preset: str | None = None,
    memory_length: int | None = None,
    front_end: str | None = None,
    adapter: str | None = None,
) -> Path:
    """Converts a published checkpoint to a model folder, with its processor and a card. No code in the file is run.

    Args:
        source (`str` or `os.PathLike`): A T5X folder (MT3 or the piano model), `mt3.pth`, a checkpoint of MR-MT3 or
            YourMT3+, or MuScriptor's folder.
        folder (`str` or `os.PathLike`): It must be new or empty.
        preset (`str`, *optional*): The architecture, in place of the one that is recognised.
        memory_length (`int`, *optional*): MR-MT3's, likewise.
        front_end (`str`, *optional*): The spectrogram, likewise.
        adapter (`str`, *optional*): "mr-mt3-tuned" adds this project's training to either form of MT3.

    Returns:
        `Path`: The folder.

    Example:
        >>> from hf_mt3 import convert_checkpoint
        >>> convert_checkpoint("mt3.pth", "converted").name
        'converted'
    """
    source = Path(source)
    if adapter is not None:
        check_choice("adapter", adapter, ADAPTERS)
        if preset or front_end or memory_length is not None:
            raise InputError(f"{adapter} sets the architecture, the memory's length and the front end itself")
    with atomic_folder(folder) as draft:
        layout = recognise(source, memory_length)
        changes = layout.changes | ({"front_end": front_end} if front_end else {})
        if memory_length is not None:
            changes["memory_length"] = memory_length
        history = [f"Converted, unchanged, from its authors' checkpoint `{source.absolute().name}`. {layout.licence}"]
        config = layout.model_class.config_class.from_preset(preset or layout.preset, history=history, **changes)
        if isinstance(config, MT3Config):
            config.conventions = published_conventions(config.vocabulary)
        with torch.device("meta"):
            model = layout.model_class(config)
        model.load_state_dict(_checked_weights(layout, model, source), assign=True)
        if adapter is not None:
            model = _adapted(model, ADAPTERS[adapter], layout, source)
        model.save_pretrained(draft)
        model.default_processor(layout.extractor).save_pretrained(draft)
        model_card(model.config, Path(folder).resolve().name).save(draft / "README.md")
    return Path(folder)


def _adapted(base: Any, adapter: Adapter, layout: Layout, source: Path) -> Any:
    if layout.preset != adapter.base:
        raise InputError(f"{source}: holds {layout.preset}, but {adapter.name} was trained from {adapter.base}")
    history = [*base.config.history, adapter.history]
    config = layout.model_class.config_class.from_preset(adapter.base, history=history, **adapter.changes)
    with torch.device("meta"):
        model = layout.model_class(config)
    model.load_state_dict(adapter.merged_into(base.state_dict()), assign=True)
    return model


def _checked_weights(layout: Layout, model: torch.nn.Module, source: Path) -> dict[str, torch.Tensor]:
    expected = model.state_dict()
    published = {rename(name, layout.rules): name for name in layout.tensors if not UNUSED.search(name)}
    weights = {ours: layout.tensors[theirs] for ours, theirs in published.items()}
    problems = {
        "missing": [name for name in expected if name not in weights],
        "unexpected": [published[name] for name in weights if name not in expected],
        "of the wrong shape": [
            f"{published[name]} {list(tensor.shape)}"
            for name, tensor in weights.items()
            if name in expected and tensor.shape != expected[name].shape
        ],
    }
    report = [
        f"{len(names)} {kind}: {', '.join(names[:_NAMES_SHOWN])}{', ...' * (len(names) > _NAMES_SHOWN)}"
        for kind, names in problems.items()
        if names
    ]
    if report:
        raise InputError(f"{source}: its tensors do not fit {layout.preset}; {'; '.join(report)}")
    return {name: tensor.to(expected[name].dtype).contiguous().clone() for name, tensor in weights.items()}
