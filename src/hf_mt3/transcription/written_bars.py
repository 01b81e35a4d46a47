"""The beats and bars that a MIDI file or a score has written into it, as a transcription's fields."""

from collections.abc import Callable, Sequence

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.music.bars import TimeSignature
from hf_mt3.music.notes import MAX_NOTES
from hf_mt3.transcription.fields import Fields, main_tempo, with_main

Clock = Callable[[np.ndarray], np.ndarray]
"""Maps quarter notes from the file's start to seconds."""
Bar = tuple[float, float, TimeSignature]
"""A bar's start and end in quarters, and its written time signature."""


def bars_under(signatures: Sequence[tuple[float, TimeSignature]], end: float) -> list[Bar]:
    """The bars up to `end`, from the quarters at which time signatures begin."""
    changes, bars = sorted(({0.0: TimeSignature()} | dict(signatures)).items()), list[Bar]()
    if end > MAX_NOTES:
        raise InputError(f"it has more than the limit of {MAX_NOTES:,} beats")
    for (start, signature), stop in zip(changes, [*(start for start, _ in changes[1:]), np.inf]):
        lines = np.arange(start, min(stop, end) - 1e-6, length := float(signature.bar_quarters)).tolist()
        bars += [(line, min(line + length, stop), signature) for line in lines]
    return bars


def bar_fields(bars: Sequence[Bar], clock: Clock) -> Fields:
    """Short bars at the start are a lead-in and an upbeat: their beats are counted back from the first whole bar."""
    first = next((n for n in range(min(3, len(bars))) if not _is_short(bars[n], bars[n + 1 : n + 3])), 0)
    start, _, opening = bars[first]
    upbeat = start - float(opening.beat_quarters) * np.arange(int(start / opening.beat_quarters + 1e-6), 0, -1)
    beats, lines, signatures = upbeat.tolist(), [], [(0.0, str(opening))]
    for start, end, signature in bars[first:]:
        count = max(1, round((end - start) / signature.beat_quarters))
        beats += np.linspace(start, end, count, endpoint=False).tolist()
        lines.append(start)
        if str(signature) != signatures[-1][1]:
            signatures.append((float(clock(np.array(start))), str(signature)))
    times, downbeats = (clock(np.array([*quarters, bars[-1][1]])).tolist() for quarters in (beats, lines))
    fields = {"tempo": main_tempo(times), "beats": times, "downbeats": downbeats}
    return fields | with_main("time_signature", signatures, times[-1])


def _is_short(bar: Bar, following: Sequence[Bar]) -> bool:
    start, end, _ = bar
    is_lead_in = bool(following) and (end - start) % following[-1][2].beat_quarters > 1e-6
    return is_lead_in or end - start + 1e-6 < max(it.bar_quarters for *_, it in (bar, *following[:1]))
