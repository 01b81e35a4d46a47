"""The model that a recipe starts from, and the one that it ends with."""

import copy
import json
from pathlib import Path
from typing import Any

from transformers import AutoConfig, AutoModel

from hf_mt3.checkpoints.hub import load_model, saved_extractor
from hf_mt3.errors import InputError, require
from hf_mt3.models.families import FAMILIES, unwrapped
from hf_mt3.training.recipes import Recipe

_PRESETS = {preset: family for family in FAMILIES for preset in family.config_class.presets}


def starting_model(recipe: Recipe, resumed: Path | None = None) -> tuple[Any, Any]:
    """The model in training mode, and its processor or feature extractor. `resumed` is the folder of a run."""
    model, processor = _source_model(recipe)
    if resumed and (resumed / "config.json").is_file():
        saved = AutoConfig.from_pretrained(resumed)
        if saved.format_version != model.config.format_version:  # The run began with an earlier release's model.
            saved.history = saved.history[:-1]
            model = AutoModel.from_config(saved)

    model = model.float().train()
    for name in recipe.freeze:
        _part(model, name).requires_grad_(False)
    if recipe.gradient_checkpointing:
        if not model.supports_gradient_checkpointing:
            raise InputError(f"the {model.config.model_type} model has no gradient checkpointing")
        model.activation_checkpointing_enable()
    return (_with_lora(model, recipe) if recipe.lora_rank else model), processor


def _part(model: Any, name: str) -> Any:
    try:
        return model.get_submodule(name)
    except AttributeError:
        raise InputError(f"the model has no part '{name}'; it has {', '.join(dict(model.named_children()))}") from None


def _with_lora(model: Any, recipe: Recipe) -> Any:
    if not model.config.is_token_model:
        raise InputError("LoRA is for the token models; the others are small enough to train whole")
    peft, whole = require("peft", "train"), [_part(model, name) for name in recipe.lora_whole]
    settings = peft.LoraConfig(
        r=recipe.lora_rank,
        lora_alpha=2 * recipe.lora_rank,
        target_modules=list(recipe.lora_targets),
        exclude_modules="|".join(rf"{name}\..*" for name in recipe.lora_whole) or None,
    )
    model = peft.get_peft_model(model, settings)
    for part in whole:
        part.requires_grad_(True)
    return model


def _source_model(recipe: Recipe) -> tuple[Any, Any]:
    changes = dict(map(_parse_change, recipe.config))
    if not isinstance(recipe.model, str):
        if changes:
            raise InputError("config changes need a model's folder or name; save the model first")
        model = copy.deepcopy(getattr(recipe.model, "_orig_mod", recipe.model))
        model = (
            model.merge_and_unload().requires_grad_(True) if hasattr(model, "merge_and_unload") else unwrapped(model)
        )
        return model, model.default_processor(saved_extractor(model))
    if recipe.model:
        return load_model(recipe.model, **changes)
    if not (family := _PRESETS.get(recipe.preset)):
        raise InputError(f"unknown preset '{recipe.preset}'; choose from {', '.join(_PRESETS)}")
    model = AutoModel.from_config(family.config_class.from_preset(recipe.preset, **changes))
    extractor = FAMILIES[family].extractor
    return model, model.default_processor(extractor and extractor())


def compile_blocks(model: Any) -> None:
    """Compiles the layers that a model repeats. The whole has branches on its data, which would break the graph."""
    for module in model.modules():
        if type(module).__name__ in (model._no_split_modules or ()):
            module.compile()


def finished_model(model: Any, recipe: Recipe) -> Any:
    """An ordinary model, with any LoRA adapters merged into a copy."""
    return copy.deepcopy(model).merge_and_unload() if recipe.lora_rank else model


def _parse_change(change: str) -> tuple[str, Any]:
    name, equals, text = change.partition("=")
    if not equals:
        raise InputError(f"--config takes NAME=VALUE, not '{change}'")
    try:
        return name, json.loads(text.lower())
    except json.JSONDecodeError:
        return name, text
