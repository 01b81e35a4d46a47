"""One-to-one matching of notes by mir_eval, in pieces small enough for any length of recording."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.music.notes import Note

_PIECE = 100
_LONGEST_PIECE = 2000


@dataclass(frozen=True)
class Tolerances:
    """How far a found note may lie from a true one, in seconds, as `score_notes` describes it."""

    onset: float = 0.05
    offset_ratio: float = 0.2
    offset_min: float = 0.05

    def __post_init__(self) -> None:
        if not all(0 <= value <= 10 for value in vars(self).values()):
            raise InputError(f"tolerances must lie between 0 and 10, not {', '.join(map(str, vars(self).values()))}")


def match_notes(
    reference: Sequence[Note],
    estimate: Sequence[Note],
    key: Callable[[Note], Hashable],
    offsets: bool = False,
    within: Tolerances = Tolerances(),
) -> list[tuple[int, int]]:
    """Index pairs of notes with equal `key` whose onsets agree, and with `offsets` also those of pitched notes."""
    from mir_eval import transcription

    if not reference or not estimate:
        return []
    notes = [*reference, *estimate]
    # Each key gets its own stretch of one time line, so that only neighbours on it can match.
    times = np.array([(n.onset, n.onset + 0.01 if n.is_drum else n.offset) for n in notes], float)
    lanes: dict[Hashable, int] = {}
    times += np.array([lanes.setdefault(key(note), len(lanes)) for note in notes])[:, None] * np.ceil(
        np.ptp(times) + within.onset + 0.95
    )
    order = np.argsort(times[:, 0], kind="stable")

    pairs = []
    for start, end in pairwise(_cuts(np.diff(times[order, 0]), within.onset)):
        piece = order[start:end]
        true, found = piece[piece < len(reference)], piece[piece >= len(reference)]
        if len(true) and len(found):
            arguments = times[true], np.ones(len(true)), times[found], np.ones(len(found))
            matched = transcription.match_notes(
                *arguments,
                within.onset,
                offset_ratio=within.offset_ratio if offsets else None,
                offset_min_tolerance=within.offset_min,
            )
            pairs += [(int(true[i]), int(found[j]) - len(reference)) for i, j in matched]
    return pairs


def _cuts(gaps: np.ndarray, tolerance: float) -> Iterator[int]:
    """mir_eval compares all pairs, so the line is cut where no match can cross: at gaps wider than the tolerance."""
    yield (start := 0)
    while start + _PIECE < len(gaps):
        ahead = gaps[start + _PIECE : start + _LONGEST_PIECE]
        wide = np.flatnonzero(ahead > tolerance + 1e-3)
        if not len(wide) and start + _LONGEST_PIECE >= len(gaps):
            break
        # Thousands of onsets on one pitch without a gap are no music; the widest gap then has to do.
        yield (start := start + _PIECE + 1 + int(wide[0] if len(wide) else ahead.argmax()))
    yield len(gaps) + 1
