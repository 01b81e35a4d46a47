"""Token ids: three special ones, then shifts, pitches, velocities, the tie token, programs and drums."""

from dataclasses import dataclass
from functools import cached_property

PAD, END, UNKNOWN = 0, 1, 2
IGNORED = -100
"""A label that there is nothing to learn from."""
STEPS_PER_SECOND = 100

Event = tuple[str, int]
"""A kind ("shift", "pitch", "velocity", "tie", "program" or "drum") and its value."""

Key = tuple[int, int]
"""The program and pitch of a sounding note."""


@dataclass(frozen=True)
class Vocabulary:
    size: int
    max_shift: int
    velocity_levels: int
    """1 where a velocity token only says on or off."""
    on_velocity: int = 127
    """What "on" decodes to."""
    has_programs: bool = True
    """Without programs, there are no drums and no tie sections either."""
    orders_by_program: bool = False
    """YourMT3+'s layout: a step's events go by program, and a segment's edges fall between steps."""
    num_programs: int = 128
    self_contained: bool = False
    """MuScriptor's reading: a segment inherits no program, velocity or time, and is empty without its tie token."""
    voice_program: int | None = None
    """What singing is written as, if not as itself."""

    @cached_property
    def events(self) -> list[Event]:
        """Indexed by id."""
        counts = {"shift": self.max_shift + 1, "pitch": 128, "velocity": self.velocity_levels + 1}
        counts |= {"tie": 1, "program": self.num_programs, "drum": 128}
        events = [("pad", 0), ("end", 0), ("unknown", 0)]
        events += [(kind, value) for kind, count in counts.items() for value in range(count)]
        return events + [("unused", number) for number in range(self.size - len(events))]

    def event(self, token: int) -> Event:
        """A token's event. An id outside the vocabulary, such as one that a user added, is the unknown event."""
        return self.events[token] if 0 <= token < self.size else self.events[UNKNOWN]

    @cached_property
    def ids(self) -> dict[Event, int]:
        return {event: token for token, event in enumerate(self.events)}

    @cached_property
    def names(self) -> list[str]:
        special = {"pad": "<pad>", "end": "</s>", "unknown": "<unk>", "tie": "tie"}
        return [special.get(kind, f"{kind}_{value}") for kind, value in self.events]

    def tie_section(self, sounding: set[Key] | frozenset[Key], written: dict[int, int] | None = None) -> list[int]:
        """The tokens that open a segment in which these notes already sound. `written` renames programs."""
        tokens, current = [], None
        for program, pitch in sorted(sounding):
            if program != current:
                tokens.append(self.ids["program", (written or {}).get(current := program, program)])
            tokens.append(self.ids["pitch", pitch])
        return [*tokens, self.ids["tie", 0]]


VOCABULARIES = {
    "mt3": Vocabulary(size=1536, max_shift=1000, velocity_levels=1),
    "piano": Vocabulary(size=1664, max_shift=1000, velocity_levels=127, has_programs=False),
    "yourmt3": Vocabulary(size=596, max_shift=205, velocity_levels=1, on_velocity=100, orders_by_program=True),
    "muscriptor": Vocabulary(
        size=1393,
        max_shift=1000,
        velocity_levels=1,
        on_velocity=100,
        orders_by_program=True,
        num_programs=130,
        self_contained=True,
        voice_program=52,
    ),
}
