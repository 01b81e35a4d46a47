"""Training the note classifier alone, on what the frozen networks found. That is cached, for speed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.utils.data import Dataset

from hf_mt3.audio.harmonic_spectra import FRAME_RATE, NUM_BINS, SAMPLING_RATE, with_gain
from hf_mt3.data.segments import SegmentSampler
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.errors import InputError
from hf_mt3.files import atomic_file
from hf_mt3.models.harmonic.candidate_labels import LabelledCandidates, labelled_candidates
from hf_mt3.models.harmonic.losses import classifier_loss
from hf_mt3.models.harmonic.modeling_harmonic import HarmonicOutput
from hf_mt3.models.harmonic.note_classifier import REACH_FRAMES
from hf_mt3.models.harmonic.targets import make_targets
from hf_mt3.rolls.harmonic.layout import is_drum
from hf_mt3.rolls.harmonic.note_features import ATTRIBUTES, PATCH_BINS, PATCH_SIZE
from hf_mt3.rolls.rolls import NUM_PITCHES
from hf_mt3.training.recipes import Recipe, named_weights
from hf_mt3.transcriber.backends.onnx_backend import OnnxBackend

_SEGMENT_SECONDS = 12
_PATCH_STEP = 2.8 / 255
"""Patches are stored as bytes. This is a quarter of a decibel."""
_LOWEST_STATE, _STATE_STEP = -8, 16 / 255
"""The same for the pitch network's hidden states."""
_STATE_GAIN_SPREAD, _STATE_SHIFT_SPREAD = 0.3, 0.25
"""The states are disturbed, or names would change whenever fine-tuning or quantization moves them a little."""
_SPLIT_CHANCE = 0.3
_CROP_CANDIDATES = (56, 400)
"""A part's further notes teach less than another piece's would, and attention costs the square of their number."""
_ONSET, _LANE = map(ATTRIBUTES.index, ("onset", "lane"))


def cache_candidates(graph: Path, corpus: Any, folder: Path, seed: int, speed_shift: int = 2) -> Iterator[Path]:
    """Write a segment's labelled candidates for each piece, yielding each. Those already there are kept."""
    backend = OnnxBackend(graph)
    seconds = min(_SEGMENT_SECONDS, max(corpus["duration"][:]))
    sampler = SegmentSampler([corpus], [1], SAMPLING_RATE, round(seconds * SAMPLING_RATE))
    for index, name in enumerate(corpus["name"][:]):
        path, rng = folder / f"{seed}-{name.replace('/', '-')}.npz", np.random.default_rng([seed, *name.encode()])
        if not path.exists():
            segment = sampler.draw_from(0, index, rng, int(rng.integers(-speed_shift, speed_shift + 1)))
            rolls = backend.window_rolls(segment.waveform)
            targets = make_targets(segment.notes, segment.annotated, len(rolls), FRAME_RATE)
            is_annotated = np.append(targets["lane_mask"], [targets["voice_mask"]] * NUM_PITCHES)
            if found := labelled_candidates(rolls, targets["note_labels"], is_annotated, backend.config):
                write_candidates(found, path)
        yield path


class CandidateBatches(Dataset):
    """Each of the recipe's `data` is a folder that `cache_candidates` filled."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.folders = recipe, [sorted(Path(folder).glob("[!.]*.npz")) for folder in recipe.data]
        for folder, files in zip(recipe.data, self.folders):
            if not files:
                raise InputError(f"{folder}: holds no cached note candidates")
        names = [Path(folder).name for folder in recipe.data]
        weights = np.array(named_weights(recipe, names) or list(map(len, self.folders)), float)
        self.weights, self.examples = weights / weights.sum(), sum(map(len, self.folders))
        self.description = ", ".join(f"{name} ({len(files)} segments)" for name, files in zip(names, self.folders))

    def __getitem__(self, number: int) -> dict[str, Tensor]:
        rng = np.random.default_rng([self.recipe.seed, number])
        folders = rng.choice(len(self.folders), self.recipe.batch_size, p=self.weights)
        segments = [self._augmented(read_candidates(pick(rng, self.folders[folder])), rng) for folder in folders]
        joined = {name: torch.from_numpy(np.concatenate(rows)) for name, *rows in zip(segments[0]._fields, *segments)}
        return joined | {"sizes": torch.tensor([len(segment.labels) for segment in segments])}

    def _augmented(self, found: LabelledCandidates, rng: Generator) -> LabelledCandidates:
        count = int(log_uniform(rng, *_CROP_CANDIDATES))
        first = int(rng.integers(max(0, len(found.labels) - count), endpoint=True))
        patches, attributes, labels = (rows[first : first + count] for rows in found)
        knots = rng.normal(0, self.recipe.equaliser_decibels * rng.random(), int(rng.integers(4, 40)))
        decibels = np.interp(np.arange(NUM_BINS + 1), np.linspace(0, NUM_BINS, len(knots)), knots).astype(np.float32)
        spectral = patches[..., : PATCH_BINS.shape[1]]
        spectral[:] = with_gain(spectral, decibels[PATCH_BINS[attributes[:, _LANE].astype(int)]][:, None])
        states, is_pitched = patches[..., PATCH_SIZE:], ~is_drum(attributes[:, _LANE])
        states *= rng.normal(1, _STATE_GAIN_SPREAD, states.shape[-1])
        states[is_pitched] += rng.normal(0, _STATE_SHIFT_SPREAD * rng.random(), states.shape[-1])
        # Two halves that cannot attend to each other must still agree on the players, as a long piece's passages must.
        if rng.random() < _SPLIT_CHANCE:
            attributes[int(rng.uniform(0.3, 0.7) * len(attributes)) :, _ONSET] += 2 * REACH_FRAMES
        return LabelledCandidates(patches, attributes, labels)


def write_candidates(found: LabelledCandidates, path: Path) -> None:
    lowest, steps = _byte_scales(found.patches)
    patches = np.round((found.patches - lowest) / steps).clip(0, 255).astype(np.uint8)
    with atomic_file(path) as draft:
        np.savez(draft, patches=patches, attributes=found.attributes, labels=found.labels)


def read_candidates(path: Path) -> LabelledCandidates:
    with np.load(path) as arrays:
        lowest, steps = _byte_scales(patches := arrays["patches"])
        return LabelledCandidates(lowest + patches * steps, arrays["attributes"], arrays["labels"])


def _byte_scales(patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each feature, the value of a byte of 0, and of each step up from it."""
    is_state = np.arange(patches.shape[-1]) >= PATCH_SIZE
    lowest, steps = np.where(is_state, _LOWEST_STATE, 0), np.where(is_state, _STATE_STEP, _PATCH_STEP)
    return lowest.astype(np.float32), steps.astype(np.float32)


class ClassifierTrainer(nn.Module):
    """What the loop trains on these batches, in place of the whole model."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        if model.config.model_type != "harmonic" or model.config.is_legacy:
            raise InputError("cached candidates can only train a harmonic model of the newest format")
        self.model = model

    def forward(self, patches: Tensor, attributes: Tensor, labels: Tensor, sizes: Tensor) -> HarmonicOutput:
        segments = zip(*(rows.split(sizes.tolist()) for rows in (patches, attributes, labels)))
        losses = torch.stack([classifier_loss(self.model.parts, *segment) for segment in segments])
        return HarmonicOutput(losses.mean() / (_SEGMENT_SECONDS * FRAME_RATE))
