"""A plain folder: `NAME.<audio>` beside `NAME.mid`, or beside its notes in any other format."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from hf_mt3.audio.finding import is_recording
from hf_mt3.data.schema import Piece, Source
from hf_mt3.files import find_files
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.note_files import ANNOTATED_FILE, MUSICXML_ENDINGS, NOTE_ENDINGS, annotated_in

_SPLITS = {"valid": "validation", "val": "validation", "validation": "validation", "test": "test"}
_LABEL_ENDINGS = (*NOTE_ENDINGS, *MUSICXML_ENDINGS)


def read(root: Path, conventions: str) -> Iterator[Piece]:
    """Folders named `validation` or `test` give the split. A folder `NAME.stems` of such pairs replaces the mix."""
    files = [file for file in find_files(root) if file.name != ANNOTATED_FILE]
    annotated = annotated_in(root)
    audio = {
        file.with_suffix(""): file for file in files if file.suffix.lower() not in _LABEL_ENDINGS and is_recording(file)
    }
    # A table without a recording is an index or the like, but MIDI without one has lost its audio.
    labels = {
        file.with_suffix(""): file
        for ending in reversed(_LABEL_ENDINGS)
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
