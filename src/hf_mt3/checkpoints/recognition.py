"""Recognises a published checkpoint by its tensors, and by its name only for what the tensors cannot say."""

import re
from pathlib import Path

import torch

from hf_mt3.checkpoints import renaming
from hf_mt3.checkpoints.layout import Layout
from hf_mt3.checkpoints.muscriptor import read_muscriptor
from hf_mt3.checkpoints.pickles import read_state_dict
from hf_mt3.checkpoints.t5x import read_t5x
from hf_mt3.errors import InputError
from hf_mt3.events.vocabulary import VOCABULARIES

_MAGENTA = "Google Magenta's code is Apache-2.0; its repository says nothing separate about the weights."
_PORT = "The PyTorch port kunato/mt3-pytorch has no licence file; its weights are a conversion of Google Magenta's."
_MR_MT3 = "MR-MT3's code is MIT, as is its Hub repository."
_YOURMT3 = "Its author says that the weights are Apache-2.0 (https://github.com/mimbres/YourMT3/issues/12)."


def recognise(source: Path, memory_length: int | None) -> Layout:
    if source.suffix == ".safetensors" or (source / "model.safetensors").is_file():
        return read_muscriptor(source / "model.safetensors" if source.is_dir() else source)
    if source.is_dir() or source.name == "checkpoint":
        return _t5x(source if source.is_dir() else source.parent)
    tensors = read_state_dict(source)
    if "lm_head.lm_head.weight" in tensors or "embed_tokens.weight" in tensors:
        return _yourmt3(tensors, source)
    if any(name.removeprefix("model.") in ("proj.weight", "decoder_embed_tokens.weight") for name in tensors):
        return _pytorch_port(tensors, source, memory_length)
    raise InputError(
        f"{source}: not a checkpoint of MT3, MR-MT3 or YourMT3+ (its first tensor is {next(iter(tensors))})"
    )


def _t5x(folder: Path) -> Layout:
    arrays = read_t5x(folder)
    tensors = {name: torch.from_numpy(array.T if name.endswith("kernel") else array) for name, array in arrays.items()}
    is_piano = len(tensors.get("decoder/token_embedder/embedding", ())) == VOCABULARIES["piano"].size
    return Layout(tensors, renaming.T5X, "mt3-piano" if is_piano else "mt3", _MAGENTA)


def _pytorch_port(tensors: dict[str, torch.Tensor], source: Path, memory_length: int | None) -> Layout:
    has_memory = any("segmem" in name for name in tensors)
    if not has_memory and "proj.weight" in tensors and not source.name.startswith(("exp_", "slakh")):
        return Layout(tensors, renaming.MT3_PYTORCH, "mt3", _PORT, {"positions_reach_max_period": False})
    if memory_length is None:
        named = re.search(r"context=(\d+)", source.name)
        if has_memory and not named:
            raise InputError(f"{source}: neither the file nor its name gives the memory's length; pass --memory-length")
        memory_length = int(named[1]) if named and has_memory else 0
    if memory_length == 0:  # Such files carry the memory's weights, but never use them.
        tensors = {name: tensor for name, tensor in tensors.items() if "segmem" not in name}
    continued = "_MT3_" in source.name or source.parent.name == "continual"
    changes = {"memory_length": memory_length, "front_end": "magenta_scaled" if continued else "mr_mt3"}
    return Layout(tensors, renaming.MT3_PYTORCH, "mr-mt3", _MR_MT3, changes)


def _yourmt3(tensors: dict[str, torch.Tensor], source: Path) -> Layout:
    if not any(name.startswith("pre_encoder.") for name in tensors):
        preset = "ymt3"
    elif any(".experts." in name for name in tensors):
        preset = "yptf-moe-multi"
    else:
        preset = "yptf-multi" if len(tensors.get("encoder.latent_array.latents", ())) == 26 else "yptf-single"
    changes = {"grouping": "midi_ext_plus"} if "gm_ext_plus" in str(source) else {}
    return Layout(tensors, renaming.YOURMT3, preset, _YOURMT3, changes)
