"""General MIDI programs, and the classes that the papers group them into."""

import re
from collections.abc import Iterable
from functools import lru_cache

from hf_mt3.errors import InputError
from hf_mt3.music.notes import DRUMS, SINGING_CHORUS, SINGING_VOICE

INSTRUMENT_CLASSES: dict[str, tuple[int, ...]] = {
    "piano": tuple(range(0, 8)),
    "chromatic_percussion": tuple(range(8, 16)),
    "organ": tuple(range(16, 24)),
    "guitar": tuple(range(24, 32)),
    "bass": tuple(range(32, 40)),
    "strings": tuple(range(40, 56)),
    "brass": tuple(range(56, 64)),
    "reed": tuple(range(64, 72)),
    "pipe": tuple(range(72, 80)),
    "synth_lead": tuple(range(80, 88)),
    "synth_pad": tuple(range(88, 96)),
    "singing": (SINGING_VOICE, SINGING_CHORUS),
    "drums": (DRUMS,),
}
"""In the order of YourMT3+'s 13 decoder channels."""

CLASS_NAMES = tuple(INSTRUMENT_CLASSES)
CLASS_INDEX = {program: index for index, programs in enumerate(INSTRUMENT_CLASSES.values()) for program in programs}
"""Effects and ethnic instruments (96 to 127) have no class."""

CLASS_PROGRAMS = (0, 11, 16, 25, 33, 48, 61, 66, 73, 80, 88, SINGING_VOICE)
"""The program written for each pitched class, when a model knows no more than the class."""

FINE_INSTRUMENTS: dict[str, tuple[int, ...]] = {
    "acoustic_piano": (0, 1, 2, 3),
    "electric_piano": (4, 5),
    "harpsichord": (6, 7),
    "chromatic_percussion": (11, 8, 9, 10, 12, 13, 14, 15),
    "organ": (16, 17, 18, 19, 20, 21, 22, 23),
    "acoustic_guitar": (25, 24),
    "clean_guitar": (27, 26, 28),
    "distorted_guitar": (30, 29, 31),
    "bass": (33, 32, 34, 35, 36, 37, 38, 39),
    "violin": (40,),
    "viola": (41,),
    "cello": (42,),
    "contrabass": (43,),
    "pizzicato_strings": (45,),
    "harp": (46,),
    "string_ensemble": (48, 44, 47, 49, 50, 51, 55),
    "choir": (52, 53, 54),
    "trumpet": (56, 59),
    "trombone": (57,),
    "tuba": (58,),
    "horn": (60,),
    "brass_section": (61, 62, 63),
    "sax": (66, 64, 65, 67),
    "oboe": (68, 69),
    "bassoon": (70,),
    "clarinet": (71,),
    "flute": (73, 72, 74, 75, 76, 77, 78, 79),
    "synth_lead": tuple(range(80, 88)),
    "synth_pad": tuple(range(88, 96)),
    "lead_vocal": (SINGING_VOICE,),
    "backing_vocals": (SINGING_CHORUS,),
}
"""The pitched classes, divided as far as the bundled model names them. The first program of each stands for it."""

FINE_INDEX = {program: index for index, programs in enumerate(FINE_INSTRUMENTS.values()) for program in programs}

PROGRAMS_BY_NAME = INSTRUMENT_CLASSES | FINE_INSTRUMENTS
"""Every name that `instruments=` takes."""

_OTHER_SPELLINGS = {
    "saxophone": "sax",
    "french_horn": "horn",
    "double_bass": "contrabass",
    "violoncello": "cello",
    "drum": "drums",
    "percussion": "drums",
    "voice": "singing",
    "vocal": "singing",
    "vocals": "singing",
    "electric_bass": "bass",
    "electric_guitar": "clean_guitar",
}

DRUM_CLASSES: dict[str, tuple[int, ...]] = {
    "kick": (36, 35),
    "snare": (38, 37, 40),
    "closed_hi_hat": (42, 44, 22),
    "open_hi_hat": (46, 26),
    "toms": (47, 41, 43, 45, 48, 50),
    "cymbals": (51, 49, 52, 53, 55, 57, 59),
}
"""The first pitch of each stands for the class."""

FINE_DRUMS: dict[str, tuple[int, ...]] = {
    "kick": (36, 35),
    "snare": (38, 40),
    "side_stick": (37,),
    "closed_hi_hat": (42, 22),
    "pedal_hi_hat": (44,),
    "open_hi_hat": (46, 26),
    "floor_tom": (43, 41),
    "mid_tom": (47, 45),
    "high_tom": (50, 48),
    "ride": (51, 53, 59),
    "crash": (49, 52, 55, 57),
}
"""The drum classes, divided as far as the bundled model names them."""

FINE_DRUM_INDEX = {pitch: index for index, pitches in enumerate(FINE_DRUMS.values()) for pitch in pitches}

_SAX_REGISTERS = {64: 80, 65: 68, 66: 58, 67: 46}

ROLAND_DRUMS = {22: 42, 26: 46, 58: 43}
"""The hi-hat's edge and a tom's rim on Roland kits, as General MIDI has them."""

DRUM_CLASS_INDEX = {pitch: index for index, pitches in enumerate(DRUM_CLASSES.values()) for pitch in pitches}

_PROGRAM_NAMES = """
Acoustic grand piano, Bright acoustic piano, Electric grand piano, Honky-tonk piano, Electric piano 1,
Electric piano 2, Harpsichord, Clavinet, Celesta, Glockenspiel, Music box, Vibraphone, Marimba, Xylophone,
Tubular bells, Dulcimer, Drawbar organ, Percussive organ, Rock organ, Church organ, Reed organ, Accordion, Harmonica,
Tango accordion, Nylon guitar, Steel guitar, Jazz guitar, Clean guitar, Muted guitar, Overdriven guitar,
Distortion guitar, Guitar harmonics, Acoustic bass, Finger bass, Pick bass, Fretless bass, Slap bass 1, Slap bass 2,
Synth bass 1, Synth bass 2, Violin, Viola, Cello, Contrabass, Tremolo strings, Pizzicato strings, Harp, Timpani,
String ensemble 1, String ensemble 2, Synth strings 1, Synth strings 2, Choir aahs, Voice oohs, Synth voice,
Orchestra hit, Trumpet, Trombone, Tuba, Muted trumpet, French horn, Brass section, Synth brass 1, Synth brass 2,
Soprano sax, Alto sax, Tenor sax, Baritone sax, Oboe, English horn, Bassoon, Clarinet, Piccolo, Flute, Recorder,
Pan flute, Blown bottle, Shakuhachi, Whistle, Ocarina, Square lead, Sawtooth lead, Calliope lead, Chiff lead,
Charang lead, Voice lead, Fifths lead, Bass and lead, New age pad, Warm pad, Polysynth pad, Choir pad, Bowed pad,
Metallic pad, Halo pad, Sweep pad, Rain, Soundtrack, Crystal, Atmosphere, Singing voice, Singing chorus, Echoes, Sci-fi,
Sitar, Banjo, Shamisen, Koto, Kalimba, Bagpipe, Fiddle, Shanai, Tinkle bell, Agogo, Steel drums, Woodblock, Taiko drum,
Melodic tom, Synth drum, Reverse cymbal, Guitar fret noise, Breath noise, Seashore, Bird tweet, Telephone ring,
Helicopter, Applause, Gunshot, Drums
"""
INSTRUMENT_NAMES = tuple(name.strip() for name in _PROGRAM_NAMES.split(","))
"""Indexed by `Note.instrument`."""


def class_name(instrument: int) -> str:
    return CLASS_NAMES[CLASS_INDEX[instrument]] if instrument in CLASS_INDEX else "other"


def general_midi_program(instrument: int) -> int:
    """What a synthesiser should play. It takes 100 and 101 for sound effects, so singing borrows a voice."""
    return {SINGING_VOICE: 53, SINGING_CHORUS: 52, DRUMS: 0}.get(instrument, instrument)


def is_struck(instrument: int) -> bool:
    """Or plucked."""
    return class_name(instrument) in ("piano", "chromatic_percussion", "guitar", "bass", "drums", "other")


def is_monophonic(instrument: int) -> bool:
    """A singer, or one wind or brass player."""
    is_wind = (
        class_name(instrument) in ("brass", "reed", "pipe") and instrument not in FINE_INSTRUMENTS["brass_section"]
    )
    return is_wind or instrument == SINGING_VOICE


def program_for_register(program: int, usual_pitch: float) -> int:
    """The saxophones sound alike but read in different keys, so the register tells which one plays."""
    if program not in _SAX_REGISTERS:
        return program
    return min(_SAX_REGISTERS, key=lambda sax: abs(_SAX_REGISTERS[sax] - usual_pitch))


def first_program(name: str) -> int:
    """The one that stands for a class or a finer instrument."""
    return dict(zip(CLASS_NAMES, CLASS_PROGRAMS)).get(name, PROGRAMS_BY_NAME[name][0])


@lru_cache(maxsize=512)
def instrument_named(text: str) -> int | None:
    """Finds an instrument by General MIDI's name or by one of `instruments=`, perhaps with a player's number."""
    for spelling in (text, re.sub(r"\s*\(?\d+\)?$", "", text)):
        name = "_".join(typed_names([spelling]))
        if (name := _OTHER_SPELLINGS.get(name, name)) in PROGRAMS_BY_NAME:
            return first_program(name)
        if name in (general := typed_names(INSTRUMENT_NAMES)):
            return general.index(name)
    return None


def instruments_called(name: str) -> tuple[int, ...]:
    """All instruments that a class or an instrument stands for. The name is as `typed_names` spells it."""
    general = typed_names(INSTRUMENT_NAMES)
    return PROGRAMS_BY_NAME.get(_OTHER_SPELLINGS.get(name, name)) or ((general.index(name),) if name in general else ())


def track_name(instrument: int, part: int) -> str:
    """A track's name, such as "Violin" or "Violin (2)". General MIDI's own names end in bare numbers."""
    return INSTRUMENT_NAMES[instrument] + (f" ({part + 1})" if part else "")


def parse_instruments(names: str | Iterable[str]) -> tuple[str, ...]:
    """Names as people type them ("Piano, distorted guitar"), checked. A name given twice means two players."""
    wanted = [_OTHER_SPELLINGS.get(name, name) for name in typed_names(names)]
    if unknown := sorted(set(wanted) - set(PROGRAMS_BY_NAME)):
        raise InputError(f"unknown instrument '{unknown[0]}'; choose from {', '.join(PROGRAMS_BY_NAME)}")
    if not wanted:
        raise InputError(f"the list of instruments is empty; choose from {', '.join(PROGRAMS_BY_NAME)}")
    return tuple(wanted)


def typed_names(names: str | Iterable[str]) -> list[str]:
    typed = names.split(",") if isinstance(names, str) else names
    return [spelt for name in typed if (spelt := "_".join(str(name).lower().replace("-", " ").split()))]


def classes_of(names: Iterable[str]) -> tuple[str, ...]:
    """The classes that these parsed names lie in, in their standard order."""
    wanted = {class_name(PROGRAMS_BY_NAME[name][0]) for name in names}
    return tuple(name for name in CLASS_NAMES if name in wanted)
