"""A score to one training example of the metre model."""

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.barred import Barred
from hf_mt3.data.scores.playing import played
from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.metre.features import METRES, OFFSET, ONSET, PERIODS, event_features, key_features

EVENTS = 160
NOTES_READ = 4 * EVENTS
_ON_THE_BEAT = 0.06
_PULSELESS_SHARE, _OPENING_SHARE = 0.02, 0.35
_GIVEN_SHARE, _GIVEN_ODD_SHARE = 0.15, 0.75
"""How often the metre is given. Fives and sevens mostly are, so that the model expects them as seldom as they occur."""
_TRIES = 20


def metre_example(score: Barred, rng: Generator) -> dict[str, np.ndarray | int] | None:
    """The arguments of `MetreModel.forward` for an excerpt. None if the score is nearly empty."""
    for _ in range(_TRIES):
        latest_start = score.table[max(0, len(score.table) - NOTES_READ // 4), ONSET]
        first = 0 if rng.random() < _OPENING_SHARE else int(rng.uniform(0, latest_start))
        if performance := played(score, first, NOTES_READ, rng):
            break
    else:
        return None
    table, beats = performance.table, performance.beats
    if is_pulseless := rng.random() < _PULSELESS_SHARE:
        onsets = np.sort(rng.uniform(0, len(table) / rng.uniform(1, 10), len(table)))
        table[:, OFFSET], table[:, ONSET] = onsets + table[:, OFFSET] - table[:, ONSET], onsets

    metres = score.metres[first:][: len(beats)]
    is_constant = metres[0] != IGNORED and (metres == metres[0]).all()
    is_given = is_constant and rng.random() < (_GIVEN_ODD_SHARE if METRES[metres[0]][0] in (5, 7) else _GIVEN_SHARE)
    times, features = (values[:EVENTS] for values in event_features(table, int(metres[0]) if is_given else None))
    nearest = np.abs(times[:, None] - beats).argmin(0)
    heard = (np.abs(times[nearest] - beats) < _ON_THE_BEAT) & (not is_pulseless)
    beat_labels = np.zeros(len(times), np.int64)
    beat_labels[nearest[heard]] = 1 + score.downbeats[first:][: len(beats)][heard]
    within = (np.searchsorted(beats, times + _ON_THE_BEAT) - 1).clip(0, len(beats) - 1)
    periods = np.interp(np.log(performance.periods[within]), np.log(PERIODS), np.arange(len(PERIODS)))

    is_held = np.zeros(len(times), bool)
    fermatas = performance.fermatas[performance.fermatas < times[-1]]
    is_held[np.abs(times[:, None] - fermatas).argmin(0)] = True
    ends, (presses, lifts) = np.append(times[1:], times[-1] + 1), performance.pedal.T
    pedal_is_down = ((presses < ends[:, None] - 0.05) & (ends[:, None] - 0.05 < lifts)).any(1)
    pedal_lifts = np.zeros(len(times), bool)
    pedal_lifts[np.abs(times[:, None] - lifts[lifts < times[-1]]).argmin(0)] = True
    pedal = np.where(performance.rings_as_written, IGNORED, [pedal_is_down, pedal_lifts])
    style = np.stack([np.full(len(times), performance.is_strict), is_held, *pedal], axis=1)

    def padded(values: np.ndarray, value: float = IGNORED) -> np.ndarray:
        return np.concatenate([values, np.full((EVENTS - len(values), *values.shape[1:]), value, values.dtype)])

    known = slice(0 if is_pulseless else None)
    opening = score.table[: max(6, int(len(score.table) * min(1, rng.uniform(0.05, 1.3) ** 2)))]
    return {
        "input_features": padded(features, 0),
        "key_features": key_features(opening),
        "beat_labels": padded(beat_labels),
        "period_labels": padded(periods.astype(np.float32)[known]),
        "metre_labels": padded(metres[within][known]),
        "key_labels": score.key,
        "style_labels": padded(style.astype(np.int64)[known]),
    }
