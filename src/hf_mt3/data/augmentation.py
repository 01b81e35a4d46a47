"""YourMT3+'s stem augmentation (its Algorithm 1) and pitch shifting, and a random equaliser."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import soxr
import torch
from numpy.random import Generator

from hf_mt3.data.segments import Segment
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.dsp import filtered, gain, random_response
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, transpose

_MAX_STEMS = 12
_KEEP_SINGING = 0.7
_MAX_REJECTIONS = 20


@dataclass(frozen=True)
class StemMixing:
    """The paper's p, J, tau and L."""

    keep_probability: float = 0.7
    max_extra_segments: int = 5
    decay: float = 0.3
    max_tokens: int = 1024


def mix_stems(
    base: Segment,
    draw: Callable[[], Segment],
    count_tokens: Callable[[list[Note]], int],
    mixing: StemMixing,
    rng: Generator,
) -> Segment:
    """Drop some of a segment's stems, then add stems of other segments that bring new instruments."""
    stems = list(base.stems)
    if len(stems) > 1:
        stems = [stem for stem in stems if rng.random() < mixing.keep_probability] or [stems[rng.integers(len(stems))]]
    annotated = list(base.annotated)
    extra_notes: list[Note] = []
    added = rejected = 0
    while added < mixing.max_extra_segments and rejected < _MAX_REJECTIONS:
        if rng.random() >= math.exp(-mixing.decay * added) or count_tokens(extra_notes) >= mixing.max_tokens:
            break
        other = draw()
        allowed = _allowed_stems(other.stems, stems, rng)
        if not allowed:
            rejected += 1  # The paper's loop has no such bound, and would not end on a corpus of one instrument.
            continue
        stems += allowed
        extra_notes += [note for stem in allowed for note in stem.notes]
        annotated = [name for name in annotated if name in other.annotated]
        added += 1
    return Segment(stems, annotated, base.start)


def _allowed_stems(candidates: list[Stem], present: list[Stem], rng: Generator) -> list[Stem]:
    """The mixing policy: no instrument twice (so one drum track at most), 12 stems, and singing kept by chance."""
    playing = {note.instrument for stem in present for note in stem.notes}
    allowed = []
    for stem in candidates:
        instruments = {note.instrument for note in stem.notes}
        sings = any(class_name(instrument) == "singing" for instrument in instruments)
        if instruments and not instruments & playing and (not sings or rng.random() < _KEEP_SINGING):
            allowed.append(stem)
    return allowed[: max(0, _MAX_STEMS - len(present))]


def shift_pitch(segment: Segment, semitones: int) -> Segment:
    """Transpose the mix and its notes, at the same speed, with a phase vocoder."""
    if semitones == 0:
        return segment
    waveform, size, hop, ratio = torch.from_numpy(segment.waveform), 512, 128, 2 ** (semitones / 12)
    window = torch.hann_window(size)
    spectrum = torch.stft(waveform, size, hop, window=window, return_complex=True)
    stretched = _stretched(spectrum, ratio)
    longer = torch.istft(stretched, size, hop, window=window, length=round(len(waveform) * ratio))
    shifted = np.pad(soxr.resample(longer.numpy(), ratio, 1), (0, 2))[: len(waveform)]
    return replace(segment, stems=[Stem(shifted, transpose(segment.notes, semitones))])


def _stretched(spectrum: torch.Tensor, ratio: float) -> torch.Tensor:
    """[bins, frames], with `ratio` times the frames. Each bin's phase advances as it did at that place."""
    places = torch.arange(0, spectrum.shape[1], 1 / ratio)
    padded = torch.nn.functional.pad(spectrum, (0, 2))
    before, after = padded[:, places.long()], padded[:, places.long() + 1]
    advances = after.angle() - before.angle()
    phases = spectrum[:, :1].angle() + advances.cumsum(1) - advances
    return torch.polar(torch.lerp(before.abs(), after.abs(), places.frac()), phases)


def equalise(segment: Segment, decibels: float, sampling_rate: int, rng: Generator) -> Segment:
    """Give each stem a random level and tone."""
    stems = []
    for stem in segment.stems:
        response = random_response(rng, decibels * rng.random(), rng.uniform(0.7, 5))
        level = np.float32(gain(rng.normal(0, decibels)))
        stems.append(Stem(level * filtered(stem.waveform, response, rate=sampling_rate), stem.notes))
    return replace(segment, stems=stems)
