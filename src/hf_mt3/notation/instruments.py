"""What a notation program must be told of each instrument: its standard sound, and how it transposes."""

from dataclasses import dataclass

from hf_mt3.music.instruments import SINGING_CHORUS, SINGING_VOICE, track_name
from hf_mt3.music.notes import DRUMS

_SOUNDS = {
    0: "keyboard.piano", 2: "keyboard.piano.electric", 3: "keyboard.piano.honky-tonk", 4: "keyboard.piano.electric",
    6: "keyboard.harpsichord", 7: "keyboard.clavichord.synth", 8: "keyboard.celesta",
    9: "pitched-percussion.glockenspiel", 11: "pitched-percussion.vibraphone", 12: "pitched-percussion.marimba",
    13: "pitched-percussion.xylophone", 14: "pitched-percussion.tubular-bells",
    15: "pitched-percussion.hammer-dulcimer", 16: "keyboard.organ.drawbar", 19: "keyboard.organ.pipe",
    20: "keyboard.organ.reed", 21: "keyboard.accordion", 22: "wind.reed.harmonica", 23: "keyboard.bandoneon",
    24: "pluck.guitar.nylon-string", 25: "pluck.guitar.acoustic", 26: "pluck.guitar.electric",
    32: "pluck.bass.acoustic", 33: "pluck.bass.electric", 35: "pluck.bass.fretless", 36: "pluck.bass.electric",
    40: "strings.violin", 41: "strings.viola", 42: "strings.cello", 43: "strings.contrabass", 44: "strings.group",
    46: "pluck.harp", 47: "drum.timpani", 48: "strings.group", 52: "voice.vocals", 55: "strings.group",
    56: "brass.trumpet.bflat", 57: "brass.trombone", 58: "brass.tuba", 59: "brass.trumpet.bflat",
    60: "brass.french-horn", 61: "brass.group", 64: "wind.reed.saxophone.soprano", 65: "wind.reed.saxophone.alto",
    66: "wind.reed.saxophone.tenor", 67: "wind.reed.saxophone.baritone", 68: "wind.reed.oboe",
    69: "wind.reed.english-horn", 70: "wind.reed.bassoon", 71: "wind.reed.clarinet.bflat",
    72: "wind.flutes.flute.piccolo", 73: "wind.flutes.flute", 74: "wind.flutes.recorder", 75: "wind.flutes.panpipes",
    77: "wind.flutes.shakuhachi", 78: "wind.flutes.whistle.tin", 79: "wind.flutes.ocarina", 80: "synth.tone.square",
    81: "synth.tone.sawtooth", 88: "synth.pad", SINGING_VOICE: "voice.vocals", SINGING_CHORUS + 1: "synth.effects",
    104: "pluck.sitar", 105: "pluck.banjo", 106: "pluck.shamisen", 107: "pluck.koto",
    108: "pitched-percussion.kalimba", 109: "wind.pipes.bagpipes", 110: "strings.violin", 111: "wind.reed.shenai",
    112: "synth.effects", 114: "metal.steel-drums", 115: "synth.effects", DRUMS: "drum.group.set",
}  # fmt: skip
"""MusicXML's names. Each also stands for the programs up to the next."""


@dataclass(frozen=True)
class Transposition:
    """How far above its sound a part is written."""

    semitones: int = 0
    fifths: int = 0

    @property
    def letters(self) -> int:
        """The same in steps of the staff."""
        return 4 * self.fifths + 7 * ((self.semitones - 7 * self.fifths) // 12)


_B_FLAT, _F = Transposition(2, 2), Transposition(7, 1)
TRANSPOSITIONS = {
    43: Transposition(12),
    56: _B_FLAT,
    59: _B_FLAT,
    60: _F,
    64: _B_FLAT,
    65: Transposition(9, 3),
    66: Transposition(14, 2),
    67: Transposition(21, 3),
    69: _F,
    71: _B_FLAT,
    72: Transposition(-12),
}
KEY_NAMES = {1: " in F", 2: " in B♭", 3: " in E♭"}


def instrument_sound(instrument: int) -> str:
    return _SOUNDS[max(program for program in _SOUNDS if program <= instrument)]


def part_names(name: str, instrument: int, part: int, transposition: Transposition) -> tuple[str, str]:
    """A part's name in full, and short. A name of the user's own is not shortened."""
    short = " ".join(track_name(instrument, 0).split()[-2:]).capitalize() + (f" {part + 1}" if part else "")
    return name + KEY_NAMES.get(transposition.fifths, ""), short if name == track_name(instrument, part) else name
