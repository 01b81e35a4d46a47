"""The command line of `examples/train.py`: a recipe's name, and a flag for each of its settings.

`HfArgumentParser` fills in defaults, and so cannot say which flags were given to override the recipe.
"""

import argparse
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, Literal, get_args, get_origin

from hf_mt3.errors import InputError
from hf_mt3.training.recipes import RECIPES, Recipe

_AT_LEAST_ONE = ("batch_size", "gradient_accumulation_steps", "memory_hops", "log_steps", "save_steps", "eval_steps")


def make_recipe(name: str, **settings: Any) -> Recipe:
    """The named recipe with some settings changed. Changes to `config` add to the recipe's own."""
    if name not in RECIPES:
        raise InputError(f"unknown recipe '{name}'; choose from {', '.join(RECIPES)}")
    recipe = RECIPES[name]
    for setting in fields(Recipe):
        value = settings.get(setting.name)
        if value is not None and get_origin(setting.type) is tuple:
            settings[setting.name] = tuple(value) if isinstance(value, list | tuple) else (value,)
        elif value is not None and setting.type is str and not hasattr(value, "state_dict"):
            settings[setting.name] = str(value)
        elif isinstance(value, int | float) and value < (setting.name in _AT_LEAST_ONE):
            raise InputError(f"--{setting.name} cannot be {value}")
    settings["config"] = recipe.config + settings.get("config", ())
    for given, outdated, nothing in (("model", "preset", ""), ("preset", "model", ""), ("epochs", "max_steps", 0)):
        if given in settings:
            settings.setdefault(outdated, nothing)
    recipe = replace(recipe, **settings)
    if bool(recipe.model) == bool(recipe.preset):
        raise InputError(f"the recipe '{name}' needs either --model FOLDER_OR_NAME or --preset NAME")
    if not (recipe.data and recipe.output_dir and (recipe.max_steps or recipe.epochs)):
        raise InputError("training needs --data, --output_dir, and --max_steps or --epochs above 0")
    return recipe


def parse_training_arguments(arguments: Sequence[str] | None = None) -> dict[str, Any]:
    """Reads the flags of a training script.

    Args:
        arguments (`list[str]`, *optional*): By default, the command line's.

    Returns:
        `dict`: The flags that were given, as keyword arguments for `train`.

    Example:
        >>> from hf_mt3 import parse_training_arguments
        >>> flags = "--recipe finetune --data takes --output_dir tuned --max_steps 50"
        >>> parse_training_arguments(flags.split())["max_steps"]
        50
    """
    parser = argparse.ArgumentParser(description="Train or fine-tune a transcription model.")
    parser.add_argument("--recipe", required=True, choices=RECIPES)
    for setting in fields(Recipe):
        options: dict[str, Any] = {"type": setting.type}
        if setting.type in (bool, bool | None):
            options = {"action": argparse.BooleanOptionalAction}
        elif get_origin(setting.type) is tuple:
            options = {"nargs": "*", "action": "extend"}  # The flag alone empties a recipe's list.
        elif get_origin(setting.type) is Literal:
            options = {"choices": get_args(setting.type)}
        flags = dict.fromkeys([f"--{setting.name}", f"--{setting.name.replace('_', '-')}"])
        parser.add_argument(*flags, help=setting.metadata["help"], **options)
    return {name: value for name, value in vars(parser.parse_args(arguments)).items() if value is not None}
