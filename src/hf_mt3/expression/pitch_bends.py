"""Bends, slides and vibrato: each note's pitch is followed in the recording, by the sum of its harmonics."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, by_track

SAMPLING_RATE = 16_000
_HOP = 160
_CENTS = np.arange(-420, 421, 10)
_HARMONICS = np.arange(1, 9)
_PERIODS_IN_WINDOW, _SHORTEST_WINDOW = 10, 512
_GLIDE_COST = 4e-5
"""For the square of the cents between two frames, against a salience of at most 1."""
_RESTING_COST = 2e-4
"""For each cent from the note's own pitch, so that the curve does not stray to another player."""
_LEAST_BEND = 25
"""The cents by which a note must move, or it is steady."""
_MOST_OVERLAPPING = 0.1
_CANNOT_BEND = ("piano", "chromatic_percussion", "organ", "drums")


def find_pitch_bends(waveform: np.ndarray, notes: Sequence[Note], tuning: float) -> list[tuple[float, float, int, int]]:
    """From each time on, the cents by which a track is bent, with its program and part. A bend moves all of a MIDI
    channel, so only tracks that play one note at a time get any."""
    bends = []
    for track, played in by_track(notes).items():
        if class_name(track[0]) in _CANNOT_BEND or not _is_one_line(played):
            continue
        curve: dict[float, int] = {}
        for note, end in zip(played, [*(note.onset for note in played[1:]), np.inf]):
            times = np.arange(note.onset, min(note.offset, end), _HOP / SAMPLING_RATE)
            cents = pitch_curve(waveform, times, note.pitch + tuning / 100) if len(times) > 4 else np.zeros(1)
            if np.ptp(np.percentile(cents, (8, 92))) >= _LEAST_BEND:
                curve |= dict(zip(times.tolist(), np.round(cents).astype(int).tolist()))
                curve[min(note.offset + 0.1, end)] = 0
        points = [(0.0, 0), *curve.items()]
        bends += [(time, cents, *track) for (_, before), (time, cents) in pairwise(points) if cents != before]
    return sorted(bends)


def _is_one_line(notes: list[Note]) -> bool:
    """A note's last moments may ring under the next."""
    chords = sum(
        earlier.offset - later.onset > (earlier.offset - earlier.onset) / 2 for earlier, later in pairwise(notes)
    )
    return chords <= _MOST_OVERLAPPING * len(notes)


def pitch_curve(waveform: np.ndarray, times: np.ndarray, pitch: float) -> np.ndarray:
    """In cents above `pitch`, at times that lie `_HOP` apart."""
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    size = max(_SHORTEST_WINDOW, 2 * round(_PERIODS_IN_WINDOW * SAMPLING_RATE / hertz / 2))
    # The windows stay inside the note where it is long enough, so that they do not hear its neighbours.
    first, length = round(times[0] * SAMPLING_RATE), max(size, len(times) * _HOP)
    cut = np.pad(waveform[first : first + length], (0, length))[:length]
    frames = sliding_window_view(cut, size)[(np.arange(len(times)) * _HOP - size // 2).clip(0, length - size)]
    spectra = np.abs(np.fft.rfft(frames * np.hanning(size).astype(np.float32), 8 * size))

    bins = np.outer(_HARMONICS, hertz * 2 ** (_CENTS / 1200)) * 8 * size / SAMPLING_RATE
    heard = np.pad(np.sqrt(spectra), ((0, 0), (0, 1)))[:, np.minimum(bins.round().astype(int), spectra.shape[1])]
    salience = (heard / np.sqrt(_HARMONICS)[:, None]).sum(1)
    salience /= salience.max(1, keepdims=True) + 0.1 * salience.max() + 1e-9

    totals, glides = salience - _RESTING_COST * np.abs(_CENTS), _GLIDE_COST * np.square(_CENTS[:, None] - _CENTS)
    for frame in range(1, len(totals)):
        totals[frame] += (totals[frame - 1] - glides).max(1)
    path = [int(totals[-1].argmax())]
    for before in totals[-2::-1]:
        path.append(int((before - glides[path[-1]]).argmax()))
    return _CENTS[path[::-1]].astype(float)
