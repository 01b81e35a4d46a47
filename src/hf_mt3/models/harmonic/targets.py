"""A segment's notes as the rolls that the harmonic model learns from."""

from collections.abc import Mapping, Sequence

import numpy as np

from hf_mt3.music.instruments import CLASS_INDEX, CLASS_NAMES, DRUM_CLASS_INDEX, FINE_INDEX, SINGING_VOICE, class_name
from hf_mt3.music.notes import Note
from hf_mt3.rolls.harmonic.layout import NUM_LANES
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES, onset_roll, sounding_frames

UNKNOWN = -100


def make_targets(notes: list[Note], annotated: Sequence[str], frames: int, frame_rate: float) -> dict[str, np.ndarray]:
    placed = [(note, lane) for note in sorted(notes) if (lane := _lane(note)) is not None]
    pitched = [(note, lane) for note, lane in placed if not note.is_drum]
    sung = [(note, lane) for note, lane in pitched if note.program == SINGING_VOICE]

    def onsets(these: list[tuple[Note, int]], lanes: int) -> np.ndarray:
        return onset_roll([(note.onset * frame_rate, lane) for note, lane in these], (frames, lanes))

    def cells(these: list[tuple[Note, int]], values: Mapping[Note, int]) -> np.ndarray:
        """Where two notes share a cell, the later one has it."""
        roll = np.full((frames, NUM_PITCHES), UNKNOWN)
        for note, lane in these:
            roll[sounding_frames(note.onset * frame_rate, note.offset * frame_rate), lane] = values[note]
        return roll

    velocities = np.zeros((frames, NUM_LANES), np.float32)
    for note, lane in placed:
        velocities[max(0, int(note.onset * frame_rate)) :, lane] = note.velocity / 127

    players = {note: _player(note) for note, _ in pitched}
    parts = cells(pitched, players)
    all_pitched = set(CLASS_NAMES) - {"drums"} <= set(annotated)
    lane_mask = [all_pitched] * NUM_PITCHES + ["drums" in annotated] * (NUM_LANES - NUM_PITCHES)
    voice = [onsets(sung, NUM_PITCHES), (cells(sung, players) != UNKNOWN).astype(np.float32)]
    return {
        "onset_labels": onsets(placed, NUM_LANES),
        "sounding_labels": (parts != UNKNOWN).astype(np.float32),
        "velocity_labels": velocities,
        "instrument_labels": cells(pitched, {note: CLASS_INDEX.get(note.program, UNKNOWN) for note in players}),
        "lane_mask": np.array(lane_mask, np.float32),
        "name_labels": cells(pitched, {note: FINE_INDEX.get(note.program, UNKNOWN) for note in players}),
        "part_labels": parts,
        "voice_labels": np.stack(voice, axis=-1),
    }


def _lane(note: Note) -> int | None:
    if note.is_drum:
        return NUM_PITCHES + DRUM_CLASS_INDEX[note.pitch] if note.pitch in DRUM_CLASS_INDEX else None
    return note.pitch - LOWEST_PITCH if 0 <= note.pitch - LOWEST_PITCH < NUM_PITCHES else None


def _player(note: Note) -> int:
    """MIDI files often give each of a pianist's hands a track, which no one can hear."""
    return note.program + 128 * note.part * (class_name(note.program) != "piano")
