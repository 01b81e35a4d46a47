"""What the readers share."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hf_mt3.audio.finding import AUDIO_ENDINGS
from hf_mt3.errors import InputError
from hf_mt3.files import find_files
from hf_mt3.music.instruments import class_name
from hf_mt3.music.midi.reader import read_midi
from hf_mt3.music.notes import DRUMS, Note, merge_parts, transpose

_ANOTHER_EFFECT = 99


def find(root: Path, pattern: str) -> list[Path]:
    """The matching files at any depth, without hidden ones such as macOS's `._` copies."""
    return [file for file in find_files(root) if file.match(pattern)]


def find_one(root: Path, pattern: str) -> Path:
    if not (files := find(root, pattern)):
        raise InputError(f"{root}: no {pattern} was found there")
    return files[-1]


def audio_by_stem(root: Path) -> dict[str, Path]:
    return {file.stem: file for file in find_files(root, AUDIO_ENDINGS)}


def with_any_ending(path: Path) -> Path:
    """People convert corpora to save space, so `x.flac` may stand for `x.wav`."""
    candidates: Iterator[Path] = (path.with_suffix(ending) for ending in (path.suffix, ".wav", ".flac", ".ogg", ".mp3"))
    return next((candidate for candidate in candidates if candidate.exists()), path)


def as_general_midi(program: int) -> int:
    """Where a corpus means the sound effects that General MIDI has at 100 and 101, they must not pass for singing."""
    return _ANOTHER_EFFECT if class_name(program) == "singing" else program


def played_by(instrument: int, midi: Path, semitones: int = 0) -> list[Note]:
    """A MIDI file's notes on the instrument that the corpus's metadata names, whatever the file itself says."""
    notes = read_midi(midi, sustain_pedal=instrument != DRUMS)
    return transpose(
        merge_parts(replace(note, program=instrument % DRUMS, is_drum=instrument == DRUMS) for note in notes), semitones
    )
