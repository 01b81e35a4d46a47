"""Training batches. Batch number n depends on the seed and n alone, so resuming and sharding need no state."""

import zlib
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.data import Dataset

from hf_mt3.data.augmentation import StemMixing, equalise, mix_stems, shift_pitch
from hf_mt3.data.segments import Segment, SegmentSampler, corpus_weights
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.arranger import Arranger
from hf_mt3.data.synthesis.corpus import Studio
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.errors import InputError
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.notes import Note
from hf_mt3.training.labels import Excerpt, Labeller, partly_labelled
from hf_mt3.training.recipes import Recipe, named_weights

_REHEARSED_KINDS = ("soloist", "ensemble", "singing", "mix")


class Batches(Dataset):
    """The training batches of a run. It holds no model, since workers get a copy of it."""

    def __init__(self, corpora: list[Any], recipe: Recipe, processor: Any) -> None:
        self.recipe = recipe
        self.labeller = Labeller(processor, recipe.shuffle_tokens, recipe.memory_hops, recipe.memory_dropout)
        self.extractor = self.labeller.extractor
        if self.labeller.needs_all_notes:
            corpora = [_with_labelled_stems_only(corpus) for corpus in corpora]
        names = [corpus["corpus"][0] for corpus in corpora]
        weights = named_weights(recipe, names) or corpus_weights(list(map(len, corpora)), recipe.sampling_temperature)
        self.description = ", ".join(map(_described, corpora))
        self.examples = sum(sum(corpus["duration"][:]) for corpus in corpora) / self.labeller.seconds
        """How many segments make an epoch."""
        self.segments_in_excerpt = recipe.batch_size if recipe.consecutive_segments else 1
        samples = self.segments_in_excerpt * self.extractor.segment_samples
        self.sampler = SegmentSampler(corpora, weights, self.extractor.sampling_rate, samples, self.labeller.history)

    def __getitem__(self, number: int) -> dict[str, torch.Tensor]:
        rng, count = np.random.default_rng([self.recipe.seed, number]), self.segments_in_excerpt
        drawn = [self.segment(rng) for _ in range(self.recipe.batch_size // count)]
        rehearsed = round(self.recipe.rehearsal * len(drawn)) if self._can_rehearse else 0
        drawn += [self._rehearsal(rng) for _ in range(rehearsed)]
        waveforms = np.stack([segment.waveform for segment in drawn]).reshape(-1, self.extractor.segment_samples)
        inputs = self.extractor.segment_features(torch.from_numpy(waveforms))
        excerpts = [Excerpt(segment.notes, count, segment.annotated, segment.start) for segment in drawn]
        return inputs | self.labeller(excerpts, inputs["input_features"].shape[1], rng)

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

    @property
    def _can_rehearse(self) -> bool:
        """Whether the model has learnt from the synthesiser, and so has those sounds to remember."""
        return self.labeller.tokenizer is None and self.extractor.sampling_rate == RATE

    def _rehearsal(self, rng: Generator) -> Segment:
        """Other instruments, so that a model that is fine-tuned on one does not give its name to all."""
        seconds = self.sampler.samples / RATE
        piece = Studio(SoundLibrary(), Arranger([], seconds)).draw(rng, rng.choice(_REHEARSED_KINDS))
        return Segment([Stem(np.resize(piece.waveform, self.sampler.samples), piece.notes)])

    def _count_tokens(self, notes: list[Note]) -> int:
        tokenizer = self.labeller.tokenizer
        return (
            0 if tokenizer is None else sum(map(len, tokenizer.encode_channels(notes)[0])) // self.segments_in_excerpt
        )


def _described(corpus: Any) -> str:
    """Describes a corpus for the model card, with a checksum that tells two corpora of one size apart."""
    checksum = zlib.crc32(repr((corpus["name"][:], corpus["duration"][:])).encode())
    for stems in corpus.with_format("arrow")["stems"].chunks:
        checksum = zlib.crc32(stems.flatten().field("notes").field("pitch").flatten().to_numpy().tobytes(), checksum)
    return f"{corpus['corpus'][0]} ({len(corpus)} pieces, checksum {checksum:08x})"


def _with_labelled_stems_only(corpus: Any) -> Any:
    """Where only some instruments are labelled, the stems of the others are left out. A mix cannot be used."""

    def mended(row: dict[str, Any]) -> dict[str, Any]:
        if set(CLASS_NAMES) <= set(row["annotated"]):
            return row
        labelled = [stem for stem in row["stems"] if stem["notes"]["onset"]]
        if not 0 < len(labelled) < len(row["stems"]):
            raise InputError(partly_labelled(f"{row['corpus']}, {row['name']}", row["annotated"]))
        return row | {"stems": labelled, "annotated": list(CLASS_NAMES)}

    is_whole = all(set(CLASS_NAMES) <= set(annotated) for annotated in corpus["annotated"][:])
    return corpus if is_whole else corpus.map(mended, features=corpus.features, keep_in_memory=True)
