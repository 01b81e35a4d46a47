"""ENST-Drums and E-GMD."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from hf_mt3.data.corpora.common import find, find_one, played_by, with_any_ending
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError
from hf_mt3.music.instruments import CLASS_NAMES, ROLAND_DRUMS
from hf_mt3.music.notes import DRUM_SECONDS, DRUMS, Note
from hf_mt3.music.tables import read_table

_ENST_PITCHES = {
    "bd": 36, "sd": 38, "sweep": 38, "rs": 40, "cs": 37, "sticks": 31, "chh": 42, "ohh": 46, "cb": 56, "mt": 48,
    "mtr": 48, "lmt": 47, "lt": 45, "ltr": 45, "lft": 41, "c": 49, "cr": 49, "rc": 51, "ch": 52, "spl": 55,
}  # fmt: skip


def read_enst(root: Path, conventions: str) -> Iterator[Piece]:
    """Drummer 3 is the usual test set. A take's accompaniment is a stem without notes."""
    for labels in find(root, "drummer_*/annotation/*.txt"):
        drummer = labels.parent.parent
        drums, backing = (
            with_any_ending(drummer / "audio" / kind / f"{labels.stem}.wav") for kind in ("wet_mix", "accompaniment")
        )
        accompanied = "minus-one" in labels.stem and backing.exists()
        stems = [Source(drums, labels, partial(_enst_hits, labels))] + [Source(backing, labels, list)] * accompanied
        split = "test" if drummer.name == "drummer_3" else "train"
        yield Piece(f"{drummer.name}/{labels.stem}", stems, split, ["drums"] if accompanied else CLASS_NAMES)


def _enst_hits(path: Path) -> list[Note]:
    hits = []
    for row in read_table(path, ("time", "drum"), header=False):
        drum = row["drum"].lower().rstrip("0123456789-")
        if drum not in _ENST_PITCHES:
            raise InputError(f"{row.place}: '{row['drum']}' is none of ENST's drums ({', '.join(_ENST_PITCHES)})")
        hits.append(Note(row.number("time"), row.number("time") + DRUM_SECONDS, _ENST_PITCHES[drum], is_drum=True))
    return hits


def read_egmd(root: Path, conventions: str) -> Iterator[Piece]:
    """Reads E-GMD, and also its parent, the Groove MIDI Dataset, whose index has the same columns."""
    index = next(iter(find(root, "e-gmd-v*.csv")), None) or find_one(root, "info.csv")
    for row in read_table(index, ("split", "midi_filename", "audio_filename")):
        if row.cells.get("audio_filename"):  # Some Groove takes were never recorded as audio.
            midi = index.parent / row["midi_filename"]
            source = Source(with_any_ending(index.parent / row["audio_filename"]), midi, partial(_roland_hits, midi))
            yield Piece(row["midi_filename"].rsplit(".", 1)[0], [source], row["split"])


def _roland_hits(midi: Path) -> list[Note]:
    return [replace(note, pitch=ROLAND_DRUMS.get(note.pitch, note.pitch)) for note in played_by(DRUMS, midi)]
