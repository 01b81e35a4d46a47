"""Joining segments that were decoded side by side, and so did not know each other's instruments."""

from collections import Counter, defaultdict
from collections.abc import Set
from itertools import product

from hf_mt3.events.vocabulary import Key
from hf_mt3.music.instruments import class_name

_STRAY_SHARE = 0.15
"""A program with more of its relative's notes than this is taken for an instrument of its own."""
_NOTES_PER_TIE = 8
"""Two players now and then meet on one pitch at a border, so a tie speaks for only so many notes."""
_NOTES_IN_A_SLIP = 4
_OCTAVE = 12


class TieJoiner:
    """A model that starts each segment afresh often gives a held note, and what follows it, another program."""

    def __init__(self) -> None:
        self._notes: Counter[int] = Counter()
        self._segments: dict[int, set[int]] = defaultdict(set)
        self._ties: dict[int, Counter[int]] = defaultdict(Counter)
        """For each program, those that its notes were tied to or from."""

    def count(self, program: int, segment: int) -> None:
        """A note has started."""
        self._notes[program] += 1
        self._segments[program].add(segment)

    def join(self, sounding: Set[Key], tied: Set[Key]) -> dict[Key, Key]:
        """Maps each sounding note that a tie section lists only under another program or octave to that listing."""
        joined, unclaimed = {}, sorted(tied - sounding)
        for program, _ in sounding & tied:
            self._ties[program][program] += 1
        for distance, (program, pitch) in product((0, _OCTAVE), sorted(sounding - tied)):
            listings = [key for key in unclaimed if abs(key[1] - pitch) == distance]
            if listings and (program, pitch) not in joined:
                joined[program, pitch] = listing = min(listings, key=lambda key: abs(key[0] - program))
                unclaimed.remove(listing)
                self._ties[program][listing[0]] += 1
                self._ties[listing[0]][program] += 1
        return joined

    def strays(self) -> dict[int, int]:
        """The programs that are only another name for a more frequent one, each with that one."""
        renamed: dict[int, int] = {}
        kept: list[int] = []
        for program, _ in self._notes.most_common():
            if (owner := self._owner(program, kept, renamed)) is None:
                kept.append(program)
            else:
                renamed[program] = owner
        return renamed

    def _owner(self, program: int, kept: list[int], renamed: dict[int, int]) -> int | None:
        """A far more frequent program that it is often tied to, or stands in for, or is a brief slip from."""
        notes, ties, segments = self._notes[program], self._ties[program], self._segments[program]
        larger = [other for other in kept if notes < _STRAY_SHARE * self._notes[other]]
        relatives = [other for other in larger if class_name(other) == class_name(program)]

        owners = []
        if not ties[program]:
            owners += [renamed.get(o, o) for o, count in ties.most_common() if notes <= _NOTES_PER_TIE * count]
        owners += [other for other in relatives if segments.isdisjoint(self._segments[other])]
        if len(segments) == 1 and notes <= _NOTES_IN_A_SLIP:
            owners += relatives + larger
        return next((owner for owner in owners if owner in larger), None)
