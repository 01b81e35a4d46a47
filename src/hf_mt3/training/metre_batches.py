"""Training batches for the metre model. As for audio, batch number n depends on the seed and n alone."""

import warnings
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.data import Dataset, default_collate

from hf_mt3.data.scores.barred import Barred, composed, read_barred, tapped
from hf_mt3.data.scores.playing import played
from hf_mt3.data.synthesis.dsp import pick
from hf_mt3.errors import InputError
from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.files import find_files
from hf_mt3.metre.features import OFFSET, ONSET, PERIODS, event_features, key_features
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.training.recipes import Recipe, named_weights

_EVENTS = 160
_NOTES_READ = 4 * _EVENTS
_ON_THE_BEAT = 0.05
_COMPOSED_SHARE, _COMPOSED_PIECES = 0.1, 600
_PULSELESS_SHARE, _TAPPED_SHARE = 0.02, 0.03


class MetreBatches(Dataset):
    """Each of the recipe's `data` is a folder of MIDI files that were written against their own bars."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.corpora = recipe, [_scores_in(Path(folder), recipe.skip_bad_files) for folder in recipe.data]
        names = [Path(folder).name for folder in recipe.data]
        weights = np.array(named_weights(recipe, names) or [len(scores) for scores in self.corpora], float)
        self.weights = weights / weights.sum()
        self.description = ", ".join(f"{name} ({len(scores)} scores)" for name, scores in zip(names, self.corpora))
        self.examples = sum(len(score.table) for scores in self.corpora for score in scores) / _NOTES_READ

    def __getitem__(self, number: int) -> dict[str, torch.Tensor]:
        rng = np.random.default_rng([self.recipe.seed, number])
        return default_collate([self._example(rng) for _ in range(self.recipe.batch_size)])

    def _example(self, rng: Generator) -> dict[str, np.ndarray | int]:
        score = pick(rng, self.corpora[rng.choice(len(self.corpora), p=self.weights)])
        if (draw := rng.random()) < _TAPPED_SHARE:
            score = tapped(rng)
        elif draw < _TAPPED_SHARE + _COMPOSED_SHARE:
            score = _composed(int(rng.integers(_COMPOSED_PIECES)))
        latest_start = score.table[max(0, len(score.table) - _NOTES_READ // 2), ONSET]
        first = 0 if rng.random() < 0.2 else int(rng.uniform(0, latest_start))
        table, beats = played(score, first, _NOTES_READ, rng)
        if len(table) < 8 or len(beats) < 3:
            return self._example(rng)
        if pulseless := rng.random() < _PULSELESS_SHARE:
            onsets = np.sort(rng.uniform(0, len(table) / rng.uniform(1, 10), len(table)))
            table[:, OFFSET], table[:, ONSET] = onsets + table[:, OFFSET] - table[:, ONSET], onsets

        times, features = (values[:_EVENTS] for values in event_features(table))
        nearest = np.abs(times[:, None] - beats).argmin(0)
        heard = (np.abs(times[nearest] - beats) < _ON_THE_BEAT) & (not pulseless)
        beat_labels = np.zeros(len(times), np.int64)
        beat_labels[nearest[heard]] = 1 + score.downbeats[first:][: len(beats)][heard]
        within = (np.searchsorted(beats, times + _ON_THE_BEAT) - 1).clip(0, len(beats) - 2)
        periods = np.interp(np.log(np.diff(beats)[within]), np.log(PERIODS), np.arange(len(PERIODS)))

        def padded(values: np.ndarray, value: float = IGNORED) -> np.ndarray:
            return np.concatenate([values, np.full((_EVENTS - len(values), *values.shape[1:]), value, values.dtype)])

        opening = score.table[: int(len(score.table) * min(1, rng.uniform(0.2, 2)))]
        return {
            "input_features": padded(features, 0),
            "key_features": key_features(opening),
            "beat_labels": padded(beat_labels),
            "period_labels": padded(periods.astype(np.float32)[: 0 if pulseless else None]),
            "metre_labels": padded(score.metres[first:][within][: 0 if pulseless else None]),
            "key_labels": score.key,
        }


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


@lru_cache(maxsize=_COMPOSED_PIECES)
def _composed(seed: int) -> Barred:
    return composed(np.random.default_rng(seed))
