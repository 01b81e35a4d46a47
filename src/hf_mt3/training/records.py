"""What a run keeps about itself: its metrics, its best weights, and a model card."""

import json
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from hf_mt3.evaluation.metrics import Metrics
from hf_mt3.files import write_file
from hf_mt3.models.cards import is_generated, model_card, signed
from hf_mt3.training.recipes import Recipe
from hf_mt3.training.validation import overall

_PRIVATE_SETTINGS = ("data", "output_dir", "validation_data", "sounds", "model", "push_to_hub", "hub_private_repo")
"""They name the user's folders, and so stay out of the card."""


class MetricsLog:
    """`metrics.jsonl` has a line for each report. Lines after the checkpoint that a run resumes from are dropped."""

    def __init__(self, folder: Path, resumed_step: int) -> None:
        self.file = folder / "metrics.jsonl"
        lines = self.file.read_text().splitlines() if resumed_step and self.file.exists() else []
        self.rows: list[Metrics] = [row for row in map(json.loads, lines) if row["step"] <= resumed_step]

    def add(self, step: int, values: Metrics) -> None:
        self.rows.append({"step": step, **values})
        write_file(self.file, "".join(json.dumps(row) + "\n" for row in self.rows).encode())

    @property
    def validations(self) -> list[Metrics]:
        return [row for row in self.rows if any(name.startswith("validation_") for name in row)]

    @property
    def latest_is_best(self) -> bool:
        return max(self.validations, key=overall) is self.validations[-1]


def write_card(folder: Path, config: Any, recipe: Recipe, log: MetricsLog) -> None:
    """A README.md that someone has written or changed is left as it is."""
    if (file := folder / "README.md").exists() and not is_generated(file):
        return
    chosen = (field for field in fields(Recipe) if getattr(recipe, field.name) != field.default)
    names = {"batch_size", "optimizer", "learning_rate", "seed", *(field.name for field in chosen)}
    settings = {name: value for name, value in vars(recipe).items() if name in names - set(_PRIVATE_SETTINGS)}
    source = recipe.model if isinstance(recipe.model, str) else getattr(recipe.model, "name_or_path", "")
    is_public = re.fullmatch(r"[\w.-]+(/[\w.-]+)?", source) and not Path(source).exists()
    scores = log.validations[:1] + log.validations[1:][-1:]
    card = model_card(
        config,
        recipe.push_to_hub or folder.resolve().name,
        source if is_public else Path(source).name,
        settings,
        scores,
    )
    write_file(file, signed(str(card)).encode())
