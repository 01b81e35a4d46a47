"""Batches that never repeat: every segment is arranged, played and mixed anew from its own seed."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch.utils.data import Dataset

from hf_mt3.data.segments import Segment
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.arranger import Arranger
from hf_mt3.data.synthesis.corpus import Studio, annotated_classes
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.errors import InputError
from hf_mt3.files import find_files
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.notes import notes_between
from hf_mt3.training.labels import Excerpt, Labeller
from hf_mt3.training.recipes import Recipe

SEGMENT_SAMPLES = 2**16
"""About four seconds. A part's further notes teach less about its instrument than another piece would."""
_MAX_CUT_SECONDS = 0.8
"""Up to so much of a piece's start is cut off, so that segments also begin in the middle of a note."""
_SHORTEST_REMNANT_SECONDS = 0.06
_SILENCE_CHANCE, _SILENCE_SECONDS = 0.35, (0.1, 0.6)
"""A transcriber puts silence before a recording. Without it here, a model takes the start of any noise for a note."""


class RenderedBatches(Dataset):
    """The recipe's `data` are folders of MIDI files, which are played with its `sounds`.

    `stage` counts the runs that the model has had, so that a further run hears other pieces with the same seed.
    """

    def __init__(self, recipe: Recipe, extractor: Any, stage: int) -> None:
        self.recipe, self.stage, self.labeller = recipe, stage, Labeller(extractor)
        self.files = [file for folder in recipe.data for file in find_files(Path(folder), MIDI_ENDINGS)]
        if not self.files:
            raise InputError("with --sounds, --data takes folders of MIDI files, and these hold none")
        self.examples = len(self.files)
        self.description = f"fresh mixes of {len(self.files)} MIDI files"

    @cached_property
    def studio(self) -> Studio:
        """The renderer. It is made in the process that uses it, since a synthesiser cannot be copied to a worker."""
        seconds = SEGMENT_SAMPLES / RATE + _MAX_CUT_SECONDS
        return Studio(SoundLibrary(self.recipe.sounds), Arranger(self.files, seconds))

    def __getitem__(self, number: int) -> dict[str, torch.Tensor]:
        rng = np.random.default_rng([self.recipe.seed, self.stage, number])
        # Rendered audio alone would wear away what the model knows of real recordings.
        recorded = round(self.recipe.recorded_share * self.recipe.batch_size)
        segments = [self._segment(rng, index < recorded) for index in range(self.recipe.batch_size)]
        waveforms = torch.from_numpy(np.stack([segment.waveform for segment in segments]))
        inputs = self.labeller.extractor.segment_features(waveforms)
        excerpts = [Excerpt(segment.notes, 1, segment.annotated) for segment in segments]
        return inputs | self.labeller(excerpts, inputs["input_features"].shape[1], rng)

    def _segment(self, rng: Generator, is_recorded: bool) -> Segment:
        kind = self.studio.draw_kind(rng, is_recorded)
        piece, first = self.studio.draw(rng, kind), int(max(0, rng.uniform(-0.5, 1)) * _MAX_CUT_SECONDS * RATE)
        silence = int(rng.uniform(*_SILENCE_SECONDS) * RATE) * (rng.random() < _SILENCE_CHANCE)
        last = first + SEGMENT_SAMPLES - silence
        notes = notes_between(piece.notes, first / RATE, last / RATE)
        notes = [note for note in notes if note.onset >= 0 or note.offset > _SHORTEST_REMNANT_SECONDS]
        if silence:
            notes = [note.timed(max(0.0, note.onset), note.offset).moved(silence / RATE) for note in notes]
        return Segment([Stem(np.pad(piece.waveform[first:last], (silence, 0)), notes)], annotated_classes(kind))
