"""From a score's exact notes to a person's: rubato, loose timing, dynamics, articulation and pedal."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis.dsp import log_uniform, pick, wander
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note, single_line, trim_overlaps

_STRUCK = ("piano", "chromatic_percussion", "guitar", "singing", "drums")
_SUBITO_CHANCE = 0.15
"""Of a sudden change between soft and loud."""
_LONGEST_BREAK = 0.09
"""In seconds, that any other player leaves before repeating a pitch."""


def perform(parts: list[list[Note]], rng: Generator) -> list[list[Note]]:
    """The parts as one ensemble plays them. With a drummer, the tempo stays steady."""
    end = max(note.offset for part in parts for note in part)
    score_time = np.arange(0, end + 1, 0.1)
    rubato = 0 if any(part[0].is_drum for part in parts) else rng.uniform(0, 0.15)
    clock = np.append(0, np.cumsum(0.1 * np.exp(rubato * wander(rng, len(score_time) - 1, 15))))
    dynamics = rng.uniform(2, 14) * wander(rng, len(score_time), 30)
    if rng.random() < _SUBITO_CHANCE:
        dynamics += pick(rng, (-1, 1)) * rng.uniform(15, 45) * np.sign(score_time - rng.uniform(0, end))

    performed = []
    for part in parts:
        onsets, offsets = np.interp([(note.onset, note.offset) for note in part], score_time, clock).T
        velocities = np.array([note.velocity for note in part], float)
        looseness = log_uniform(rng, 0.002, 0.008 if part[0].is_drum else 0.018)
        # Fast notes are played more exactly, or they would run into each other.
        shift = rng.normal(0, min(looseness, 0.002 + 0.04 * float(np.median(offsets - onsets))), len(part))
        if not part[0].is_drum:
            velocities = 0.6 * (velocities - velocities.mean()) + rng.uniform(55, 95)
            velocities += np.interp(onsets, clock, dynamics) + rng.normal(0, rng.uniform(3, 10), len(part))
            if class_name(part[0].instrument) == "piano":  # A pianist plays the notes under the tune more softly.
                velocities -= pick(rng, (0, 1)) * rng.uniform(5, 25) * _under_a_higher_note(part)
            detached = pick(rng, (0, 0, 0.2, 0.6)) > rng.random(len(part))
            offsets -= (offsets - onsets) * detached * rng.uniform(0.1, 0.5, len(part))
        onsets, offsets = np.maximum(onsets + shift, 0), np.maximum(offsets + shift, 0)
        notes = sorted(
            Note(onset, max(offset, onset + 0.05), note.pitch, int(velocity), note.program, note.is_drum)
            for note, onset, offset, velocity in zip(part, onsets.tolist(), offsets.tolist(), velocities.clip(25, 127))
        )
        if class_name(part[0].instrument) == "piano" and rng.random() < 0.55:
            notes = _pedalled(notes, rng)
        longest_break = 0.0 if class_name(part[0].instrument) in _STRUCK else _LONGEST_BREAK
        performed.append(_separated(notes, partial(rng.uniform, 0, longest_break)))
    return performed


def sequence(parts: list[list[Note]]) -> list[list[Note]]:
    """The parts as a sequencer plays them: exactly in time, and with no break before a repeated pitch."""
    return [_separated(sorted(part), lambda: 0.0) for part in parts]


def _under_a_higher_note(notes: list[Note]) -> np.ndarray:
    top = {(note.onset, note.pitch) for note in single_line(notes)}
    return np.array([(note.onset, note.pitch) not in top for note in notes])


def _pedalled(notes: list[Note], rng: Generator) -> list[Note]:
    """The pedal is changed at some onsets, and holds every note released in between."""
    changes, span = [0.0], log_uniform(rng, 0.4, 2)
    for note in notes:
        if note.onset - changes[-1] > span * rng.uniform(0.7, 1.6):
            changes.append(note.onset)
    changes.append(max(note.offset for note in notes))
    down = rng.random(len(changes)) < 0.85
    spans = np.searchsorted(changes, [note.offset - 0.06 for note in notes]).clip(0, len(changes) - 1)
    return [replace(note, offset=max(note.offset, changes[i])) if down[i] else note for note, i in zip(notes, spans)]


def _separated(notes: list[Note], draw_break: Callable[[], float]) -> list[Note]:
    """Removes doubled notes, and puts a break before each repeated pitch."""
    kept, next_onset = [], dict[int, float]()
    for note in reversed(trim_overlaps(notes)):
        room = next_onset.get(note.pitch, np.inf) - note.onset
        if room > 0.05:
            gap = min(draw_break(), room / 3)
            kept.append(replace(note, offset=min(note.offset, note.onset + room - gap)))
            next_onset[note.pitch] = note.onset
    return kept[::-1]
