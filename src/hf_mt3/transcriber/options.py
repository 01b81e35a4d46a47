"""What can be asked of a transcription."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from hf_mt3.errors import InputError, check_choice
from hf_mt3.inference import PRECISIONS
from hf_mt3.metre.corrections import Corrections
from hf_mt3.music.instruments import parse_instruments


@dataclass(frozen=True)
class Options:
    """The keyword arguments of a transcriber or a pipeline, and of each call.

    Args:
        sampling_rate: Of arrays that do not carry their own.
        instruments: What is playing, such as `["violin", "cello", "piano"]`. No other instrument is written.
        precision: auto, float32, bfloat16 or int8.
        tuning: Cents above A = 440 Hz, in place of the estimate.
        tempo, time_signature, first_downbeat: Corrections of the beats and bars; see `Transcription.from_notes`.
        quantize: Put the notes on the grid of the beats.
        min_note_length: Pitched notes shorter than this many seconds are dropped.
        grammar, loop_guard, batch_size: For token models; see `generate`.
        carry_ties: For token models: mend the segments' borders, so that a held note goes on and keeps its instrument.
        generate_kwargs: Any other arguments of `generate`, such as `{"num_beams": 4}`.
    """

    sampling_rate: int | None = None
    instruments: Any = None
    precision: str = "auto"
    tuning: float | None = None
    tempo: float | None = None
    time_signature: str | tuple[int, int] | None = None
    first_downbeat: float | None = None
    quantize: bool = False
    min_note_length: float = 0.0
    stems: bool = False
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
        return replace(options, instruments=instruments)


OPTION_NAMES = tuple(option.name for option in fields(Options))
