"""Short stretches of a corpus, read by seeking, so that memory does not grow with the corpus."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import soundfile
import soxr
from numpy.random import Generator

from hf_mt3.audio.recording import Recording
from hf_mt3.data.stems import Stem, notes_of
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.notes import NOTE_FIELDS, Note

_RESAMPLER_MARGIN = 0.02


@dataclass(frozen=True)
class Segment:
    """Stems of one length. Their notes are timed from the segment's start and include those of its recent past."""

    stems: list[Stem]
    annotated: Sequence[str] = field(default=CLASS_NAMES)
    start: float = 0.0
    """Seconds into the piece."""

    @property
    def waveform(self) -> np.ndarray:
        return np.sum([stem.waveform for stem in self.stems], axis=0)

    @property
    def notes(self) -> list[Note]:
        return notes_of(self.stems)


class SegmentSampler:
    """Draws a corpus by its weight, a piece by its length, and then a start."""

    def __init__(
        self, corpora: Sequence[Any], weights: Sequence[float], sampling_rate: int, samples: int, history: float = 0.0
    ) -> None:
        """Each corpus is a data set in the shared schema. `history` is how many seconds of earlier notes to keep."""
        self.tables = [corpus.with_format("arrow") for corpus in corpora]
        self.ends = [np.cumsum(np.asarray(table["duration"])) for table in self.tables]
        self.weights = np.asarray(weights) / np.sum(weights)
        self.sampling_rate, self.samples, self.history = sampling_rate, samples, history

    def draw(self, rng: Generator, semitones: int = 0) -> Segment:
        """Draws a segment. With `semitones`, the piece plays that much higher and faster, like a tape."""
        corpus = rng.choice(len(self.tables), p=self.weights)
        index = int(np.searchsorted(self.ends[corpus], rng.uniform(0, self.ends[corpus][-1])))
        return self.draw_from(corpus, index, rng, semitones)

    def draw_from(self, corpus: int, index: int, rng: Generator, semitones: int = 0) -> Segment:
        row = self.tables[corpus][index]
        speed = 2 ** (semitones / 12)
        seconds = self.samples / self.sampling_rate * speed
        # A little beyond both ends, so that beginnings, endings and the silence around them are learnt too.
        start = rng.uniform(-0.1 * seconds, max(0.0, row["duration"][0].as_py() - 0.9 * seconds))
        stems = [
            Stem(
                read_span(stem["audio"].as_py(), start, self.samples, self.sampling_rate / speed),
                _notes_in(stem["notes"], start, self.history, seconds, semitones),
            )
            for stem in row["stems"][0]
        ]
        return Segment(stems, row["annotated"][0].as_py(), start)


def corpus_weights(sizes: Sequence[int], temperature: float) -> list[float]:
    """MT3's temperature sampling: 1 follows the corpora's sizes, and larger values even them out."""
    weights = (np.asarray(sizes) / np.sum(sizes)) ** (1 / temperature)
    return (weights / weights.sum()).tolist()


def read_span(audio: Mapping[str, Any], start: float, samples: int, sampling_rate: float) -> np.ndarray:
    """`samples` mono samples from `start` seconds on, with zeros outside the file."""
    first = max(0.0, start - _RESAMPLER_MARGIN)
    seconds = start - first + samples / sampling_rate + _RESAMPLER_MARGIN
    try:
        with soundfile.SoundFile(io.BytesIO(audio["bytes"]) if audio["bytes"] else audio["path"]) as file:
            rate = file.samplerate
            file.seek(min(round(first * rate), file.frames))
            span = file.read(round(seconds * rate), dtype="float32", always_2d=True).mean(1)
    except soundfile.LibsndfileError:  # M4A and video cannot be sought to the sample, so they are decoded whole.
        rate = round(sampling_rate)
        span = Recording(audio).read(rate)[round(first * rate) :][: round(seconds * rate)]
    if rate != sampling_rate:
        span = soxr.resample(span, rate, sampling_rate)
    skip = round((start - first) * sampling_rate)
    span = np.pad(span, (max(0, -skip), 0))[max(0, skip) :][:samples]
    return np.pad(span, (0, samples - len(span)))


def _notes_in(columns: Any, start: float, history: float, seconds: float, semitones: int) -> list[Note]:
    stored = [name for name in NOTE_FIELDS if name in columns]
    onset, offset, pitch, velocity, program, is_drum, *part = (
        columns[name].values.to_numpy(zero_copy_only=False) for name in stored
    )
    speed, pitch = 2 ** (semitones / 12), pitch.astype(int) + semitones * ~is_drum
    near = (onset < start + seconds) & (offset > start - history * speed) & (pitch >= 0) & (pitch < 128)
    fields = ((onset - start) / speed, (offset - start) / speed, pitch, velocity, program, is_drum, *part)
    return [Note(*values) for values in zip(*(column[near].tolist() for column in fields))]
