"""A run's output folder: the model, ready for the pipeline, and one checkpoint to resume from."""

import json
import shutil
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from hf_mt3.errors import InputError
from hf_mt3.training.recipes import Recipe

CHECKPOINT_VERSION = 1
_STATE = "training_state.json"
_INHERITED_SETTINGS = ("freeze", "ema_decay")
"""Unless they are given, a resumed run keeps its own, also where a later release's recipe has others."""
_FIXED_SETTINGS = (
    *("model", "preset", "config", "lora_rank", "lora_targets", "lora_whole", "optimizer"),
    *_INHERITED_SETTINGS,
)


class Stage(NamedTuple):
    """The steps of a run that had the same data."""

    data: str
    first_step: int


class RunFolder:
    """Opens `recipe.output_dir`. `given` names the settings that the user chose."""

    def __init__(self, recipe: Recipe, given: Collection[str]) -> None:
        self.path, self.recipe = Path(recipe.output_dir), recipe
        found = [state.parent for state in self.path.glob(f"checkpoint-*/{_STATE}")]
        self.checkpoint = max(found, key=lambda folder: int(folder.name.split("-")[1]), default=None)
        self.step, self.stages = 0, list[Stage]()
        self.earlier_history: list[str] | None = None
        """That of the weights that the run began with."""
        if self.checkpoint:
            self._resume(self.checkpoint, given)
        elif self.path.is_file() or (self.path / "config.json").exists():
            raise InputError(f"{self.path}: holds something that is not this run's; choose another --output_dir")

    def begin_stage(self, data: str, max_steps: int) -> None:
        """Notes that the steps from now on learn from the `data` so described, if that is other data than before."""
        # An earlier release described its data only by the sources' names.
        names = ", ".join(Path(source).name for source in _plain(self.recipe)["data"])
        is_same = bool(self.stages) and self.stages[-1].data in (data, names)
        if self.step >= max_steps and not is_same:
            raise InputError(
                f"{self.path}: has finished its {self.step} steps on other data; raise --max_steps, "
                f"or go on with --model {self.path} and another --output_dir"
            )
        if not is_same:
            self.stages.append(Stage(data, self.step))

    def history(self, recipe_name: str, step: int) -> list[str]:
        """The lines of the model card for the weights at `step`."""
        ends = [*(stage.first_step for stage in self.stages[1:]), step]
        return (self.earlier_history or []) + [
            f"Trained with the recipe `{recipe_name}`, for {end - stage.first_step} steps, on {stage.data}."
            for stage, end in zip(self.stages, ends)
        ]

    def _resume(self, checkpoint: Path, given: Collection[str]) -> None:
        state = json.loads((checkpoint / _STATE).read_text())
        if state["format_version"] > CHECKPOINT_VERSION:
            raise InputError(f"{checkpoint}: written by a newer hf_mt3; upgrade to resume it")
        before = _plain(Recipe()) | state["recipe"]  # An earlier release had fewer settings.
        inherited = {name: before[name] for name in _INHERITED_SETTINGS if name not in given}
        self.recipe = replace(self.recipe, **inherited)
        for name, value in _plain(self.recipe).items():
            if name in _FIXED_SETTINGS and value != before[name]:
                raise InputError(
                    f"{checkpoint}: was trained with --{name} {before[name]!r}, not {value!r}; "
                    "choose another --output_dir to start anew"
                )
        if "conventions" not in state["recipe"]:  # The run is older than the choice.
            self.recipe = replace(self.recipe, conventions="sounding")
        self.step = state["step"]
        names = ", ".join(Path(source).name for source in before["data"])
        self.stages = [Stage(*stage) for stage in state.get("stages", [(names, 0)])]
        self.earlier_history = state.get("earlier_history")

    def save_checkpoint(self, accelerator: Any, step: int) -> None:
        """Every process calls this. The folder gets its name only when it is whole; then older ones go."""
        draft = self.path / ".draft-checkpoint"
        accelerator.save_state(str(draft))
        accelerator.wait_for_everyone()
        if accelerator.is_main_process:
            state = {"format_version": CHECKPOINT_VERSION, "step": step, "recipe": _plain(self.recipe)}
            state |= {"stages": self.stages, "earlier_history": self.earlier_history}
            (draft / _STATE).write_text(json.dumps(state, indent=2))
            older = [state.parent for state in self.path.glob(f"checkpoint-*/{_STATE}")]
            draft.rename(self.path / f"checkpoint-{step}")
            for folder in older:
                shutil.rmtree(folder)
        accelerator.wait_for_everyone()

    def save_model(self, *parts: Any, folder: str = "") -> None:
        """Saves a model and its processor. A graph that this run exported from earlier weights is removed."""
        (self.path / folder).mkdir(parents=True, exist_ok=True)
        if self.recipe.export_graph and not folder:
            (self.path / "model.onnx").unlink(missing_ok=True)
        with TemporaryDirectory(prefix=".draft-", dir=self.path) as draft:
            for part in filter(lambda part: part is not None, parts):
                part.save_pretrained(draft)
            for file in Path(draft).iterdir():
                file.replace(self.path / folder / file.name)


def _plain(recipe: Recipe) -> dict[str, Any]:
    """The recipe as JSON would give it back. A data set that was passed as an object is only named."""
    return json.loads(json.dumps(vars(recipe), default=lambda value: type(value).__name__))
