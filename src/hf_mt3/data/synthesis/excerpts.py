"""Stretches of real recordings, played a little faster or slower so that they cover more keys."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import soxr
from numpy.random import Generator

from hf_mt3.audio.recording import load_audio
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.note_files import read_notes
from hf_mt3.music.notes import Note, clip_notes, notes_between, transpose

_SEMITONES = (-4, 3)
_DETUNING, _SINGERS_DETUNING = 0.1, 0.3
"""The most, in semitones. The recorded singers are better in tune than most people are."""
_SHORTEST_REMNANT = 0.1
"""Seconds of a note that the excerpt's start cuts into, for it to keep its label."""


def draw_excerpt(file: Path, seconds: float, rng: Generator) -> Stem:
    """Draws a stretch of a recording, with the notes of the MIDI file beside it if there is one."""
    waveform, notes = _loaded(file)
    semitones = int(rng.integers(*_SEMITONES, endpoint=True))
    is_sung = bool(notes) and notes[0].program == SINGING_VOICE
    detuning = rng.uniform(-1, 1) * (_SINGERS_DETUNING if is_sung else _DETUNING)
    speed, length = 2 ** ((semitones + detuning) / 12), int(seconds * RATE)
    first = int(rng.integers(max(1, len(waveform) - int(length * speed))))
    cut = soxr.resample(waveform[first : first + int(length * speed)].astype(np.float32), RATE * speed, RATE)

    heard = notes_between(notes, first / RATE, first / RATE + seconds * speed)
    heard = [n.timed(n.onset / speed, n.offset / speed) for n in heard if n.onset > 0 or n.offset > _SHORTEST_REMNANT]
    return Stem(np.pad(cut, (0, length))[:length], transpose(clip_notes(heard, seconds), semitones))


@lru_cache(maxsize=256)
def _loaded(file: Path) -> tuple[np.ndarray, list[Note]]:
    labels = file.with_suffix(".mid")
    return load_audio(file, RATE).astype(np.float16), read_notes(labels) if labels.exists() else []
