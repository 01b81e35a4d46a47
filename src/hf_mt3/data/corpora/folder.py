"""A plain folder: `NAME.<audio>` beside `NAME.mid`, or beside its notes in any other format."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from hf_mt3.audio.finding import is_recording
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError
from hf_mt3.files import find_files, read_bytes
from hf_mt3.music.instruments import CLASS_NAMES, classes_of, parse_instruments
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.note_files import NOTE_ENDINGS

_SPLITS = {"valid": "validation", "val": "validation", "validation": "validation", "test": "test"}
ANNOTATED_FILE = "annotated.txt"
"""Lists the instrument classes that a folder's labels cover, if they do not cover all."""


def read(root: Path, conventions: str) -> Iterator[Piece]:
    """Folders named `validation` or `test` give the split. A folder `NAME.stems` of such pairs replaces the mix."""
    files = [file for file in find_files(root) if file.name != ANNOTATED_FILE]
    annotated = _annotated(root / ANNOTATED_FILE)
    audio = {
        file.with_suffix(""): file for file in files if file.suffix.lower() not in NOTE_ENDINGS and is_recording(file)
    }
    # A table without a recording is an index or the like, but MIDI without one has lost its audio.
    labels = {
        file.with_suffix(""): file
        for ending in reversed(NOTE_ENDINGS)
        for file in files
        if file.suffix.lower() == ending and (ending in MIDI_ENDINGS or file.with_suffix("") in audio)
    }
    mixes, stems = {}, defaultdict(list)
    for name in sorted(audio.keys() | labels.keys()):
        source = Source(audio.get(name, name.with_name(f"{name.name}.wav")), labels.get(name))
        if name.parent.suffix == ".stems" and name.parent != root:
            stems[name.parent.with_suffix("")].append(source)
        else:
            mixes[name] = [source]
    for name, sources in sorted((mixes | stems).items()):
        relative = name.relative_to(root)
        split = next((_SPLITS[part] for part in relative.parent.parts if part in _SPLITS), "train")
        yield Piece(relative.as_posix(), sources, split, annotated)


def _annotated(file: Path) -> tuple[str, ...]:
    if not file.exists():
        return CLASS_NAMES
    lines = read_bytes(file, 2**20, "a list of instruments").decode("utf-8-sig", "replace").splitlines()
    try:
        return classes_of(parse_instruments(",".join(lines)))
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
