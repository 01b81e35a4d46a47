"""A segment's notes as the labels that the harmonic model learns from."""

from collections.abc import Callable, Sequence

import numpy as np

from hf_mt3.music.instruments import (
    CLASS_INDEX,
    CLASS_NAMES,
    DRUM_CLASS_INDEX,
    FINE_DRUM_INDEX,
    FINE_INDEX,
    SINGING_VOICE,
    class_name,
)
from hf_mt3.music.notes import Note
from hf_mt3.rolls.harmonic.layout import ALL_CHANNELS, NUM_CHANNELS, ONSET_STEPS, drum_channel
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES, onset_roll, sounding_frames

UNKNOWN = -100
NOTE_COLUMNS = ("onset", "offset", "channel", "name", "part", "velocity")
"""Of `note_labels`. Times are in frames, and the name is an index among the fine instruments or the fine drums."""

Placed = list[tuple[Note, int]]
"""Notes with their channels."""


def make_targets(notes: list[Note], annotated: Sequence[str], frames: int, frame_rate: float) -> dict[str, np.ndarray]:
    """The label arguments of `forward` for one segment, in which only the `annotated` classes have their notes."""
    placed = [(note, channel) for note in sorted(notes) if (channel := _channel(note)) is not None]
    pitched = [(note, channel) for note, channel in placed if not note.is_drum]
    sung = [(note, channel) for note, channel in pitched if note.program == SINGING_VOICE]

    def onsets(these: Placed, channels: int, steps: int = 1) -> np.ndarray:
        return onset_roll(
            [(note.onset * frame_rate * steps, channel) for note, channel in these], (frames * steps, channels)
        )

    def roll_of(these: Placed, value: Callable[[Note], int]) -> np.ndarray:
        """[frames, 88]: the value of each sounding note. Where two overlap, the later one counts."""
        roll = np.full((frames, NUM_PITCHES), UNKNOWN)
        for note, channel in these:
            roll[sounding_frames(note.onset * frame_rate, note.offset * frame_rate), channel] = value(note)
        return roll

    velocities = np.zeros((frames, NUM_CHANNELS), np.float32)
    for note, channel in placed:
        velocities[max(0, int(note.onset * frame_rate)) :, channel] = note.velocity / 127

    fine_onsets = onsets(placed + [(note, NUM_CHANNELS + channel) for note, channel in sung], ALL_CHANNELS, ONSET_STEPS)
    voice = [onsets(sung, NUM_PITCHES), (roll_of(sung, _player) != UNKNOWN).astype(np.float32)]
    all_pitched = set(CLASS_NAMES) - {"drums"} <= set(annotated)
    channel_mask = [all_pitched] * NUM_PITCHES + ["drums" in annotated] * (NUM_CHANNELS - NUM_PITCHES)
    return {
        "onset_labels": onsets(placed, NUM_CHANNELS),
        "sounding_labels": (roll_of(pitched, _player) != UNKNOWN).astype(np.float32),
        "velocity_labels": velocities,
        "instrument_labels": roll_of(pitched, lambda note: CLASS_INDEX.get(note.program, UNKNOWN)),
        "channel_mask": np.array(channel_mask, np.float32),
        "voice_labels": np.stack(voice, axis=-1),
        "fine_onset_labels": fine_onsets.reshape(frames, ONSET_STEPS, ALL_CHANNELS).transpose(0, 2, 1).copy(),
        "note_labels": _note_table(placed, frame_rate, rows=4 * frames),
        "voice_mask": np.array("singing" in annotated, np.float32),
    }


def _note_table(placed: Placed, frame_rate: float, rows: int) -> np.ndarray:
    table = np.full((rows, len(NOTE_COLUMNS)), UNKNOWN, np.float32)
    for row, (note, channel) in zip(table, placed):
        # A note that the segment cuts into starts with it, as far as anyone can hear.
        times = max(0.0, note.onset) * frame_rate, note.offset * frame_rate
        row[:] = (
            *times,
            drum_channel(note.pitch) if note.is_drum else channel,
            _name(note),
            _player(note),
            note.velocity,
        )
    return table


def _channel(note: Note) -> int | None:
    if note.is_drum:
        return NUM_PITCHES + DRUM_CLASS_INDEX[note.pitch] if note.pitch in DRUM_CLASS_INDEX else None
    return note.pitch - LOWEST_PITCH if 0 <= note.pitch - LOWEST_PITCH < NUM_PITCHES else None


def _name(note: Note) -> int:
    return FINE_DRUM_INDEX[note.pitch] if note.is_drum else FINE_INDEX.get(note.program, UNKNOWN)


def _player(note: Note) -> int:
    """MIDI files often give each of a pianist's hands a track, which no one can hear."""
    return note.instrument + 129 * min(note.part, 127) * (class_name(note.instrument) != "piano")
