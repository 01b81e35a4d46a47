"""Training batches. Batch number n depends on the seed and n alone, so resuming and sharding need no state."""

from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.data import Dataset, default_collate

from hf_mt3.data.augmentation import StemMixing, equalise, mix_stems, shift_pitch
from hf_mt3.data.segments import Segment, SegmentSampler, corpus_weights
from hf_mt3.music.notes import Note
from hf_mt3.training.recipes import Recipe, named_weights


class Batches(Dataset):
    """It holds no model, since workers get a copy of it."""

    def __init__(self, corpora: list[Any], recipe: Recipe, processor: Any) -> None:
        self.recipe = recipe
        self.tokenizer: Any = getattr(processor, "tokenizer", None)
        self.remembers = self.tokenizer is not None and self.tokenizer.remembers
        self.extractor = getattr(processor, "feature_extractor", processor)
        self.seconds = self.extractor.segment_samples / self.extractor.sampling_rate
        history = self.seconds * recipe.memory_hops * self.remembers
        names = [corpus["corpus"][0] for corpus in corpora]
        weights = named_weights(recipe, names) or corpus_weights(list(map(len, corpora)), recipe.sampling_temperature)
        self.description = ", ".join(f"{name} ({len(corpus)} pieces)" for name, corpus in zip(names, corpora))
        self.examples = sum(sum(corpus["duration"][:]) for corpus in corpora) / self.seconds
        """How many segments make an epoch."""
        self.sampler = SegmentSampler(
            corpora, weights, self.extractor.sampling_rate, self.extractor.segment_samples, history
        )

    def __getitem__(self, number: int) -> dict[str, torch.Tensor]:
        rng = np.random.default_rng([self.recipe.seed, number])
        segments = [self.segment(rng) for _ in range(self.recipe.batch_size)]
        inputs = self.extractor.segment_features(torch.from_numpy(np.stack([segment.waveform for segment in segments])))
        if self.tokenizer is not None:
            return inputs | self._token_labels(segments, rng)
        frames, frame_rate = inputs["input_features"].shape[1], self.extractor.frame_rate
        return inputs | default_collate(
            [self.extractor.targets(s.notes, s.annotated, frames, frame_rate) for s in segments]
        )

    def segment(self, rng: Generator) -> Segment:
        recipe = self.recipe

        def draw() -> Segment:
            return self.sampler.draw(rng, int(rng.integers(-recipe.speed_shift, recipe.speed_shift + 1)))

        mixing = StemMixing(
            recipe.keep_stem_probability, recipe.max_extra_segments * (rng.random() < recipe.mix_probability)
        )
        segment = mix_stems(draw(), draw, self._count_tokens, mixing, rng)
        segment = shift_pitch(segment, int(rng.integers(-recipe.pitch_shift, recipe.pitch_shift + 1)))
        if recipe.equaliser_decibels:
            segment = equalise(segment, recipe.equaliser_decibels, self.extractor.sampling_rate, rng)
        return segment

    def _count_tokens(self, notes: list[Note]) -> int:
        return 0 if self.tokenizer is None else sum(map(len, self.tokenizer.encode_channels(notes)[0]))

    def _token_labels(self, segments: list[Segment], rng: Generator) -> dict[str, torch.Tensor]:
        tokenizer = self.tokenizer

        def encode(segment: Segment, hops: int = 0) -> list[list[int]]:
            notes = [note.moved(hops * self.seconds) for note in segment.notes]
            if hops and self.recipe.memory_dropout:
                notes = _without_some_instruments(notes, self.recipe.memory_dropout, rng)
            return tokenizer.encode_channels(notes, shuffle=rng if self.recipe.shuffle_tokens else None)[0]

        labels = {"labels": tokenizer.labels([encode(s) for s in segments], [s.annotated for s in segments])}
        if self.remembers:  # MR-MT3's prior-token sampling: any of the last few segments stands for the previous one.
            hops = rng.integers(1, self.recipe.memory_hops + 1, len(segments)).tolist()
            earlier = [encode(s, hop) if s.start > (hop - 1) * self.seconds else None for s, hop in zip(segments, hops)]
            labels["memory_input_ids"] = tokenizer.memory(earlier)
        return labels


def _without_some_instruments(notes: list[Note], chance: float, rng: Generator) -> list[Note]:
    kept = {instrument for instrument in sorted({note.instrument for note in notes}) if rng.random() >= chance}
    return [note for note in notes if note.instrument in kept]
