"""MuScriptor's published folder. Its tensors say all that its `config.json` does."""

from pathlib import Path

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from hf_mt3.checkpoints.layout import Layout
from hf_mt3.checkpoints.published import MUSCRIPTOR_TERMS
from hf_mt3.checkpoints.renaming import Rules
from hf_mt3.errors import InputError, first_line
from hf_mt3.models.muscriptor.feature_extraction_muscriptor import MuScriptorFeatureExtractor
from hf_mt3.models.muscriptor.modeling_muscriptor import MuScriptorModel

_HEAD_SIZE = 64
_FRONT_END = "condition_provider.conditioners.self_wav.mel_spec_transform"
_RULES: Rules = (
    (r"^condition_provider\.conditioners\.", "encoder."),
    (r"self_wav\.output_proj", "projection"),
    (r"instrument_group\.embed", "groups"),
    (r"dataset_name\.embed", "data_sets"),
    (r"^emb(\.0)?\.weight", "decoder.embedding.weight"),
    (r"^linear(s\.0)?\.weight", "decoder.head.weight"),
    (r"^out_norm", "decoder.norm"),
    (r"^transformer", "decoder"),
    (r"\.norm1", ".attention_norm"),
    (r"\.norm2", ".feed_forward_norm"),
    (r"self_attn\.in_proj_weight\.(\w+)", r"inputs.\1.weight"),
    (r"self_attn\.out_proj", "output"),
    (r"\.linear1", ".expand"),
    (r"\.linear2", ".contract"),
)


def read_muscriptor(file: Path) -> Layout:
    try:
        tensors = load_file(file)
    except (OSError, SafetensorError) as error:
        raise InputError(f"{file}: not a readable safetensors file ({first_line(error)})") from error
    try:
        window, bank = (tensors.pop(f"{_FRONT_END}.{name}") for name in ("spectrogram.window", "mel_scale.fb"))
        vocab_size, size = tensors["linear.weight" if "linear.weight" in tensors else "linears.0.weight"].shape
    except KeyError as error:
        raise InputError(f"{file}: not MuScriptor as its authors publish it (it lacks {error})") from error

    fused = [name for name in tensors if name.endswith("in_proj_weight")]
    for name in fused:
        parts: tuple[torch.Tensor, ...] = tensors.pop(name).chunk(3)
        tensors |= {f"{name}.{role}": part for role, part in zip(("query", "key", "value"), parts)}
    sizes = {"hidden_size": size, "num_attention_heads": size // _HEAD_SIZE, "num_hidden_layers": len(fused)}
    extractor = MuScriptorFeatureExtractor.from_tensors(window.float(), bank.float())
    changes = sizes | {"vocab_size": vocab_size, "license": "cc-by-nc-4.0"}
    return Layout(tensors, _RULES, "muscriptor-small", MUSCRIPTOR_TERMS, changes, MuScriptorModel, extractor)
