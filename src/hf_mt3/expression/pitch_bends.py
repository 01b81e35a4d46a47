"""Bends, slides and vibrato, from each note's pitch curve in the recording."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.expression.pitch_tracking import HOP_SECONDS, SAMPLING_RATE, Spectra, pitch_curve
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, by_track, in_order

_LEAST_BEND = 25
"""The cents by which a note must move, or it is steady."""
_FIRST_LOOK, _LONGEST_HELD_BEND = 0.16, 4.0
"""Seconds past a note's end."""
_LEAVING_CENTS, _SETTLING_FRAMES = 50, 8
"""A note has left its pitch if it is so far from it, so long after its end."""
_LEAST_PROMINENCE = 0.35
"""A bent note sounds on while it keeps this share of the prominence that it had."""
_LEAST_FRAMES = 5
_RETURN_SECONDS = 0.1
"""The wheel returns so long after a note, when its release has faded."""
_CANNOT_BEND = ("piano", "chromatic_percussion", "organ", "drums")

Bend = tuple[float, float, int, int]
"""From a time on, the cents by which a track is bent, with its program and part."""


def with_pitch_bends(waveform: np.ndarray, notes: Sequence[Note], tuning: float) -> tuple[list[Note], list[Bend]]:
    """The notes, each as long as it sounds when bent; and the bends.

    A bend moves all of a MIDI channel, so only a note that its player sounds alone gets any.
    """
    all_notes, bends, spectra = list[Note](), list[Bend](), Spectra(waveform)
    for track, played in by_track(in_order(notes)).items():
        if class_name(track[0]) in _CANNOT_BEND:
            all_notes += played
            continue
        wheel, next_onsets = {0.0: 0}, [*(note.onset for note in played[1:]), len(waveform) / SAMPLING_RATE]
        for note, following, is_alone in zip(played, next_onsets, _sound_alone(played)):
            times, cents = _followed(spectra, note, following, tuning) if is_alone else (np.zeros(0), np.zeros(0))
            if len(times) and np.ptp(np.percentile(cents, (8, 92))) >= _LEAST_BEND:
                note = note.timed(note.onset, max(note.offset, float(times[-1])))
                wheel |= dict(zip(times.tolist(), np.round(cents).astype(int).tolist()))
                wheel[min(note.offset + _RETURN_SECONDS, following)] = 0
            all_notes.append(note)
        changes = pairwise([(0.0, 0), *wheel.items()])
        bends += [(time, cents, *track) for (_, before), (time, cents) in changes if cents != before]
    return in_order(all_notes), sorted(bends)


def _sound_alone(notes: list[Note]) -> np.ndarray:
    """Whether each of a player's notes is no part of a chord. A note's last moments may ring under the next."""
    onsets, offsets = np.array([(note.onset, note.offset) for note in notes]).T
    middles, ringing = (onsets + offsets) / 2, np.append(-np.inf, np.maximum.accumulate(offsets)[:-1])
    return (ringing < middles) & (np.append(onsets[1:], np.inf) > middles)


def _followed(spectra: Spectra, note: Note, following: float, tuning: float) -> tuple[np.ndarray, np.ndarray]:
    """A note's times and cents. A model ends a note that leaves its pitch, so such a one is followed past its end."""

    def curve_until(end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        times = np.arange(note.onset, min(end, following), HOP_SECONDS)
        return times, *pitch_curve(spectra, times, note.pitch + tuning / 100)

    def frames_bent_away(cents: np.ndarray, prominences: np.ndarray) -> int:
        still_sounds = prominences[length:] >= _LEAST_PROMINENCE * np.median(prominences[:length])
        if (further := int(np.append(still_sounds, False).argmin())) <= _SETTLING_FRAMES:
            return 0
        return further * bool(abs(cents[length + _SETTLING_FRAMES] - np.median(cents[:length])) > _LEAVING_CENTS)

    length = len(np.arange(note.onset, min(note.offset, following), HOP_SECONDS))
    if length < _LEAST_FRAMES:
        return np.zeros(0), np.zeros(0)
    # A short look past the end comes first, since few notes go on.
    has_room = following > note.offset + _SETTLING_FRAMES * HOP_SECONDS
    if has_room and frames_bent_away(*curve_until(note.offset + _FIRST_LOOK)[1:]):
        times, cents, prominences = curve_until(note.offset + _LONGEST_HELD_BEND)
        if further := frames_bent_away(cents, prominences):
            return times[: length + further], cents[: length + further]
    return curve_until(note.offset)[:2]
