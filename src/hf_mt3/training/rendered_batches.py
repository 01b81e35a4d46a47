"""Pieces that never repeat: each is arranged, played and mixed anew from its own seed."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch.utils.data import Dataset, get_worker_info

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.arranger import Arranger
from hf_mt3.data.synthesis.corpus import Studio, annotated_classes
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.rendering import loudness
from hf_mt3.errors import InputError
from hf_mt3.files import find_files
from hf_mt3.models.harmonic.targets import label_masks, note_table
from hf_mt3.music.instruments import class_name
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.training.recipes import Recipe

PIECE_SAMPLES = 7 * RATE
"""A little more than a segment, so that segments can also begin in the middle of a note."""


@dataclass(frozen=True)
class Track:
    """What is known of a mix or a stem, besides its audio."""

    notes: np.ndarray
    """A `note_table`."""
    loudness: float
    classes: frozenset[str]


@dataclass(frozen=True)
class RenderedPiece:
    tracks: list[Track]
    """The finished mix, and then its stems if they are to be remixed."""
    masks: dict[str, np.ndarray]


@dataclass(frozen=True)
class RenderedBatch:
    number: int
    pieces: list[RenderedPiece]
    waveforms: torch.Tensor
    """[tracks, samples], of all the pieces in order."""


class RenderedBatches(Dataset):
    """The recipe's `data` are folders of MIDI files, which are played with its `sounds`. A `Remixer` labels them.

    `stage` counts the runs that the model has had, so that a further run hears other pieces with the same seed.
    """

    def __init__(self, recipe: Recipe, stage: int) -> None:
        self.recipe, self.stage = recipe, stage
        self.files = [file for folder in recipe.data for file in find_files(Path(folder), MIDI_ENDINGS)]
        if not self.files:
            raise InputError("with --sounds, --data takes folders of MIDI files, and these hold none")
        self.examples = len(self.files)
        self.description = f"fresh mixes of {len(self.files)} MIDI files"

    @cached_property
    def studio(self) -> Studio:
        """The renderer. It is made in the process that uses it, since a synthesiser cannot be copied to a worker."""
        library, files = SoundLibrary(self.recipe.sounds), self.files
        if self.recipe.remixes and (worker := get_worker_info()):
            # Reading every score and analysing every speaker would take each worker minutes, so they share them out.
            share = slice(worker.id, None, worker.num_workers)
            library.speech, files = library.speech[share] or library.speech, files[share] or files
        return Studio(library, Arranger(files, PIECE_SAMPLES / RATE))

    def __getitem__(self, number: int) -> RenderedBatch:
        rng, pieces, waveforms = np.random.default_rng([self.recipe.seed, self.stage, number]), [], []
        # Rendered audio alone would wear away what the model knows of real recordings.
        recorded = int(self.recipe.recorded_share * self.recipe.batch_size + rng.random())
        for index in range(self.recipe.batch_size):
            kind = self.studio.draw_kind(rng, is_recorded=index < recorded)
            piece = self.studio.draw(rng, kind)
            stems = [Stem(piece.waveform, piece.notes)]
            stems += piece.stems if self.recipe.remixes and len(piece.stems) > 1 else []
            pieces.append(RenderedPiece(list(map(_track, stems)), label_masks(annotated_classes(kind))))
            waveforms += [stem.waveform for stem in stems]
        return RenderedBatch(number, pieces, torch.from_numpy(np.stack(waveforms)).half())


def _track(stem: Stem) -> Track:
    classes = frozenset(map(class_name, {note.instrument for note in stem.notes}))
    return Track(note_table(stem.notes, FRAME_RATE), loudness(stem.waveform), classes)
