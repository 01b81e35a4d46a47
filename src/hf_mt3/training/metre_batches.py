"""Training batches for the metre model. As for audio, batch number n depends on the seed and n alone."""

import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.data import Dataset, default_collate

from hf_mt3.data.scores.barred import Barred, medley, read_barred
from hf_mt3.data.scores.charts import plainly_played, with_tune
from hf_mt3.data.scores.chord_examples import chord_example
from hf_mt3.data.scores.examples import NOTES_READ, metre_example
from hf_mt3.data.scores.generated import generated
from hf_mt3.data.synthesis.dsp import pick
from hf_mt3.errors import InputError
from hf_mt3.files import find_files
from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.training.recipes import Recipe, named_weights

_GENERATED_SHARE, _GENERATED_PIECES = 0.46, 16_000
_MEDLEY_SHARE = 0.07
_PLAIN_CHART_SHARE = 0.2
_TUNE_SHARE = 0.5
"""Of the bands with a chart, which mostly lack a tune of their own."""
_EXAMPLES_FOR_A_CHART = 4
"""A batch has one example of chords for so many of bars, as the chord network is the quicker to learn."""


class MetreBatches(Dataset):
    """Each of the recipe's `data` is a folder of MIDI files that were written against their own beats.

    Those with a time signature teach bars, and those with a file of chords beside them teach chords.
    """

    def __init__(self, recipe: Recipe, with_chords: bool) -> None:
        self.recipe, self.with_chords = recipe, with_chords
        corpora = [_scores_in(Path(folder), recipe.skip_bad_files) for folder in recipe.data]
        names = [Path(folder).name for folder in recipe.data]
        self.weights = np.array(named_weights(recipe, names) or [len(scores) for scores in corpora], float)
        self.with_bars = [[score for score in scores if score.downbeats.any()] for scores in corpora]
        self.with_charts = [[score for score in scores if score.chords is not None] for scores in corpora]
        self.description = ", ".join(f"{name} ({len(scores)} scores)" for name, scores in zip(names, corpora))
        self.examples = sum(len(score.table) for scores in corpora for score in scores) / NOTES_READ

    def __getitem__(self, number: int) -> dict[str, torch.Tensor]:
        rng, examples, charts = np.random.default_rng([self.recipe.seed, number]), list[dict](), list[dict]()
        while len(examples) < self.recipe.batch_size:
            score = self._barred(rng)
            if rng.random() < _MEDLEY_SHARE:
                score = medley(score, self._barred(rng), bars=int(rng.integers(6, 14)), same_pace=rng.random() < 0.5)
            examples += filter(None, [metre_example(score, rng)])
        while self.with_chords and len(charts) * _EXAMPLES_FOR_A_CHART < self.recipe.batch_size:
            charts += filter(None, [chord_example(self._charted(rng), rng)])
        return default_collate(examples) | (default_collate(charts) if charts else {})

    def _barred(self, rng: Generator) -> Barred:
        if rng.random() < _GENERATED_SHARE or not any(self.with_bars):
            return _generated(int(rng.integers(_GENERATED_PIECES)))
        return self._drawn(self.with_bars, rng)

    def _charted(self, rng: Generator) -> Barred:
        if rng.random() < _PLAIN_CHART_SHARE or not any(self.with_charts):
            score = plainly_played(rng)
            return with_tune(score, rng) if rng.random() < _TUNE_SHARE else score
        return self._drawn(self.with_charts, rng)

    def _drawn(self, corpora: list[list[Barred]], rng: Generator) -> Barred:
        weights = self.weights * [bool(scores) for scores in corpora]
        score = pick(rng, corpora[rng.choice(len(corpora), p=weights / weights.sum())])
        lacks_tune = len(np.unique(score.players)) > 1 and SINGING_VOICE not in score.players
        return with_tune(score, rng) if lacks_tune and rng.random() < _TUNE_SHARE else score


def _scores_in(folder: Path, skip_bad_files: bool) -> list[Barred]:
    scores = []
    for file in find_files(folder, MIDI_ENDINGS):
        try:
            scores.append(read_barred(file))
        except InputError as error:
            if not skip_bad_files:
                raise
            warnings.warn(str(error), stacklevel=2)
    if not (usable := [score for score in scores if score and (score.downbeats.any() or score.chords is not None)]):
        raise InputError(
            f"{folder}: holds no MIDI file that has a time signature, and whose notes lie on its own beats"
        )
    return usable


@lru_cache(maxsize=_GENERATED_PIECES)
def _generated(seed: int) -> Barred:
    return generated(np.random.default_rng(seed))
