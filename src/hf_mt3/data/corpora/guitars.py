"""GuitarSet and IDMT-SMT-Bass."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from hf_mt3.audio.recording import load_audio
from hf_mt3.data.corpora.common import audio_by_stem, find
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError, first_line
from hf_mt3.music.note_files import read_json
from hf_mt3.music.notes import Note

_NYLON_GUITAR, _STEEL_GUITAR = 24, 25
_BASS_STRINGS = (28, 33, 38, 43)
_BASS_PROGRAMS = {"FS": 33, "MU": 33, "PK": 34, "SP": 36, "ST": 37}


def read_guitarset(root: Path, conventions: str) -> Iterator[Piece]:
    """Reads GuitarSet, which has no official split. Player 04 validates and player 05 tests, so no player is in two."""
    audio = audio_by_stem(root)
    program = _STEEL_GUITAR if conventions == "sounding" else _NYLON_GUITAR
    for jams in find(root, "*.jams"):
        file = audio.get(f"{jams.stem}_mic") or audio.get(f"{jams.stem}_mix") or root / f"{jams.stem}_mic.wav"
        split = {"04": "validation", "05": "test"}.get(jams.stem[:2], "train")
        yield Piece(jams.stem, [Source(file, jams, partial(_jams_notes, jams, program))], split)


def _jams_notes(path: Path, program: int) -> list[Note]:
    content = read_json(path)
    try:
        return [
            Note(note["time"], note["time"] + note["duration"], round(note["value"]), program=program)
            for annotation in content["annotations"]
            if annotation["namespace"] == "note_midi"
            for note in annotation["data"]
        ]
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: not GuitarSet's JAMS ({first_line(error)})") from error


def read_idmt_smt_bass(root: Path, conventions: str) -> Iterator[Piece]:
    """The plucking styles' single notes, which are labelled only by their names."""
    for name, file in sorted(audio_by_stem(root).items()):
        if named := re.fullmatch(r"BS_\d+_EQ_\d+_(FS|MU|PK|SP|ST)_NO_([1-4])_(\d+)", name):
            pitch = _BASS_STRINGS[int(named[2]) - 1] + int(named[3])
            yield Piece(name, [Source(file, file, partial(_audible_note, file, pitch, _BASS_PROGRAMS[named[1]]))])


def _audible_note(path: Path, pitch: int, program: int) -> list[Note]:
    size = np.abs(load_audio(path, 16_000))
    onset, last = np.argmax(size >= 0.1 * size.max()), np.flatnonzero(size >= 0.02 * size.max())[-1]
    return [Note(onset / 16_000, max(last, onset + 160) / 16_000, pitch, program=program)]
