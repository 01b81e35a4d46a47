"""Training batches for the metre model. As for audio, batch number n depends on the seed and n alone."""

import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.data import Dataset, default_collate

from hf_mt3.data.scores.barred import Barred, medley, read_barred
from hf_mt3.data.scores.examples import NOTES_READ, metre_example
from hf_mt3.data.scores.generated import generated
from hf_mt3.data.synthesis.dsp import pick
from hf_mt3.errors import InputError
from hf_mt3.files import find_files
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.training.recipes import Recipe, named_weights

_GENERATED_SHARE, _GENERATED_PIECES = 0.55, 8000
_MEDLEY_SHARE = 0.07


class MetreBatches(Dataset):
    """Each of the recipe's `data` is a folder of MIDI files that were written against their own bars."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.corpora = recipe, [_scores_in(Path(folder), recipe.skip_bad_files) for folder in recipe.data]
        names = [Path(folder).name for folder in recipe.data]
        weights = np.array(named_weights(recipe, names) or [len(scores) for scores in self.corpora], float)
        self.weights = weights / weights.sum()
        self.description = ", ".join(f"{name} ({len(scores)} scores)" for name, scores in zip(names, self.corpora))
        self.examples = sum(len(score.table) for scores in self.corpora for score in scores) / NOTES_READ

    def __getitem__(self, number: int) -> dict[str, torch.Tensor]:
        rng, examples = np.random.default_rng([self.recipe.seed, number]), list[dict]()
        while len(examples) < self.recipe.batch_size:
            score = self._score(rng)
            if rng.random() < _MEDLEY_SHARE:
                score = medley(score, self._score(rng), bars=int(rng.integers(6, 14)), same_pace=rng.random() < 0.5)
            examples += filter(None, [metre_example(score, rng)])
        return default_collate(examples)

    def _score(self, rng: Generator) -> Barred:
        if rng.random() < _GENERATED_SHARE:
            return _generated(int(rng.integers(_GENERATED_PIECES)))
        return pick(rng, self.corpora[rng.choice(len(self.corpora), p=self.weights)])


def _scores_in(folder: Path, skip_bad_files: bool) -> list[Barred]:
    scores = []
    for file in find_files(folder, MIDI_ENDINGS):
        try:
            scores.append(read_barred(file))
        except InputError as error:
            if not skip_bad_files:
                raise
            warnings.warn(str(error), stacklevel=2)
    if not any(scores):
        raise InputError(f"{folder}: holds no MIDI file whose notes lie on its own beats")
    return [score for score in scores if score]


@lru_cache(maxsize=_GENERATED_PIECES)
def _generated(seed: int) -> Barred:
    return generated(np.random.default_rng(seed))
