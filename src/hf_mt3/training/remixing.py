"""Rendered pieces to training batches, on the device that trains.

A GPU learns far faster than workers can render. So the latest stems stay on it, and are mixed again in other ways.
"""

from bisect import bisect
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy.fft import next_fast_len
from torch import Tensor

from hf_mt3.audio.harmonic_spectra import FRAME_RATE, HOP_LENGTH
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.devices import constant
from hf_mt3.models.harmonic.feature_extraction_harmonic import HarmonicFeatureExtractor
from hf_mt3.models.harmonic.targets import label_rolls, padded_table
from hf_mt3.training.recipes import Recipe
from hf_mt3.training.rendered_batches import PIECE_SAMPLES, RenderedBatch, RenderedPiece, Track

_SEGMENT_SAMPLES = HarmonicFeatureExtractor.segment_samples
_SHORTEST_REMNANT_FRAMES = 0.06 * FRAME_RATE
_SILENCE_CHANCE, _SILENCE_SECONDS = 0.35, (0.1, 0.6)
"""A transcriber puts silence before a recording. Without it here, a model takes the start of any noise for a note."""
_STEMS_CHANCE, _KEEP_CHANCE, _MOST_STEMS, _LEVEL_DECIBELS = 0.85, 0.8, 7, 3.5
"""Of a remix from the stems, and of each being in it. Other remixes have the finished mix, with its noise and codec."""
_GUEST_CHANCE, _GUEST_DECIBELS = 0.3, (-6, 4)
"""Of a player from another piece joining in, and the mean and spread of their level beside the rest."""
_EQUALISER_HERTZ, _EQUALISER_DECIBELS = np.geomspace(40, RATE / 2, 9), 3.5
_TRANSFORM_SIZE = next_fast_len(PIECE_SAMPLES + RATE // 10, real=True)
_MOST_NOTES = 640


class _Source(NamedTuple):
    """A track as it is in one mix."""

    row: int
    track: Track
    decibels: float = 0.0


@dataclass(frozen=True)
class _Kept:
    first_row: int
    piece: RenderedPiece

    @property
    def sources(self) -> list[_Source]:
        return [_Source(row, track) for row, track in enumerate(self.piece.tracks, self.first_row)]


class Remixer:
    """Turns each `RenderedBatch` into the arguments of `forward`, with `recipe.remixes` remixes for each new piece."""

    def __init__(self, recipe: Recipe, device: torch.device) -> None:
        self.recipe, self.device, self.extractor = recipe, device, HarmonicFeatureExtractor()
        rows = int(recipe.remix_gigabytes * 1e9 / (2 * PIECE_SAMPLES)) if recipe.remixes else 0
        self.audio = torch.empty(max(rows, 32 * recipe.batch_size), PIECE_SAMPLES, dtype=torch.half, device=device)
        """A ring, in which the newest tracks take the place of the oldest."""
        self.kept, self.rows_written = deque[_Kept](), 0
        hertz = np.fft.rfftfreq(_TRANSFORM_SIZE, 1 / RATE).clip(1)
        curves = [np.interp(np.log(hertz), np.log(_EQUALISER_HERTZ), one) for one in np.eye(len(_EQUALISER_HERTZ))]
        self.bands = torch.tensor(np.stack(curves), dtype=torch.float32, device=device)

    def __call__(self, rendered: RenderedBatch) -> dict[str, Tensor]:
        rng = np.random.default_rng([self.recipe.seed, 3, rendered.number])
        fresh = self._keep(rendered)
        earlier = [self._any_piece(rng) for _ in range(self.recipe.remixes * len(fresh))]
        mixes = [kept.sources[:1] for kept in fresh] + [self._remix(kept, rng) for kept in earlier]
        spreads = np.concatenate([np.zeros(len(fresh)), rng.uniform(0, _EQUALISER_DECIBELS, len(earlier))])
        cuts = (rng.uniform(-0.5, 1, len(mixes)).clip(0) * (PIECE_SAMPLES - _SEGMENT_SAMPLES)).astype(int)
        silences = (rng.uniform(*_SILENCE_SECONDS, len(mixes)) * RATE).astype(int)
        silences *= rng.random(len(mixes)) < _SILENCE_CHANCE

        waveforms = self._segments(self._mixed(mixes, spreads, rng), cuts, silences)
        tables = list(map(_notes_in_segment, mixes, cuts / HOP_LENGTH, silences / HOP_LENGTH))
        rows = min(_MOST_NOTES, 1 + max(map(len, tables)))
        notes = self._uploaded(np.stack([padded_table(table, rows) for table in tables]))
        each = [kept.piece.masks for kept in fresh + earlier]
        masks = {name: self._uploaded(np.stack([its[name] for its in each])) for name in each[0]}
        rolls = label_rolls(notes, _SEGMENT_SAMPLES // HOP_LENGTH)
        return self.extractor.segment_features(waveforms) | rolls | masks | {"note_labels": notes}

    def _keep(self, rendered: RenderedBatch) -> list[_Kept]:
        rows = (self.rows_written + np.arange(len(rendered.waveforms))) % len(self.audio)
        self.audio[self._uploaded(rows)] = self._uploaded(rendered.waveforms.numpy())
        fresh = []
        for piece in rendered.pieces:
            fresh.append(_Kept(self.rows_written, piece))
            self.rows_written += len(piece.tracks)
        self.kept += fresh
        while self.kept[0].first_row < self.rows_written - len(self.audio):
            self.kept.popleft()
        return fresh

    def _uploaded(self, array: np.ndarray) -> Tensor:
        return constant(array, self.device, pinned=True)

    def _any_piece(self, rng: Generator) -> _Kept:
        """Each track is as likely as any other, since a band can be remixed in far more ways than a solo."""
        row = int(rng.integers(self.kept[0].first_row, self.rows_written))
        return self.kept[bisect(self.kept, row, key=lambda kept: kept.first_row) - 1]

    def _remix(self, kept: _Kept, rng: Generator) -> list[_Source]:
        mix, *stems = kept.sources
        chosen = [stem for stem in stems if rng.random() < _KEEP_CHANCE]
        if not 0 < len(chosen) <= _MOST_STEMS or rng.random() >= _STEMS_CHANCE:
            sources = [mix]
        else:
            sources = [stem._replace(decibels=rng.normal(0, _LEVEL_DECIBELS)) for stem in chosen]
        # Two players of one class in unrelated music could not be told apart, and noise must stay alone.
        taken, guests = mix.track.classes, self._any_piece(rng).sources[1:]
        guests = [guest for guest in guests if guest.track.classes - taken] if taken else []
        if guests and rng.random() < _GUEST_CHANCE:
            guest, loudness = guests[rng.integers(len(guests))], np.linalg.norm([it.track.loudness for it in sources])
            level = 20 * np.log10(loudness / guest.track.loudness)
            sources.append(guest._replace(decibels=level + rng.normal(*_GUEST_DECIBELS)))
        return sources

    def _mixed(self, mixes: list[list[_Source]], spreads: np.ndarray, rng: Generator) -> Tensor:
        """[mixes, samples]. Each source goes through an equaliser of its own, of so many decibels."""
        shape = len(mixes), max(map(len, mixes))
        rows, levels = np.full(shape, mixes[0][0].row), np.full(shape, -1000.0)
        for index, sources in enumerate(mixes):
            rows[index, : len(sources)], _, levels[index, : len(sources)] = zip(*sources)
        decibels = levels[..., None] + spreads[:, None, None] * rng.normal(size=(*shape, len(self.bands)))
        gains = 10 ** (self._uploaded(decibels.astype(np.float32)) @ self.bands / 20)
        spectra = torch.fft.rfft(self.audio[self._uploaded(rows % len(self.audio))].float(), _TRANSFORM_SIZE)
        return torch.fft.irfft((spectra * gains).sum(1), _TRANSFORM_SIZE)

    def _segments(self, waveforms: Tensor, cuts: np.ndarray, silences: np.ndarray) -> Tensor:
        """Of each waveform, the first `cuts` samples go, and `silences` samples of silence come before the rest."""
        heard = torch.arange(_SEGMENT_SAMPLES, device=self.device) - self._uploaded(silences)[:, None]
        return waveforms.gather(1, heard.clamp_min(0) + self._uploaded(cuts)[:, None]) * (heard >= 0)


def _notes_in_segment(sources: list[_Source], cut: float, silence: float) -> np.ndarray:
    """The note table of a mix that is cut and delayed by so many frames."""
    notes = np.concatenate([source.track.notes for source in sources])
    notes = notes[notes[:, 0].argsort(kind="stable")]
    notes[:, :2] -= cut
    onsets, offsets = notes[:, 0], notes[:, 1]
    is_heard = (onsets >= 0) | (offsets > _SHORTEST_REMNANT_FRAMES)
    notes = notes[is_heard & (onsets + silence < _SEGMENT_SAMPLES / HOP_LENGTH)]
    if silence:
        notes[:, :2] = notes[:, :2].clip(0) + silence
    return notes
