"""A batch's note candidates and their features, found in PyTorch, so that training never leaves the device.

Transcription finds the same ones in NumPy, window by window: see `rolls/harmonic/onsets.py` and `note_features.py`.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from hf_mt3.audio.harmonic_spectra import NUM_BINS
from hf_mt3.devices import constant
from hf_mt3.models.harmonic.note_classifier import FAR_AWAY, ROWS_PADDED_TO
from hf_mt3.rolls.harmonic import note_features as layout
from hf_mt3.rolls.harmonic.layout import (
    ALL_CHANNELS,
    CLOSED_HI_HAT,
    NUM_CHANNELS,
    ONSET_STEPS,
    OPEN_HI_HAT,
    Settings,
    is_drum,
)
from hf_mt3.rolls.harmonic.onsets import ONSET_REACH, UNHEARD_STRENGTH
from hf_mt3.rolls.rolls import NUM_PITCHES

MOST_CANDIDATES = 384
"""Of a segment. An untrained network finds thousands, and attention costs the square of their number."""
_NUM_DRUMS = NUM_CHANNELS - NUM_PITCHES


class Candidates(NamedTuple):
    """Each is [batch, candidates, ...], by onset. Rows that only fill a segment up are out of all others' reach."""

    patches: Tensor
    attributes: Tensor
    is_found: Tensor


def find_candidates(
    settings: Settings, probabilities: tuple[Tensor, ...], spectra: Tensor, loudness: Tensor
) -> Candidates:
    """Takes what `candidate_probabilities` gives, and the input features. Only the hidden states get a gradient."""
    onsets, sounding, voice, velocities_and_classes, hidden_states = probabilities
    with torch.no_grad():
        strengths, shifts, sounds = _marked_onsets(settings, onsets, sounding, voice)
        frames = torch.arange(strengths.shape[1], device=strengths.device)[:, None]
        times = torch.where(strengths > 0, frames + shifts, torch.inf)
        ends = _ends(times, sounds < settings.sounding_threshold)
        starts, places = times.flatten(1).topk(_num_rows(times), largest=False)
        is_found, first, channels = starts.isfinite(), places // ALL_CHANNELS, places % ALL_CHANNELS
        lengths, strength = ends.flatten(1).gather(1, places) - starts, strengths.flatten(1).gather(1, places)
        decibels = 20 * loudness.gather(1, first).log10()
        attributes = torch.stack([starts, lengths, channels.float(), strength, decibels], dim=-1)
        filler = constant(np.array([FAR_AWAY, 0, 0, 0, 0], np.float32), attributes.device)

        at, own = first[..., None] + constant(layout.PATCH_FRAMES, first.device), channels[..., None]
        of_spectra = _spectral_sections(spectra, at, own)
        of_rolls = _roll_sections(onsets, strengths, sounding, voice, velocities_and_classes, at, own)
    states = _read(hidden_states, at, own % NUM_CHANNELS % NUM_PITCHES) * ~is_drum(own)[..., None]
    patches = torch.cat([section.to(spectra.dtype) for section in (*of_spectra, *of_rolls, states)], dim=-1)
    return Candidates(patches, torch.where(is_found[..., None], attributes, filler), is_found)


def _num_rows(times: Tensor) -> int:
    """A CPU takes only the rows that it needs. A GPU would have to stop and wait for their count."""
    most = min(MOST_CANDIDATES, times[0].numel())
    if times.device.type != "cpu":
        return most
    return min(most, (int(times.isfinite().sum((1, 2)).max()) // ROWS_PADDED_TO + 1) * ROWS_PADDED_TO)


def _marked_onsets(
    settings: Settings, onsets: Tensor, sounding: Tensor, voice: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Each [batch, frames, all channels]: the onsets' strengths, their shifts from the frame, and what sounds."""
    steps = onsets.mT.flatten(1, 2).clone()
    steps[..., CLOSED_HI_HAT] += steps[..., OPEN_HI_HAT]
    steps[..., OPEN_HI_HAT] = 0
    is_hit = is_drum(torch.arange(ALL_CHANNELS, device=steps.device))
    strengths, shifts = _peaks(steps, torch.where(is_hit, settings.drum_threshold, settings.onset_threshold))

    line = _sung_line(voice, strengths[..., NUM_CHANNELS:] > 0, settings.voice_threshold)
    strengths[..., NUM_CHANNELS:] *= line
    sounding = torch.cat([functional.pad(sounding, (0, _NUM_DRUMS)), line.float()], dim=-1)
    sounds, is_onset = sounding >= settings.sounding_threshold, strengths > 0
    begins = ~_later(sounds, -2) & ~_later(sounds, -1) & sounds & _later(sounds, 1)
    is_near = torch.stack([_later(is_onset, by) for by in range(-ONSET_REACH, ONSET_REACH + 1)]).any(0)
    return strengths.masked_fill(begins & ~is_near, UNHEARD_STRENGTH), shifts, sounding


def _peaks(steps: Tensor, thresholds: Tensor) -> tuple[Tensor, Tensor]:
    """Each peak's summed probability and centre, at the peak's frame. No frame has two."""
    far_before, before, after, far_after = (_later(steps, by) for by in (-2, -1, 1, 2))
    smooth, sums = before + 2 * steps + after, far_before + before + steps + after + far_after
    is_peak = (smooth > far_before + 2 * before + steps) & (smooth >= steps + 2 * after + far_after)
    is_peak &= (smooth > thresholds / 2) & (sums >= thresholds)
    in_frame = torch.arange(steps.shape[1], device=steps.device)[:, None] % ONSET_STEPS
    shifts = (in_frame + (after - before) / (before + steps + after)) / ONSET_STEPS

    def by_frame(values: Tensor) -> Tensor:
        return torch.where(is_peak, values, 0).unflatten(1, (-1, ONSET_STEPS)).sum(2)

    return by_frame(sums), by_frame(shifts)


def _sung_line(voice: Tensor, is_onset: Tensor, threshold: float) -> Tensor:
    """[batch, frames, 88]: the singer's likeliest pitch, each time from the onset that announces it."""
    padded = torch.cat([voice[:, :1], voice, voice[:, -1:]], dim=1)
    smooth = (padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]) / 3
    distances = (torch.arange(NUM_PITCHES, device=voice.device) - smooth.argmax(-1, keepdim=True)).abs()
    line = (distances == 0) & ((smooth * (distances <= 1)).sum(-1, keepdim=True) > threshold)
    is_early = is_onset & ~line
    return line | (is_early & (_later(line, 1) | _later(line, 2))) | _later(is_early & _later(line, 2), -1)


def _ends(onsets: Tensor, is_quiet: Tensor) -> Tensor:
    """Where a note that starts in each frame ends: at two quiet frames, or at its channel's next onset."""
    count = onsets.shape[1]
    frames = torch.arange(count, device=onsets.device)[:, None]

    def next_frame(marks: Tensor) -> Tensor:
        marked = functional.pad(torch.where(marks, frames, count)[:, 1:], (0, 0, 0, 1), value=count)
        return marked.flip(1).cummin(1).values.flip(1)

    silence, onset = next_frame(is_quiet & ~_later(~is_quiet, 1)), next_frame(onsets.isfinite())
    return torch.where((silence < onset) | (onset == count), silence, onsets.gather(1, onset.clamp_max(count - 1)))


def _spectral_sections(spectra: Tensor, at: Tensor, own: Tensor) -> list[Tensor]:
    padded, bins = functional.pad(spectra, (0, 0, 0, 1)), constant(layout.CHANNEL_BINS, own.device)[own]
    harmonics = [_read(padded, frames[..., None], bins).flatten(3) for frames in (at, at - layout.CHANGE_FRAMES)]
    outlines = spectra[..., layout.OUTLINE_SPECTRUM].unflatten(2, (NUM_BINS // layout.OUTLINE_BINS, -1)).mean(-1)
    return [*harmonics, _read(outlines[:, :, None], at, torch.zeros_like(own))]


def _roll_sections(
    onsets: Tensor, strengths: Tensor, sounding: Tensor, voice: Tensor, of_notes: Tensor, at: Tensor, own: Tensor
) -> list[Tensor]:
    channel, reach = own % NUM_CHANNELS, int(layout.NEIGHBOURS.max())
    neighbours = channel[..., None] + constant(reach + layout.NEIGHBOURS, own.device)
    of_notes = of_notes.clone()
    of_notes[:, :, NUM_PITCHES:, 1 : 1 + _NUM_DRUMS] = onsets[:, :, None, NUM_PITCHES:NUM_CHANNELS].sum(-1)
    return [
        _read(functional.pad(sounding, (reach, reach + _NUM_DRUMS))[..., None], at[..., None], neighbours)[..., 0],
        _read(strengths[..., None], at, own),
        _read(functional.pad(voice, (0, _NUM_DRUMS))[..., None], at, channel),
        _read(of_notes, at, channel),
    ]


def _read(rolls: Tensor, frames: Tensor, rows: Tensor) -> Tensor:
    """The vectors of `rolls` [batch, frames, rows, size] at these places. Outside the segment they are zeros."""
    batch, count, height, size = rolls.shape
    segments = torch.arange(batch, device=rolls.device).view(-1, *[1] * (frames.ndim - 1))
    places = (segments * count + frames.clamp(0, count - 1)) * height + rows
    vectors = rolls.reshape(-1, size).index_select(0, places.flatten()).view(*places.shape, size)
    return vectors * ((frames >= 0) & (frames < count))[..., None]


def _later(rolls: Tensor, frames: int) -> Tensor:
    """What [batch, frames, channels] holds so many frames later, and zero beyond its ends."""
    reach = abs(frames)
    return functional.pad(rolls, (0, 0, reach, reach))[:, reach + frames :][:, : rolls.shape[1]]
