"""Bends, slides and vibrato: each note's pitch is followed in the recording, by the sum of its harmonics."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, by_track, in_order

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
_LONGEST_HELD_BEND = 4.0
_LEAVING_CENTS, _SETTLING_FRAMES = 50, 8
"""A note has left its pitch if it is so far from it, so long after its end."""
_LEAST_PROMINENCE = 0.35
"""A bent note sounds on while it keeps this share of the prominence that it had."""
_LEAST_FRAMES = 5
_RETURN_SECONDS = 0.1
"""The wheel returns so long after a note, when its release has faded."""
_MOST_OVERLAPPING = 0.1
_CANNOT_BEND = ("piano", "chromatic_percussion", "organ", "drums")

Bend = tuple[float, float, int, int]
"""From a time on, the cents by which a track is bent, with its program and part."""


def with_pitch_bends(waveform: np.ndarray, notes: Sequence[Note], tuning: float) -> tuple[list[Note], list[Bend]]:
    """The notes, each as long as it sounds when bent; and the bends.

    A bend moves all of a MIDI channel, so only tracks that play one note at a time get any.
    """
    all_notes, bends = list[Note](), list[Bend]()
    for track, played in by_track(notes).items():
        if class_name(track[0]) in _CANNOT_BEND or not _is_one_line(played):
            all_notes += played
            continue
        wheel = {0.0: 0}
        for note, following in zip(played, [*(note.onset for note in played[1:]), len(waveform) / SAMPLING_RATE]):
            times, cents = _followed(waveform, note, following, tuning)
            if len(times) and np.ptp(np.percentile(cents, (8, 92))) >= _LEAST_BEND:
                note = note.timed(note.onset, max(note.offset, float(times[-1])))
                wheel |= dict(zip(times.tolist(), np.round(cents).astype(int).tolist()))
                wheel[min(note.offset + _RETURN_SECONDS, following)] = 0
            all_notes.append(note)
        changes = pairwise([(0.0, 0), *wheel.items()])
        bends += [(time, cents, *track) for (_, before), (time, cents) in changes if cents != before]
    return in_order(all_notes), sorted(bends)


def _followed(waveform: np.ndarray, note: Note, following: float, tuning: float) -> tuple[np.ndarray, np.ndarray]:
    """A note's times and cents. A model ends a note that leaves its pitch, so such a one is followed past its end."""

    def curve_until(end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        times = np.arange(note.onset, min(end, following), _HOP / SAMPLING_RATE)
        return times, *pitch_curve(waveform, times, note.pitch + tuning / 100)

    if min(note.offset, following) - note.onset < _LEAST_FRAMES * _HOP / SAMPLING_RATE:
        return np.zeros(0), np.zeros(0)
    times, cents, prominences = curve_until(note.offset + _LONGEST_HELD_BEND)
    length = int(np.searchsorted(times, note.offset))
    still_sounds = prominences[length:] >= _LEAST_PROMINENCE * np.median(prominences[:length])
    further = int(np.append(still_sounds, False).argmin())
    if (
        further > _SETTLING_FRAMES
        and abs(cents[length + _SETTLING_FRAMES] - np.median(cents[:length])) > _LEAVING_CENTS
    ):
        return times[: length + further], cents[: length + further]
    return curve_until(note.offset)[:2]


def _is_one_line(notes: list[Note]) -> bool:
    """A note's last moments may ring under the next."""
    chords = sum(
        earlier.offset - later.onset > (earlier.offset - earlier.onset) / 2 for earlier, later in pairwise(notes)
    )
    return chords <= _MOST_OVERLAPPING * len(notes)


def pitch_curve(waveform: np.ndarray, times: np.ndarray, pitch: float) -> tuple[np.ndarray, np.ndarray]:
    """The cents above `pitch`, at times that lie `_HOP` apart, and how far each stands out from other pitches."""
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
    prominences = salience - np.median(salience, axis=1, keepdims=True)
    salience /= salience.max(1, keepdims=True) + 0.1 * salience.max() + 1e-9

    totals, glides = salience - _RESTING_COST * np.abs(_CENTS), _GLIDE_COST * np.square(_CENTS[:, None] - _CENTS)
    for frame in range(1, len(totals)):
        totals[frame] += (totals[frame - 1] - glides).max(1)
    path = [int(totals[-1].argmax())]
    for before in totals[-2::-1]:
        path.append(int((before - glides[path[-1]]).argmax()))
    return _CENTS[path[::-1]].astype(float), prominences[np.arange(len(path)), path[::-1]]
