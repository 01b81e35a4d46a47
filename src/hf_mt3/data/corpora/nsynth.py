"""NSynth's single notes."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from hf_mt3.data.corpora.common import find, with_any_ending
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError, first_line
from hf_mt3.music.note_files import read_json
from hf_mt3.music.notes import Note

_KEY_UP = 3.0
_PROGRAMS = {
    **{"keyboard": 0, "mallet": 11, "organ": 16, "guitar": 24, "bass": 33, "string": 40},
    **{"vocal": 52, "brass": 56, "reed": 66, "flute": 73, "synth_lead": 80},
}


def read(root: Path, conventions: str) -> Iterator[Piece]:
    for index in find(root, "examples.json"):
        split = {"valid": "validation", "test": "test"}.get(index.parent.name.removeprefix("nsynth-"), "train")
        for name, example in read_json(index).items():
            audio = with_any_ending(index.parent / "audio" / f"{name}.wav")
            yield Piece(name, [Source(audio, index, partial(_note, example, f"{index}, {name}"))], split)


def _note(example: Any, place: str) -> list[Note]:
    try:
        return [Note(0.0, _KEY_UP, example["pitch"], example["velocity"], _PROGRAMS[example["instrument_family_str"]])]
    except (KeyError, TypeError) as error:
        raise InputError(f"{place}: not an NSynth example ({first_line(error)})") from error
