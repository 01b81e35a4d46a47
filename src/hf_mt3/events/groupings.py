"""Instrument groupings: the program or drum that is written for each one that is played."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from hf_mt3.music.instruments import INSTRUMENT_CLASSES, SINGING_CHORUS, SINGING_VOICE
from hf_mt3.music.notes import DRUMS


@dataclass(frozen=True)
class Grouping:
    """Values that are not listed are written as they are."""

    programs: dict[int, int] = field(default_factory=dict)
    drums: dict[int, int] = field(default_factory=dict)


def _first_for_all(*groups: Iterable[int]) -> dict[int, int]:
    return {member: members[0] for members in map(tuple, groups) for member in members}


_DRUMS = _first_for_all((36, 35), (37, 2), (38, 40), (42, 22, 44), (46, 26), (49, 57))
_CLASSES = _first_for_all(*(programs for name, programs in INSTRUMENT_CLASSES.items() if name != "drums"))
_FULL = _first_for_all(
    *((0, 1, 3, 6, 7), (2, 4, 5), range(8, 16), range(16, 24), (24, 25), (26, 27, 28), (29, 30, 31), (32, 35)),
    *((33, 34, 36, 37, 38, 39), (48, 44, 45, 49), (50, 51), (52, 53, 54), (56, 59), (61, 62, 63), (64, 65)),
    *((73, 72, *range(74, 80)), range(80, 88), range(88, 96)),
)

MUSCRIPTOR_GROUPS: dict[str, tuple[int, ...]] = {
    "acoustic_piano": (0, 1, 3, 6, 7),
    "electric_piano": (2, 4, 5),
    "chromatic_percussion": tuple(range(8, 16)),
    "organ": tuple(range(16, 24)),
    "acoustic_guitar": (24, 25),
    "clean_electric_guitar": (26, 27, 28),
    "distorted_electric_guitar": (29, 30, 31),
    "acoustic_bass": (32, 35),
    "electric_bass": (33, 34, 36, 37, 38, 39),
    "violin": (40,),
    "viola": (41,),
    "cello": (42,),
    "contrabass": (43,),
    "orchestral_harp": (46,),
    "timpani": (47,),
    "string_ensemble": (48, 49, 44, 45),
    "synth_strings": (50, 51),
    "voice": (52, 53, 54, SINGING_VOICE, SINGING_CHORUS),
    "orchestra_hit": (55,),
    "trumpet": (56, 59),
    "trombone": (57,),
    "tuba": (58,),
    "french_horn": (60,),
    "brass_section": (61, 62, 63),
    "soprano_and_alto_sax": (64, 65),
    "tenor_sax": (66,),
    "baritone_sax": (67,),
    "oboe": (68,),
    "english_horn": (69,),
    "bassoon": (70,),
    "clarinet": (71,),
    "flutes": tuple(range(72, 80)),
    "synth_lead": tuple(range(80, 88)),
    "synth_pad": tuple(range(88, 96)),
    "drums": (DRUMS,),
}
"""In the order of its table. It writes the first program of each."""

GROUPINGS = {
    "none": Grouping(),
    "full_plus": Grouping(_FULL, _DRUMS),
    "midi_ext_plus": Grouping(_CLASSES | _first_for_all(range(28, 32)), _DRUMS),
    "midi_plus": Grouping(_CLASSES, _DRUMS),
    "muscriptor": Grouping(_first_for_all(*MUSCRIPTOR_GROUPS.values())),
}
