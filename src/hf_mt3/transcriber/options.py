"""What can be asked of a transcription. `Transcriber` documents each option."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypedDict

from hf_mt3.errors import InputError, check_choice
from hf_mt3.inference import PRECISIONS
from hf_mt3.metre.corrections import Corrections
from hf_mt3.music.instruments import parse_instruments

LYRICS_MODEL = "openai/whisper-small"


class OptionArguments(TypedDict, total=False):
    """The same as keyword arguments, which an editor completes."""

    sampling_rate: int | None
    instruments: str | Iterable[str] | None
    precision: str
    tuning: float | None
    min_note_length: float
    stems: bool
    tempo: float | None
    time_signature: str | tuple[int, int] | None
    first_downbeat: float | None
    quantize: bool
    pedal: bool
    pitch_bends: bool
    lyrics: bool
    lyrics_model: str
    language: str | None
    hands: bool
    transposed: bool
    tabs: bool
    lead_sheet: bool
    grammar: bool
    loop_guard: bool
    carry_ties: bool
    batch_size: int | None
    generate_kwargs: Mapping[str, Any]


@dataclass(frozen=True)
class Options:
    sampling_rate: int | None = None
    instruments: Any = None
    precision: str = "auto"
    tuning: float | None = None
    min_note_length: float = 0.0
    stems: bool = False
    tempo: float | None = None
    time_signature: str | tuple[int, int] | None = None
    first_downbeat: float | None = None
    quantize: bool = False
    pedal: bool = False
    pitch_bends: bool = False
    lyrics: bool = False
    lyrics_model: str = LYRICS_MODEL
    language: str | None = None
    hands: bool = False
    transposed: bool = False
    tabs: bool = False
    lead_sheet: bool = False
    grammar: bool = True
    loop_guard: bool = True
    carry_ties: bool = True
    batch_size: int | None = None
    generate_kwargs: Mapping[str, Any] = field(default_factory=dict)

    def checked(self, **changes: Any) -> "Options":
        if unknown := changes.keys() - set(OPTION_NAMES):
            raise TypeError(f"unexpected argument '{min(unknown)}'; arguments of generate() go in generate_kwargs")
        options = replace(self, **changes)
        check_choice("precision", options.precision, PRECISIONS)
        Corrections(options.tempo, options.time_signature, options.first_downbeat)
        if not abs(options.tuning or 0) <= 200:
            raise InputError(f"a tuning of {options.tuning} is outside -200 to 200 cents")
        if not 0 <= options.min_note_length < math.inf:
            raise InputError(f"the minimum note length cannot be {options.min_note_length}")
        instruments = None if options.instruments is None else parse_instruments(options.instruments)
        return replace(options, instruments=instruments, lyrics_model=str(options.lyrics_model))


OPTION_NAMES = tuple(option.name for option in fields(Options))
