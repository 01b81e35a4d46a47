"""A segment's notes as the roll that JEPA's transcriber learns from."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.instruments import CLASS_INDEX, CLASS_NAMES
from hf_mt3.music.notes import Note
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES, sounding_frames

NUM_CLASSES = 11
"""The pitched classes without singing."""
RISE_FRAMES = 3


def make_targets(notes: list[Note], annotated: Sequence[str], frames: int, frame_rate: float) -> dict[str, np.ndarray]:
    """The labels of one window, as `JEPAModel.forward` takes them."""
    roll = np.zeros((frames, NUM_PITCHES, NUM_CLASSES), np.float32)
    for note in sorted(notes):
        index, pitch = CLASS_INDEX.get(note.instrument, NUM_CLASSES), note.pitch - LOWEST_PITCH
        if index < NUM_CLASSES and 0 <= pitch < NUM_PITCHES:
            span = sounding_frames(note.onset * frame_rate, note.offset * frame_rate)
            # Onsets are read from the roll alone, so a repeated note needs a gap before it.
            roll[max(0, span.start - RISE_FRAMES) : span.start, pitch, index] = 0
            roll[span, pitch, index] = 1
    known = [name in annotated for name in CLASS_NAMES[:NUM_CLASSES]]
    return {"labels": roll, "class_mask": np.array(known, np.float32)}
