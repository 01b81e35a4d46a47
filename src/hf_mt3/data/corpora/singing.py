"""MIR-ST500 and CMedia: pop songs in which only the voice is annotated."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from hf_mt3.audio.finding import AUDIO_ENDINGS
from hf_mt3.data.corpora.common import find_one
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError, first_line
from hf_mt3.files import find_files
from hf_mt3.music.instruments import CLASS_NAMES, SINGING_VOICE
from hf_mt3.music.note_files import read_json
from hf_mt3.music.notes import Note

_BACKING = ("accompaniment", "no_vocals", "drums", "bass", "piano", "guitar", "other")
"""As Spleeter and Demucs name them."""


def read_mir_st500(root: Path, conventions: str) -> Iterator[Piece]:
    return _songs(root, find_one(root, "MIR-ST500_corrected.json"), last_for_training=400)


def read_cmedia(root: Path, conventions: str) -> Iterator[Piece]:
    return _songs(root, find_one(root, "Cmedia_train_gt.json"), last_for_training=100)


def _songs(root: Path, labels: Path, last_for_training: int) -> Iterator[Piece]:
    """The audio is `ID.<audio>`, or `ID/…Mixture.<audio>`; or a source separator's stems, as `ID/vocals.<audio>`."""
    files = find_files(root, AUDIO_ENDINGS)
    audio = {file.stem: file for file in files} | {
        file.parent.name: file for file in files if file.stem.endswith("Mixture")
    }
    separated: dict[str, dict[str, Path]] = defaultdict(dict)
    for file in files:
        separated[file.parent.name][file.stem] = file
    songs = read_json(labels)
    if not isinstance(songs, dict) or not all(map(str.isdigit, songs)):
        raise InputError(f"{labels}: expected each song's notes under its number")
    for name, triples in songs.items():
        voice = separated[name].get("vocals") or audio.get(name, root / f"{name}.wav")
        stems = [Source(voice, labels, partial(_sung_notes, triples, f"{labels}, song {name}"))]
        if "vocals" in separated[name]:
            stems += [Source(separated[name][kind], labels, list) for kind in _BACKING if kind in separated[name]]
        annotated = CLASS_NAMES if "vocals" in separated[name] and len(stems) == 1 else ["singing"]
        yield Piece(name, stems, "train" if int(name) <= last_for_training else "test", annotated)


def _sung_notes(triples: Any, place: str) -> list[Note]:
    try:
        return [
            Note(onset, max(offset, onset + 0.01), round(pitch), program=SINGING_VOICE)
            for onset, offset, pitch in triples
        ]
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: a note is [onset, offset, pitch] ({first_line(error)})") from error
