"""Slakh2100 in its redux splits, and BabySlakh."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml

from hf_mt3.data.corpora.common import as_general_midi, find, played_by, with_any_ending
from hf_mt3.data.corpora.conventions import mt3_slakh_program
from hf_mt3.data.schema import Piece, Source
from hf_mt3.errors import InputError, first_line
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import DRUMS
from hf_mt3.music.tables import read_text

_BASS_AT_WRITTEN_PITCH = "scarbee_jay_bass_slap_both.nkm"


def read(root: Path, conventions: str) -> Iterator[Piece]:
    """The `omitted` tracks repeat others, and get a split of their own so that nothing trains on them."""
    for metadata in find(root, "metadata.yaml"):
        track, stems = metadata.parent, []
        try:
            for name, stem in yaml.safe_load(read_text(metadata))["stems"].items():
                if not stem["audio_rendered"] and not with_any_ending(track / "stems" / f"{name}.flac").exists():
                    continue
                instrument = DRUMS if stem["is_drum"] else as_general_midi(stem["program_num"])
                midi = track / "MIDI" / f"{name}.mid"
                # The bass samplers sound an octave below their MIDI notes.
                low = class_name(instrument) == "bass" and stem["plugin_name"] != _BASS_AT_WRITTEN_PITCH
                if conventions == "mt3":
                    instrument, low = mt3_slakh_program(instrument), False
                audio = with_any_ending(track / "stems" / f"{name}.flac")
                stems.append(Source(audio, midi, partial(played_by, instrument, midi, -12 * low)))
        except (yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{metadata}: not Slakh's metadata ({first_line(error)})") from error
        yield Piece(
            track.name, stems, track.parent.name if track.parent.name in ("validation", "test", "omitted") else "train"
        )
