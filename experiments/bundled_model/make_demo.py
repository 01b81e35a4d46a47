"""Compose and render `examples/demo.ogg`, with its true notes in `demo.mid`.

python experiments/bundled_model/make_demo.py sounds/train
"""

import shutil
import sys
from pathlib import Path

from hf_mt3 import Note, render

BEAT = 0.6
CHORDS = [(57, 60, 64), (53, 57, 60), (55, 60, 64), (55, 59, 62)]
ROOTS = [33, 29, 36, 31]
TUNE = [
    (76, 1.5),
    (74, 0.5),
    (72, 1),
    (76, 1),
    (77, 1.5),
    (76, 0.5),
    (72, 2),
    (79, 1),
    (76, 1),
    (74, 1),
    (72, 1),
    (74, 3),
]


def note(beat: float, beats: float, pitch: int, velocity: int = 85, program: int = 0, is_drum: bool = False) -> Note:
    return Note(0.3 + beat * BEAT, 0.3 + (beat + beats) * BEAT, pitch, velocity, program, is_drum)


notes, at = [], 0.0
for pitch, beats in TUNE:
    notes.append(note(at, beats, pitch, program=73))
    at += beats
for bar, (chord, root) in enumerate(zip(CHORDS, ROOTS)):
    for beat, beats in ((0, 1.3), (1.5, 0.9), (3, 0.8)):
        notes += [note(4 * bar + beat, beats, pitch) for pitch in chord]
    for beat, beats, step in ((0, 1.4, 0), (1.5, 0.4, 0), (2, 0.9, 7), (3, 0.9, 12)):
        notes.append(note(4 * bar + beat, beats, root + step, program=33))
    hits = [(0, 36), (2, 36), (2.5, 36), (1, 38), (3, 38), *((eighth / 2, 42) for eighth in range(8))]
    notes += [note(4 * bar + beat, 0.1, pitch, 100, is_drum=True) for beat, pitch in hits]

repository = Path(__file__).parents[2]
demo = repository / "examples" / "demo.ogg"
render(notes, sys.argv[1] if len(sys.argv) > 1 else None, seed=31).save(demo)
shutil.copy(demo, repository / "src" / "hf_mt3")  # For the web page.
