"""What can be asked of a transcription, beyond what can be asked of any arrangement."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from hf_mt3.errors import InputError, check_choice
from hf_mt3.inference import PRECISIONS
from hf_mt3.music.instruments import parse_instruments
from hf_mt3.settings import option
from hf_mt3.transcription.arranging import Arranging

LYRICS_MODEL = "openai/whisper-small"
_WORDS, _TOKENS = "Expression and words", "Token models"


@dataclass(frozen=True)
class Options(Arranging):
    """The options of a `Transcriber`, of the pipeline, and of `hf-mt3 transcribe`."""

    sampling_rate: int | None = option(None, "The rate of arrays that do not carry their own.", is_flag=False)
    instruments: Any = option(None, "What is playing, such as violin,cello,piano. No other is written.")
    precision: str = option("auto", "auto, float32, bfloat16 or int8.")
    tuning: float | None = option(None, "Cents above A = 440 Hz, in place of the estimate.", metavar="CENTS")
    min_note_length: float = option(0.0, "Drop pitched notes that are shorter.", metavar="SECONDS")
    min_confidence: float = option(0.0, "Drop notes that the model is less sure of, from 0 to 1.")
    stems: bool = option(False, "The inputs are the stems of one piece, and give one result.")
    pitch_bends: bool = option(False, "Follow the bends, slides and vibrato of single notes.", _WORDS)
    lyrics: bool = option(False, "Hear the words with Whisper, which is downloaded at the first use.", _WORDS)
    lyrics_model: str = option(LYRICS_MODEL, "Another Whisper's name or folder.", _WORDS, "NAME")
    language: str | None = option(None, "The words' language, such as de. By default it is detected.", _WORDS, "CODE")
    grammar: bool = option(True, "Let a token model write only valid events.", _TOKENS)
    loop_guard: bool = option(True, "Break a token model's loops.", _TOKENS)
    carry_ties: bool = option(True, "Keep a held note's instrument across a token model's segments.", _TOKENS)
    batch_size: int | None = option(None, "The segments that a token model decodes at once.", is_flag=False)
    generate_kwargs: Mapping[str, Any] | None = option(None, "Further arguments of `generate`.", is_flag=False)

    def checked(self, **changes: Any) -> "Options":
        """A copy with these changes. A value that cannot be used raises an `InputError`."""
        if unknown := changes.keys() - set(OPTION_NAMES):
            raise TypeError(f"unexpected argument '{min(unknown)}'; arguments of generate() go in generate_kwargs")
        options = replace(self, **changes)
        check_choice("precision", options.precision, PRECISIONS)
        if not abs(options.tuning or 0) <= 200:
            raise InputError(f"a tuning of {options.tuning} is outside -200 to 200 cents")
        if not 0 <= options.min_note_length < math.inf:
            raise InputError(f"the minimum note length cannot be {options.min_note_length}")
        if not 0 <= options.min_confidence <= 1:
            raise InputError(f"the minimum confidence must lie from 0 to 1, not at {options.min_confidence}")
        instruments = None if options.instruments is None else parse_instruments(options.instruments)
        lyrics = options.lyrics or options.lyrics_file is not None  # Whisper gives the true words their times.
        return replace(options, instruments=instruments, lyrics=lyrics, lyrics_model=str(options.lyrics_model))


OPTION_NAMES = tuple(field.name for field in fields(Options))
