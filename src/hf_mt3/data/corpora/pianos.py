"""MAESTRO and MAPS."""

from collections.abc import Iterator
from pathlib import Path

from hf_mt3.data.corpora.common import audio_by_stem, find, find_one, with_any_ending
from hf_mt3.data.schema import Piece, Source
from hf_mt3.music.tables import read_table


def read_maestro(root: Path, conventions: str) -> Iterator[Piece]:
    index = find_one(root, "maestro-v*.csv")
    for row in read_table(index, ("split", "midi_filename", "audio_filename")):
        audio = with_any_ending(index.parent / row["audio_filename"])
        yield Piece(audio.stem, [Source(audio, index.parent / row["midi_filename"])], row["split"])


def read_maps(root: Path, conventions: str) -> Iterator[Piece]:
    """The whole pieces, as published or as Onsets and Frames rearranged them. The real piano is the test set.

    The papers also keep its compositions out of training, which leaves 139 pieces.
    """
    audio = {name: file for name, file in audio_by_stem(root).items() if name.startswith("MAPS_MUS")}
    labels = {file.stem: file for ending in ("txt", "tsv", "mid") for file in find(root, f"MAPS_MUS*.{ending}")}
    names = sorted(audio.keys() | labels.keys())
    compositions = {name: name.rsplit("_", 1)[0] for name in names}
    tested = {composition for name, composition in compositions.items() if "ENSTDk" in name}
    for name in names:
        repeats_a_test = conventions != "sounding" and compositions[name] in tested
        split = "test" if "ENSTDk" in name else "omitted" if repeats_a_test else "train"
        yield Piece(name, [Source(audio.get(name, root / f"{name}.wav"), labels.get(name))], split)
