"""The choices in writing a piece down, which change no note."""

from dataclasses import dataclass

from hf_mt3.settings import option


@dataclass(frozen=True)
class Layout:
    """How a piece is written down."""

    lead_sheet: bool = option(False, "A score has only the melody, the chords and any words.", "Layout")
    tabs: bool = option(False, "In a score, guitars and basses also get a tablature.", "Layout")
    transposed: bool = option(False, "In a score, each part is written as its instrument reads it.", "Layout")
    hands: bool = option(False, "In MIDI, a piano gets a track for each hand.", "Layout")
    whole_bars: bool = option(False, "MIDI starts with a whole bar, so the audio must be placed later.", "Layout")
