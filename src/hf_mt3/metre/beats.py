"""From the network's view of each event to beats and bars, by dynamic programming."""

from itertools import pairwise

import numpy as np

from hf_mt3.metre.features import PERIODS

_RATE = 50
_LENGTHS = np.arange(round(PERIODS[0] * _RATE), round(PERIODS[-1] * _RATE) + 1)
"""Of a beat, in frames."""
_EMPTY_BEAT = -1.0
"""The score of a beat on which no note starts. One that has an event scores that event's logit."""
_TEMPO_WEIGHT = 0.5
_TEMPO_CHANGE = 6.0
_GUIDE_OCTAVES = 0.15
_STEADY_WITHIN = 0.03
_ODD_BAR = 9.0
_GRID_WITHIN = 0.04
_LEAST_ON_GRID = 0.88


def track_beats(times: np.ndarray, logits: np.ndarray, periods: np.ndarray, guide: float | None) -> np.ndarray:
    """The beats' times. `periods` holds each event's probabilities of `PERIODS`; a `guide` period replaces them."""
    frames = np.round((times - times[0]) * _RATE).astype(int)
    scores = np.full(frames[-1] + 1, _EMPTY_BEAT, np.float32)
    scores[frames] = logits.clip(2 * _EMPTY_BEAT if guide else -4, 5)

    if guide:
        fits = np.tile(-0.5 * (np.log2(_LENGTHS / _RATE / guide) / _GUIDE_OCTAVES) ** 2, (len(times), 1))
    else:
        places = np.interp(np.log(_LENGTHS / _RATE), np.log(PERIODS), np.arange(len(PERIODS)))
        chances = periods @ np.maximum(1 - np.abs(np.arange(len(PERIODS))[:, None] - places), 0)
        fits = _TEMPO_WEIGHT * np.log(chances / chances.max(1, keepdims=True) + 0.01)
    latest_event = np.searchsorted(frames, np.arange(len(scores)), side="right") - 1
    beats = _best_path(scores, fits.astype(np.float32), latest_event)

    # A beat that has an event takes its exact time, and the others divide the time between those.
    played = frames[latest_event[beats]] == beats
    if played.sum() < 2:
        return np.zeros(0)
    beats = beats[np.argmax(played) : len(played) - np.argmax(played[::-1])]
    numbers = np.flatnonzero(frames[latest_event[beats]] == beats)
    followed = np.interp(np.arange(len(beats)), numbers, times[latest_event[beats[numbers]]])
    return _without_slips(followed, times, 1 / (1 + np.exp(-logits)))


def _without_slips(beats: np.ndarray, times: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The freedom that rubato needs lets syncopation move a steady beat to the off-beats for a while.

    So if the beats keep to a strict grid of half beats, they become its even or its odd points, whichever are likelier.
    """
    halves = _strict_grid(beats, np.median(np.diff(beats)) / 2, times[0] - _GRID_WITHIN, times[-1] + _GRID_WITHIN)
    if len(halves) < 4 or (on_grid := _lie_on(halves, beats)).mean() < _LEAST_ON_GRID:
        return beats
    exact = np.polyfit(nearest_indices(halves, beats[on_grid]), beats[on_grid], 1)
    halves = np.polyval(exact, np.arange(len(halves)))
    return max(halves[::2], halves[1::2], key=lambda grid: chances[_lie_on(grid, times)].sum())


def _strict_grid(times: np.ndarray, period: float, start: float, end: float) -> np.ndarray:
    """With the one period near `period`, and the phase, that fit the times best."""
    pulses = np.bincount(np.round((times - times[0]) * _RATE).astype(int))
    size = 1 << (32 * len(pulses)).bit_length()  # So that the grid drifts by at most a sixty-fourth of a period.
    spectrum, hertz = np.fft.rfft(pulses, size), np.fft.rfftfreq(size, 1 / _RATE)
    best = np.where(np.abs(hertz * period - 1) < 0.06, np.abs(spectrum), -1).argmax()
    through = times[0] - np.angle(spectrum[best]) / (2 * np.pi * hertz[best])
    return np.arange(start + (through - start) % (1 / hertz[best]), end, 1 / hertz[best])


def nearest_indices(grid: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.round(np.interp(times, grid, np.arange(len(grid)))).astype(int)


def _lie_on(grid: np.ndarray, times: np.ndarray) -> np.ndarray:
    return np.abs(grid[nearest_indices(grid, times)] - times) < _GRID_WITHIN


def _best_path(scores: np.ndarray, fits: np.ndarray, latest_event: np.ndarray) -> np.ndarray:
    """The frames of the beats. A state is a beat's frame with the length of the beat before it."""
    lead, columns = _LENGTHS[-1], np.arange(len(_LENGTHS))
    cost = (_TEMPO_CHANGE * np.log(_LENGTHS)).astype(np.float32)
    changes = np.abs(cost[:, None] - cost)
    # `onward` is the best score up to a beat, given the length of the one after it. The first beat has no past.
    onward = np.zeros((lead + len(scores), len(_LENGTHS)), np.float32)

    def arriving(frames: np.ndarray) -> np.ndarray:
        return onward[lead + frames[:, None] - _LENGTHS, columns] + scores[frames, None] + fits[latest_event[frames]]

    for start in range(0, len(scores), _LENGTHS[0]):  # Frames closer than the shortest beat cannot affect each other.
        frames = np.arange(start, min(start + _LENGTHS[0], len(scores)))
        best = arriving(frames)
        from_shorter = np.maximum.accumulate(best + cost, axis=1) - cost
        from_longer = np.maximum.accumulate((best - cost)[:, ::-1], axis=1)[:, ::-1] + cost
        onward[lead + frames] = np.maximum(from_shorter, from_longer)

    endings = np.arange(max(0, len(scores) - lead), len(scores))
    ends_there = np.where(endings[:, None] + _LENGTHS >= len(scores), arriving(endings), -np.inf)
    row, column = np.unravel_index(ends_there.argmax(), ends_there.shape)
    beats = [int(endings[row])]
    while beats[-1] >= _LENGTHS[column]:
        beats.append(beats[-1] - int(_LENGTHS[column]))
        column = (arriving(np.array(beats[-1:]))[0] - changes[column]).argmax()
    return np.array(beats[::-1])


def steadied(beats: np.ndarray) -> np.ndarray:
    """One exact tempo for each stretch that keeps to one, without the players' jitter. Rubato stays as it is."""
    count = np.arange(len(beats))
    line = np.polyval(np.polyfit(count, beats, 1), count)
    if np.percentile(np.abs(line - beats), 90) < _STEADY_WITHIN:
        return line
    corners, stretches = {0, len(beats) - 1}, [(0, len(beats) - 1)]
    while stretches:
        first, last = stretches.pop()
        errors = np.abs(beats[first : last + 1] - np.linspace(beats[first], beats[last], last - first + 1))
        if errors.max() > _STEADY_WITHIN:
            corners.add(worst := first + int(errors.argmax()))
            stretches += pairwise((first, worst, last))
    return np.interp(count, sorted(corners), beats[sorted(corners)])


def track_bars(logits: np.ndarray, beats_in_bar: int) -> tuple[np.ndarray, float]:
    """The numbers of the beats that start bars, from each beat's logit, and their score. A bar is rarely irregular."""
    best = np.zeros(beats_in_bar)
    came_from = np.empty((len(logits), beats_in_bar), int)
    usual = np.roll(np.arange(beats_in_bar), 1)
    for beat, logit in enumerate(logits.tolist()):
        came_from[beat] = usual
        if best.max() - _ODD_BAR > best[-1]:
            came_from[beat, 0] = best.argmax()
        best = best[came_from[beat]] - _ODD_BAR * (came_from[beat] != usual)
        best[0] += logit
    place, downbeats = int(best.argmax()), []
    for beat in reversed(range(len(logits))):
        downbeats += [beat] * (place == 0)
        place = int(came_from[beat, place])
    return np.array(downbeats[::-1], int), float(best.max())
