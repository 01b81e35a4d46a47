"""The audio and the labels of a user's own `datasets` row."""

import io
import os
from collections.abc import Mapping
from typing import Any

import soundfile

from hf_mt3.audio.arrays import as_float, frames_by_channels, unwrap
from hf_mt3.data.schema import parse_notes
from hf_mt3.errors import InputError
from hf_mt3.music.midi.reader import read_midi
from hf_mt3.music.note_files import read_notes
from hf_mt3.music.notes import Note


def stored_audio(audio: Any) -> dict[str, Any]:
    """Audio as the shared schema holds it: the `bytes` of a file, or its `path`."""
    source, rate = unwrap(audio, None)
    if isinstance(source, str | os.PathLike):
        return {"bytes": None, "path": os.fspath(source)}
    if isinstance(source, bytes):
        return {"bytes": source, "path": None}
    if rate is None:
        raise InputError("its audio is an array without a sampling_rate")
    file = io.BytesIO()
    soundfile.write(file, as_float(frames_by_channels(source)), rate, "FLOAT", format="WAV")
    return {"bytes": file.getvalue(), "path": None}


def notes_of_row(row: Mapping[str, Any]) -> list[Note] | None:
    """A row's notes, from `notes` or from `midi` (a path, bytes, or both in a dictionary). None if it has neither."""
    if row.get("notes") is not None:
        return parse_notes(row["notes"])
    midi = row.get("midi")
    if isinstance(midi, Mapping):
        midi = midi.get("bytes") or midi.get("path")
    if midi is None:
        return None
    return read_midi(bytes(midi)) if isinstance(midi, bytes | bytearray) else read_notes(midi)
