"""The choices in writing a piece down, which change no note."""

from dataclasses import dataclass

from hf_mt3.errors import InputError
from hf_mt3.music.tunings import parse_tuning
from hf_mt3.settings import option

_HIGHEST_CAPO = 12


@dataclass(frozen=True)
class Layout:
    """How a piece is written down."""

    lead_sheet: bool = option(False, "A score has only the melody, the chords and any words.", "Layout")
    tabs: bool = option(False, "In a score, guitars and basses also get a tablature.", "Layout")
    strings: str | None = option(None, "A tablature's open strings, such as 'D2 A2 D3 G3 B3 E4'.", "Layout")
    capo: int = option(0, "In a guitar's tablature, frets count from this one.", "Layout", "FRET")
    transposed: bool = option(False, "In a score, each part is written as its instrument reads it.", "Layout")
    hands: bool = option(False, "In MIDI, a piano gets a track for each hand.", "Layout")
    whole_bars: bool = option(False, "MIDI starts with a whole bar, so the audio must be placed later.", "Layout")

    def __post_init__(self) -> None:
        if self.strings is not None:
            parse_tuning(self.strings)
        if self.capo not in range(_HIGHEST_CAPO + 1):
            raise InputError(f"a capo lies at a fret from 0 to {_HIGHEST_CAPO}, not at {self.capo}")

    @property
    def has_tabs(self) -> bool:
        return self.tabs or bool(self.strings or self.capo)
