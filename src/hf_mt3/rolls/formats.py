"""How a harmonic model of each stored format is read."""

from collections.abc import Callable
from typing import NamedTuple

from hf_mt3.rolls.harmonic.onsets import candidate_rolls
from hf_mt3.rolls.harmonic.reader import HarmonicReader
from hf_mt3.rolls.legacy import format_1, format_2
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls


class Format(NamedTuple):
    rolls: Callable[..., Rolls]
    """Takes the configuration, one window's arrays in the order of `roll_names`, its `spectra` and its `loudness`."""
    reader: Callable[..., NoteReader]
    """Takes the configuration, the note classifier and the listed instruments."""
    roll_names: tuple[str, ...] = ()
    classifier_inputs: tuple[str, ...] = ()
    classifier_outputs: tuple[str, ...] = ()
    """These three are the names in an exported graph, whose first input is "spectra"."""


FORMATS = {
    1: Format(format_1.rolls, format_1.ClassReader),
    2: Format(
        format_2.rolls,
        format_2.reader,
        ("onsets", "sounding", "traits", "cells", "voice"),
        ("sketches", "facts"),
        ("players", "names", "real"),
    ),
    3: Format(
        candidate_rolls,
        HarmonicReader,
        ("onsets", "sounding", "voice", "traits", "cells"),
        ("patches", "attributes"),
        ("states", "forces", "embeddings", "instruments", "drums"),
    ),
}
