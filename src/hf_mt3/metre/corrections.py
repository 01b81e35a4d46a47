"""What a listener can say of the beats and bars."""

from dataclasses import dataclass
from typing import Any

from hf_mt3.errors import InputError
from hf_mt3.music.bars import TimeSignature

LONGEST_SECONDS = 13 * 3600
"""Bars are found only this far, a little beyond the longest recording."""


@dataclass(frozen=True)
class Corrections:
    tempo: float | None = None
    time_signature: Any = None
    first_downbeat: float | None = None

    def __post_init__(self) -> None:
        if self.tempo is not None and not 10 <= self.tempo <= 1000:
            raise InputError(f"a tempo of {self.tempo} is outside 10 to 1000 beats per minute")
        if self.first_downbeat is not None and not 0 <= self.first_downbeat < LONGEST_SECONDS:
            raise InputError(f"the first downbeat cannot be at {self.first_downbeat} seconds")
        if self.time_signature is not None:
            object.__setattr__(self, "time_signature", TimeSignature.parse(self.time_signature))

    @property
    def concern_bars(self) -> bool:
        return self.time_signature is not None or self.first_downbeat is not None
