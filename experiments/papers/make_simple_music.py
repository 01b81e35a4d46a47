"""Render random duets of a piano and a bass, simple enough for a small token model to learn in minutes.

python experiments/papers/make_simple_music.py FOLDER PIECES FIRST_SEED
"""

import sys
from pathlib import Path

import numpy as np

import hf_mt3

SECONDS = 11


def line(rng: np.random.Generator, program: int, pitches: range, lengths: tuple[float, float]) -> list[hf_mt3.Note]:
    notes, time = [], rng.uniform(0, 0.5)
    while time < SECONDS:
        length, pitch, velocity = rng.uniform(*lengths), int(rng.choice(pitches)), int(rng.integers(70, 110))
        notes.append(hf_mt3.Note(time, time + length, pitch, velocity, program))
        time += length + rng.choice([0, 0, 0.15])
    return notes


folder, pieces, first = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
for seed in range(first, first + pieces):
    rng = np.random.default_rng(seed)
    duet = line(rng, 0, range(60, 84), (0.15, 0.5)) + line(rng, 33, range(40, 56), (0.4, 1.0))
    hf_mt3.render(duet, seed=seed).save(folder / f"{seed:05}.flac")
