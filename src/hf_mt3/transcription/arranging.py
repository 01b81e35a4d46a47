"""The options that any result can be arranged with, whether it was just transcribed or read from a file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from hf_mt3.errors import InputError
from hf_mt3.files import decoded, read_bytes
from hf_mt3.metre.corrections import Corrections
from hf_mt3.music.bars import Key
from hf_mt3.music.layout import Layout
from hf_mt3.settings import option

if TYPE_CHECKING:  # The command reads these options before it knows whether there is any work.
    from hf_mt3.transcription.transcription import Transcription

_BARS, _ARRANGING = "Bars", "Arranging"
_MAX_LYRICS_BYTES = 2**20


@dataclass(frozen=True)
class Arranging(Layout):
    """The options of `hf-mt3 arrange`."""

    tempo: float | None = option(None, "One constant tempo, in beats a minute.", _BARS, "BPM")
    time_signature: Any = option(None, "Such as 3/4. All bars get it.", _BARS)
    first_downbeat: float | None = option(None, "Where the first full bar starts.", _BARS, "SECONDS")
    quantize: bool = option(False, "Put the notes on the grid of the beats.", _BARS)
    metre_model: str | None = option(None, "The folder or .onnx file of a metre model of your own.", _BARS, "PATH")
    pedal: bool = option(False, "Find a piano's sustain pedal, and end its notes with their keys.", _ARRANGING)
    only: Any = option(None, "Keep these classes, instruments or tracks, such as bass,drums.", _ARRANGING, "NAMES")
    transpose: int = option(0, "Move the notes, chords and keys, but not the drums.", _ARRANGING, "SEMITONES")
    key: str | None = option(None, "The true key before any transposition, such as 'G major'.", _ARRANGING)
    bars: Any = option(None, "Keep these bars of the score, such as 17-32.", _ARRANGING, "FIRST-LAST")
    title: str | None = option(None, "The score's title. By default, the file's name.", _ARRANGING)
    no_chords: bool = option(False, "Leave the chords out.", _ARRANGING)
    lyrics_file: str | None = option(
        None, "The true words as plain text. They replace those heard.", _ARRANGING, "FILE"
    )

    def __post_init__(self) -> None:
        """Refuses a wrong value before any work is done."""
        super().__post_init__()
        if self.lyrics_file is not None:
            from hf_mt3.lyrics.true_words import words_in  # It needs NumPy, which --help should not wait for.

            self._with_the_text(words_in)
        Corrections(self.tempo, self.time_signature, self.first_downbeat)
        if self.key is not None:
            Key.parse(self.key)
        if self.bars is not None:
            _first_and_last(self.bars)

    @property
    def corrections(self) -> dict[str, Any]:
        """The arguments of `Transcription.from_notes` that concern the bars."""
        return {name: getattr(self, name) for name in ("tempo", "time_signature", "first_downbeat", "metre_model")}

    def applied_to(self, result: "Transcription") -> "Transcription":
        """Makes every edit that these options ask for, but for the corrections of the bars."""
        result = result if self.lyrics_file is None else self._with_the_text(result.with_lyrics)
        result = result.with_pedal(self.metre_model) if self.pedal else result
        result = result.quantized() if self.quantize else result
        result = result.in_key(self.key) if self.key else result
        result = result.bars(*_first_and_last(self.bars)) if self.bars is not None else result
        result = result.only(self.only) if self.only is not None else result
        result = result.transposed(self.transpose) if self.transpose else result
        result = result.without_chords() if self.no_chords else result
        result = result.titled(self.title) if self.title is not None else result
        return result.laid_out(**{field.name: getattr(self, field.name) for field in fields(Layout)})

    def _with_the_text(self, use: Callable[[str], Any]) -> Any:
        text = decoded(read_bytes(self.lyrics_file or "", _MAX_LYRICS_BYTES, "lyrics"))
        try:
            return use(text)
        except InputError as error:
            raise InputError(f"{self.lyrics_file}: {error}") from None


def _first_and_last(bars: Any) -> tuple[int, int | None]:
    """Reads a range of bars such as "17-32", "17", "17-" or (17, 32)."""
    text = "-".join(map(str, bars)) if isinstance(bars, tuple | list) else str(bars)
    if not (found := re.fullmatch(r"\s*(\d{1,6})\s*(?:([-\u2010-\u2015:]|\.\.)\s*(\d{1,6})?\s*)?", text)):
        raise InputError(f"'{text}' names no bars; write them like 17-32")
    return int(found[1]), int(found[3]) if found[3] else None if found[2] else int(found[1])
