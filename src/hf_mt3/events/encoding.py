"""Notes to tokens. A segment is its tie section, its events and the end token."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from numpy.random import Generator

from hf_mt3.events.groupings import Grouping
from hf_mt3.events.timeline import Timeline
from hf_mt3.events.vocabulary import END, STEPS_PER_SECOND, Key, Vocabulary
from hf_mt3.music.notes import Note, merge_parts, trim_overlaps


class _Change(NamedTuple):
    """A note starting, or with velocity 0 ending."""

    time: float
    step: int
    is_drum: bool
    program: int
    velocity: int
    pitch: int


def encode_notes(
    notes: Iterable[Note],
    segments: int,
    vocabulary: Vocabulary,
    timeline: Timeline,
    grouping: Grouping,
    shuffle: Generator | None = None,
) -> list[list[int]]:
    """The tokens of the first `segments`. Notes that start before time 0 open the first tie section."""
    if vocabulary.self_contained:  # Its groups are single instruments, also for the order of events.
        notes = [replace(note, program=grouping.programs.get(note.program, note.program)) for note in notes]
    by_segment = defaultdict(list)
    for change in _changes(notes, vocabulary):
        by_segment[max(-1, timeline.segment_of(change.time))].append(change)

    sounding: set[Key] = set()
    _apply(by_segment[-1], sounding)
    encoded = []
    for segment in range(segments):
        tokens = vocabulary.tie_section(sounding, grouping.programs) if vocabulary.has_programs else []
        program = max(sounding)[0] if sounding else None
        changes = by_segment[segment] if shuffle is None else _shuffled(by_segment[segment], shuffle)
        tokens += _event_tokens(changes, timeline.first_step(segment), program, vocabulary, grouping)
        encoded.append([*tokens, END])
        _apply(changes, sounding)
    return encoded


def _changes(notes: Iterable[Note], vocabulary: Vocabulary) -> list[_Change]:
    if not vocabulary.has_programs:
        notes = [replace(note, program=0) for note in notes if not note.is_drum]
    changes = []
    for note in trim_overlaps(merge_parts(notes)):
        velocity = min(note.velocity, vocabulary.velocity_levels)
        program, step = 0 if note.is_drum else note.program, round(note.onset * STEPS_PER_SECOND)
        changes.append(_Change(note.onset, step, note.is_drum, program, velocity, note.pitch))
        if not note.is_drum:
            changes.append(_Change(note.offset, round(note.offset * STEPS_PER_SECOND), False, program, 0, note.pitch))
    if not vocabulary.orders_by_program:
        return sorted(changes, key=lambda c: (c.time, c.velocity > 0, c.is_drum, c.program, c.pitch))
    return sorted(_a_step_long(changes), key=lambda c: (c.step, c.is_drum, c.program, c.velocity, c.pitch))


def _a_step_long(changes: list[_Change]) -> list[_Change]:
    """Where offsets are written before onsets, a note needs a step of its own; one that gets none is left out."""
    next_onset: dict[Key, int] = {}
    kept, backwards = [], reversed(changes)
    for change in backwards:
        if change.is_drum:
            kept.append(change)
            continue
        offset, onset = change, next(backwards)
        if next_onset.get((onset.program, onset.pitch)) != onset.step:
            next_onset[onset.program, onset.pitch] = onset.step
            late = offset._replace(time=(onset.step + 1) / STEPS_PER_SECOND, step=onset.step + 1)
            kept += [onset, offset if offset.step > onset.step else late]
    return kept


def _apply(changes: Iterable[_Change], sounding: set[Key]) -> None:
    for change in changes:
        if not change.is_drum:
            (sounding.add if change.velocity else sounding.discard)((change.program, change.pitch))


def _shuffled(changes: Sequence[_Change], rng: Generator) -> list[_Change]:
    """MR-MT3's token shuffling: any order within a step, but one key's offset and onset keep theirs."""
    shuffled = []
    for _, group in groupby(changes, key=lambda change: change.step):
        in_step, by_key = list(group), defaultdict(list)
        for change in in_step:
            by_key[change.is_drum, change.program, change.pitch].append(change)
        for index in rng.permutation(len(in_step)):
            shuffled.append(by_key[in_step[index].is_drum, in_step[index].program, in_step[index].pitch].pop(0))
    return shuffled


def _event_tokens(
    changes: Iterable[_Change], first_step: int, program: int | None, vocabulary: Vocabulary, grouping: Grouping
) -> list[int]:
    """A shift, program or velocity is written only where it changes."""
    events, step, velocity = [], first_step, None
    for change in changes:
        if change.step > step:
            step = change.step
            events.append(("shift", step - first_step))
        if vocabulary.has_programs and not change.is_drum and change.program != program:
            program = change.program
            events.append(("program", grouping.programs.get(program, program)))
        if change.velocity != velocity:
            velocity = change.velocity
            events.append(("velocity", velocity))
        events.append(
            ("drum", grouping.drums.get(change.pitch, change.pitch)) if change.is_drum else ("pitch", change.pitch)
        )
    return [vocabulary.ids[event] for event in events]
