"""Constrained decoding: the grammar of which token may come next while a segment is being written."""

import copy
from dataclasses import dataclass

from hf_mt3.events.vocabulary import Key, Vocabulary
from hf_mt3.music.notes import DRUMS

_SHORTEST_REPEAT = 3
"""Steps between two onsets of one note. No player is faster; a model in a loop is."""
_MAX_IDLE_TOKENS = 4
"""Programs and velocities in a row, without a note or a step forward."""


@dataclass(frozen=True)
class Rules:
    vocabulary: Vocabulary
    last_step: int
    grammar: bool = False
    loop_guard: bool = False
    instruments: frozenset[int] | None = None
    """The programs that may be written, with 128 for drums."""

    @property
    def restrict(self) -> bool:
        return self.grammar or self.loop_guard or self.instruments is not None


class SegmentWriter:
    """Follows the tokens of one segment. Once its tie section is over, the end token is always accepted."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.tokens: list[int] = []
        self.tied: frozenset[Key] | None = None if rules.vocabulary.has_programs else frozenset()
        """The notes of the tie section, once it is over."""
        self.sounding: set[Key] = set()
        self._program = None if rules.vocabulary.has_programs else 0
        self._velocity: int | None = None
        self._step = self._idle = 0
        self._previous = ""
        self._struck: dict[Key, int] = {}

    def accepts(self, token: int) -> bool:
        rules, (kind, value) = self.rules, self.rules.vocabulary.event(token)
        return (
            (rules.instruments is None or self._is_wanted(kind, value, rules.instruments))
            and (not rules.grammar or self._is_valid(kind, value))
            and (not rules.loop_guard or not self._is_looping(kind, value))
        )

    def write(self, token: int) -> None:
        kind, value = self.rules.vocabulary.event(token)
        self.tokens.append(token)
        advanced = kind == "shift" and value > self._step
        self._idle = 0 if advanced or kind in ("pitch", "drum") else self._idle + 1
        self._previous = kind
        if kind == "shift":
            self._step = value
        elif kind == "program":
            self._program = value
        elif kind == "velocity":
            self._velocity = value
        elif kind == "tie" and self.tied is None:
            self.tied = frozenset(self.sounding)
        elif kind == "pitch" and self.tied is None:
            self.sounding.add(self._key(kind, value))
        elif kind == "pitch" and self._velocity == 0:
            self.sounding.discard(self._key(kind, value))
        elif kind in ("pitch", "drum"):
            self._struck[self._key(kind, value)] = self._step
            if kind == "pitch":
                self.sounding.add(self._key(kind, value))

    def after(self, token: int) -> "SegmentWriter":
        """A copy that has written one more token, for searches that branch."""
        branch = copy.copy(self)
        branch.tokens, branch.sounding, branch._struck = list(self.tokens), set(self.sounding), dict(self._struck)
        branch.write(token)
        return branch

    def _key(self, kind: str, value: int) -> Key:
        return (DRUMS if kind == "drum" else self._program or 0, value)

    def _is_wanted(self, kind: str, value: int, instruments: frozenset[int]) -> bool:
        if kind == "program":
            return value in instruments and value != DRUMS
        return kind != "drum" or DRUMS in instruments

    def _is_valid(self, kind: str, value: int) -> bool:
        has_programs = self.rules.vocabulary.has_programs
        if kind == "program":
            return has_programs and value < DRUMS
        if self.tied is None:
            listable = self._program is not None and self._key(kind, value) not in self.sounding
            return kind == "tie" or (kind == "pitch" and listable)
        if kind == "shift":
            return self._step < value <= self.rules.last_step and self._previous != "shift"
        if kind == "pitch":
            if self._program is None or self._velocity is None:
                return False
            # Without tie sections, a segment cannot know what still sounds from the one before.
            return self._velocity > 0 or self._key(kind, value) in self.sounding or not has_programs
        if kind == "drum":
            return has_programs and bool(self._velocity)
        return kind in ("velocity", "end")

    def _is_looping(self, kind: str, value: int) -> bool:
        if kind in ("pitch", "drum"):
            if self.tied is None:
                return self._key(kind, value) in self.sounding
            if self._velocity == 0:
                return self._previous == kind and self.rules.vocabulary.event(self.tokens[-1])[1] == value
            return self._step - self._struck.get(self._key(kind, value), -_SHORTEST_REPEAT) < _SHORTEST_REPEAT
        if kind == "end" or (kind == "tie" and self.tied is None) or (kind == "shift" and value > self._step):
            return False
        return self._idle >= _MAX_IDLE_TOKENS
