"""The metrics of the MT3, MR-MT3, YourMT3+, PF2N and JEPA papers. `docs/evaluation.md` defines each."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import partial
from math import ceil, floor
from statistics import fmean

import numpy as np

from hf_mt3.evaluation.matching import Tolerances, match_notes
from hf_mt3.evaluation.protocols import Protocol, protocol_named
from hf_mt3.events.groupings import GROUPINGS
from hf_mt3.music.instruments import CLASS_NAMES, DRUM_CLASS_INDEX, class_name
from hf_mt3.music.notes import Note, by_track, merge_parts

Metrics = dict[str, float]

FRAME_RATE = 62.5
_MELODY_FRAME_RATE, _LONG_FRAME_SECONDS = 100, 0.0625
GRANULARITIES: dict[str, Callable[[Note], Hashable]] = {
    "flat": lambda note: note.is_drum,
    "midi_class": lambda note: note.instrument // 8,
    "class": lambda note: class_name(note.instrument),
    "full": lambda note: note.instrument,
}
_MIREX_SINGING = Tolerances(onset=0.1)
_KICK_SNARE_HI_HAT = (35, 36, 38, 40, 22, 26, 42, 44, 46)


def score_notes(
    reference: Sequence[Note],
    estimate: Sequence[Note],
    *,
    onset_tolerance: float = 0.05,
    offset_ratio: float = 0.2,
    offset_min_tolerance: float = 0.05,
    annotated: Collection[str] = CLASS_NAMES,
    protocol: str = "default",
) -> Metrics:
    """Every metric for one recording. One with nothing to find, such as drum F1 without drums, is left out.

    Args:
        reference (`list[Note]`): The true notes.
        estimate (`list[Note]`): The notes that were found.
        onset_tolerance (`float`, *optional*, defaults to 0.05): The seconds by which two onsets may differ.
        offset_ratio (`float`, *optional*, defaults to 0.2): The same for offsets, as a share of the true duration.
        offset_min_tolerance (`float`, *optional*, defaults to 0.05): The seconds by which offsets may always differ.
        annotated (`list[str]`, *optional*): The classes that the reference labels. Found notes of others are ignored.
        protocol (`str`, *optional*): "mt3", "mr-mt3" or "yourmt3" scores as that paper's code does.

    Returns:
        `dict[str, float]`: By the names in `docs/evaluation.md`.

    Example:
        >>> from hf_mt3 import Note, score_notes
        >>> true, late = [Note(1.0, 2.0, 60)], [Note(1.08, 2.0, 60)]
        >>> score_notes(true, late)["onset_f1"], score_notes(true, late, onset_tolerance=0.1)["onset_f1"]
        (0.0, 1.0)
    """
    within, rules = Tolerances(onset_tolerance, offset_ratio, offset_min_tolerance), protocol_named(protocol)
    estimate = [note for note in estimate if class_name(note.instrument) not in set(CLASS_NAMES) - set(annotated)]
    scores = _track_scores([n for n in reference if not n.is_drum], [n for n in estimate if not n.is_drum], within)
    counts = Counter(f"true_notes_{class_name(note.instrument)}" for note in reference)
    counts.update(true_notes=len(reference), found_notes=len(estimate))
    reference, estimate = merge_parts(reference), merge_parts(estimate)  # The papers know one track for each program.
    if rules.has_three_drums:
        reference, estimate = (
            [n for n in its if not n.is_drum or n.pitch in _KICK_SNARE_HI_HAT] for its in (reference, estimate)
        )
    for more in (_note_scores, _drum_scores, _instrument_scores):
        scores |= more(reference, estimate, within, rules)
    return scores | {"true_notes": 0, "found_notes": 0} | counts


def _note_scores(reference: list[Note], estimate: list[Note], within: Tolerances, rules: Protocol) -> Metrics:
    """The frame, onset and offset scores of the pitched notes."""
    true, found = ([note for note in notes if not note.is_drum] for notes in (reference, estimate))
    scores: Metrics = {}
    if true or rules.empty_scores_zero:
        heard = [note for note in true if note.velocity >= rules.least_frame_velocity]
        scores |= _rates(
            "frame", *_frame_counts(*map(_long_frames if rules.has_long_frames else _pitch_spans, (heard, found)))
        )
        for name, offsets in (("onset", False), ("onset_offset", True)):
            ours, theirs = (reference, estimate) if rules.drums_are_pitches and not offsets else (true, found)
            scores |= _rates(
                name, len(match_notes(ours, theirs, lambda it: it.pitch, offsets, within)), len(ours), len(theirs)
            )
    if true:
        scores["class_onset_f1"] = _f1(true, found, lambda note: (note.pitch, class_name(note.program)), within=within)
        scores["chroma_onset_f1"] = _f1(true, found, lambda note: note.pitch % 12, within=within)
    return scores


def _drum_scores(reference: list[Note], estimate: list[Note], within: Tolerances, rules: Protocol) -> Metrics:
    scores = {}
    for name, kept, kind in (
        ("drum_f1", DRUM_CLASS_INDEX, drum_kind),
        ("drum_three_class_f1", _KICK_SNARE_HI_HAT, drum_kind),
        ("drum_key_f1", range(128), _merged_pitch),
    ):
        true, found = ([n for n in notes if n.is_drum and n.pitch in kept] for notes in (reference, estimate))
        if true:
            scores[name] = _f1(true, found, kind, within=within)
    return scores


def _instrument_scores(reference: list[Note], estimate: list[Note], within: Tolerances, rules: Protocol) -> Metrics:
    if not reference:
        return (
            {f"multi_{it}f1_{name}": 0.0 for it in ("", "onset_") for name in GRANULARITIES}
            if rules.empty_scores_zero
            else {}
        )
    f1, scores = partial(_f1, within=within), {}
    for granularity, group in GRANULARITIES.items() if estimate or not rules.skips_silent_estimates else ():
        true, found, pitch = reference, estimate, _pitch
        if granularity == "class":  # YourMT3+'s.
            true, found = ([note for note in its if class_name(note.instrument) != "other"] for its in (true, found))
            pitch = _pitch_or_drum_kind if rules.has_three_drums else _merged_pitch
        for name, offsets in (("multi_onset_f1", False), ("multi_f1", True)) if true else ():
            scores[f"{name}_{granularity}"] = f1(true, found, _both(pitch, group), offsets)
    played, heard = (
        {n.program if rules.drums_are_pitches else n.instrument for n in its} for its in (reference, estimate)
    )
    scores |= _rates("instrument", len(played & heard), len(played), len(heard))
    scores |= {"leakage_ratio": len(heard) / len(played), "true_instruments": len(played)}
    classes = [{class_name(note.instrument) for note in notes} for notes in (reference, estimate)]
    scores["instrument_class_f1"] = 2 * len(classes[0] & classes[1]) / sum(map(len, classes))
    for name in sorted(classes[0] - {"drums"}):
        true, found = ([n for n in notes if class_name(n.instrument) == name] for notes in (reference, estimate))
        scores[f"onset_f1_{name}"] = f1(true, found, _pitch)
        if name == "singing":
            scores["onset_f1_singing_100ms"] = _f1(true, found, _pitch, within=_MIREX_SINGING)
    return scores


def mean_scores(per_recording: Iterable[Metrics]) -> Metrics:
    """Averages each metric over the recordings that have it. The leakage ratio is one of totals, as MR-MT3 defines it.

    Args:
        per_recording (`Iterable[dict]`): From `score_notes`.

    Returns:
        `dict[str, float]`: By the metric's name.

    Example:
        >>> from hf_mt3 import Note, mean_scores, score_notes
        >>> true = [Note(1.0, 2.0, 60)]
        >>> mean_scores([score_notes(true, true), score_notes(true, [])])["onset_f1"]
        0.5
    """
    values = defaultdict(list)
    for scores in per_recording:
        for name, value in scores.items():
            values[name].append(value)
    means = {name: fmean(its) for name, its in values.items()}
    if "leakage_ratio" in means:
        means["leakage_ratio"] = fmean(values["leakage_ratio"], values["true_instruments"])
    return means


def drum_kind(note: Note) -> int:
    """Kick, snare, hi-hat (open or closed), toms or cymbals; any other drum is its own kind."""
    kind = DRUM_CLASS_INDEX.get(note.pitch, -1 - note.pitch)
    return 2 if kind == 3 else kind


def _track_scores(true: list[Note], found: list[Note], within: Tolerances) -> Metrics:
    scores = {"parts_f1": _parts_f1(true, found, within)} if true else {}
    for name, instrument_class in (("melody_f1", "singing"), ("bass_f1", "bass")):
        played, heard = ([n for n in notes if class_name(n.program) == instrument_class] for notes in (true, found))
        if played:
            both, in_played, in_heard = _frame_counts(*map(_pitch_class_spans, (played, heard)))
            scores[name] = 2 * both / max(1, in_played + in_heard)
    return scores


def _parts_f1(true: list[Note], found: list[Note], within: Tolerances) -> float:
    """Onset F1 when each estimated track stands for at most one true track, whatever its name."""
    from scipy.optimize import linear_sum_assignment

    played, heard = (list(by_track(notes).values()) for notes in (true, found))
    hits = np.array(
        [[len(match_notes(one, other, lambda note: note.pitch, False, within)) for other in heard] for one in played]
    )
    return 2 * float(hits[linear_sum_assignment(hits, maximize=True)].sum()) / (len(true) + len(found))


def _pitch(note: Note) -> int:
    return note.pitch


def _merged_pitch(note: Note) -> int:
    """YourMT3+ writes one key for drums that sound alike, such as 35 and 36."""
    return GROUPINGS["full_plus"].drums.get(note.pitch, note.pitch) if note.is_drum else note.pitch


def _pitch_or_drum_kind(note: Note) -> int:
    return drum_kind(note) if note.is_drum else note.pitch


def _both(first: Callable[[Note], Hashable], second: Callable[[Note], Hashable]) -> Callable[[Note], Hashable]:
    return lambda note: (first(note), second(note))


def _f1(
    true: Sequence[Note],
    found: Sequence[Note],
    key: Callable[[Note], Hashable],
    offsets: bool = False,
    *,
    within: Tolerances,
) -> float:
    return 2 * len(match_notes(true, found, key, offsets, within)) / (len(true) + len(found))


def _rates(name: str, hits: int, true: int, found: int) -> Metrics:
    precision, recall = hits / max(1, found), hits / max(1, true)
    return {f"{name}_precision": precision, f"{name}_recall": recall, f"{name}_f1": 2 * hits / max(1, true + found)}


Span = tuple[int, int, int]
"""A row of a roll, its first frame, and the frame after its last."""


def _pitch_spans(notes: list[Note]) -> list[Span]:
    """The notes' spans as Magenta counts frames, with every note at least 50 ms long."""
    return [(n.pitch, floor(n.onset * FRAME_RATE), ceil(max(n.offset, n.onset + 0.05) * FRAME_RATE)) for n in notes]


def _long_frames(notes: list[Note]) -> list[Span]:
    """The notes' frames as YourMT3+ counts them: times are truncated, and each note has at least one."""
    spans = ((n.pitch, int(n.onset / _LONG_FRAME_SECONDS), int(n.offset / _LONG_FRAME_SECONDS)) for n in notes)
    return [(pitch, start, max(end, start + 1)) for pitch, start, end in spans if 16 <= pitch <= 109]


def _pitch_class_spans(notes: list[Note]) -> list[Span]:
    """Labels of sung melodies are often in another octave than the singer."""
    return [(n.pitch % 12, round(n.onset * _MELODY_FRAME_RATE), round(n.offset * _MELODY_FRAME_RATE)) for n in notes]


def _frame_counts(true: list[Span], found: list[Span]) -> tuple[int, int, int]:
    """Cells of the piano roll that are in both, in the true roll, and in the found one."""
    in_true, in_found, in_either = map(_cells_covered, (true, found, true + found))
    return in_true + in_found - in_either, in_true, in_found


def _cells_covered(spans: list[Span]) -> int:
    """Counted from the spans' ends, with the rows laid end to end: no roll is ever built."""
    if not spans:
        return 0
    rows, starts, ends = np.array(sorted(spans), np.int64).T
    starts, ends = starts + rows * 2**40, ends + rows * 2**40
    reached = np.append(starts[0], np.maximum.accumulate(ends)[:-1])
    return int(np.maximum(ends - np.maximum(starts, reached), 0).sum())
