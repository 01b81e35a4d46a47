"""A run's output folder: the model, ready for the pipeline, and one checkpoint to resume from."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hf_mt3.errors import InputError
from hf_mt3.training.recipes import Recipe

CHECKPOINT_VERSION = 1
_STATE = "training_state.json"
_FIXED_SETTINGS = ("model", "preset", "config", "freeze", "lora_rank", "lora_targets", "lora_whole", "optimizer")
_DRUM_RECIPES_FREEZES = (("pitched", "parts"), ["pitched"])
"""Today's, and that of earlier releases. A run goes on as it began."""


class RunFolder:
    def __init__(self, recipe: Recipe) -> None:
        self.path, self.recipe = Path(recipe.output_dir), recipe
        found = [state.parent for state in self.path.glob(f"checkpoint-*/{_STATE}")]
        self.checkpoint = max(found, key=lambda folder: int(folder.name.split("-")[1]), default=None)
        self.step = 0
        if self.checkpoint:
            self.step = self._check_resumable(self.checkpoint)
        elif self.path.is_file() or (self.path / "config.json").exists():
            raise InputError(f"{self.path}: holds something that is not this run's; choose another --output_dir")

    def _check_resumable(self, checkpoint: Path) -> int:
        state = json.loads((checkpoint / _STATE).read_text())
        if state["format_version"] > CHECKPOINT_VERSION:
            raise InputError(f"{checkpoint}: written by a newer hf_mt3; upgrade to resume it")
        before = _plain(Recipe()) | state["recipe"]  # An earlier release had fewer settings.
        if (self.recipe.freeze, before["freeze"]) == _DRUM_RECIPES_FREEZES:
            self.recipe = replace(self.recipe, freeze=tuple(before["freeze"]))
        for name, value in _plain(self.recipe).items():
            if name in _FIXED_SETTINGS and value != before[name]:
                raise InputError(
                    f"{checkpoint}: was trained with --{name} {before[name]!r}, not {value!r}; "
                    "choose another --output_dir to start anew"
                )
        if "conventions" not in state["recipe"]:  # The run is older than the choice.
            self.recipe = replace(self.recipe, conventions="sounding")
        return state["step"]

    def save_checkpoint(self, accelerator: Any, step: int) -> None:
        """Every process calls this. The folder gets its name only when it is whole; then older ones go."""
        draft = self.path / ".draft-checkpoint"
        accelerator.save_state(str(draft))
        accelerator.wait_for_everyone()
        if accelerator.is_main_process:
            state = {"format_version": CHECKPOINT_VERSION, "step": step, "recipe": _plain(self.recipe)}
            (draft / _STATE).write_text(json.dumps(state, indent=2))
            older = [state.parent for state in self.path.glob(f"checkpoint-*/{_STATE}")]
            draft.rename(self.path / f"checkpoint-{step}")
            for folder in older:
                shutil.rmtree(folder)
        accelerator.wait_for_everyone()

    def save_model(self, *parts: Any) -> None:
        with TemporaryDirectory(prefix=".draft-", dir=self.path) as draft:
            for part in filter(lambda part: part is not None, parts):
                part.save_pretrained(draft)
            for file in Path(draft).iterdir():
                file.replace(self.path / file.name)


def _plain(recipe: Recipe) -> dict[str, Any]:
    """As JSON gives it back. A data set that was passed as an object is only named."""
    return json.loads(json.dumps(vars(recipe), default=lambda value: type(value).__name__))
