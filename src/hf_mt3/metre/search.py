"""One Viterbi search over tempo, phase and metre.

A state is a beat on an event, with a tempo and a place in the bar of one metre. From one such beat to the next, any
number of beats may pass on which nothing starts. All scores are log-odds.
"""

from dataclasses import dataclass

import numpy as np

from hf_mt3.metre.features import PERIODS
from hf_mt3.metre.network import Events

Metre = tuple[int, bool]
"""Beats in a bar, and whether each has three parts."""

_TEMPO_STEP = 0.025
"""Between the natural logarithms of neighbouring tempi."""
_LEAST_CHANCE = 0.02
"""An event, a tempo, a metre or a fermata with less is not considered."""
_EARLIER_EVENTS = 14
_SPARE_ANCHOR_EVERY = 5
"""Some unlikely events are considered too, so that a steady beat can cross a long syncopated passage."""
_MAX_LOGIT = 5.0
_BEAT_ODDS, _DOWNBEAT_ODDS = 1.5, 1.0
"""They undo the network's prior that most events are no beat, and most beats no downbeat. With it, a doubt would always
go to the slower tempo and the longer bar."""
_EMPTY_BEAT = 1.8
"""The cost of a beat on which nothing starts."""
_PERIOD_WEIGHT, _METRE_WEIGHT = 0.15, 0.1
_TEMPO_CHANGE = (6.0, 600.0)
_TIMING = (0.14, 0.025)
"""A beat's spread, as a share of its length. Each pair of values is for free playing, and for strict time."""
_JUMP = (7.0, 90.0)
"""The cost of starting afresh, at any tempo and place in time."""
_ODD_BAR = (10.0, 36.0)
_STYLE_EVENTS = 100
"""Strictness is averaged over so many on each side, or a change of tempo would move to where it is cheapest."""
_NEW_METRE = 7.0
_GUIDE_OCTAVES = 0.3
_LONGEST_HELD_BEATS = 4
_ANCHORS_AT_ONCE = 32
_START = 255
"""In place of a move, for a path's first beat."""


@dataclass(frozen=True)
class Beats:
    times: np.ndarray
    places: np.ndarray
    """Each one's place in its bar, from 0."""
    metres: list[Metre]


def search_beats(events: Events, metres: dict[Metre, np.ndarray], guide: float | None, odd_bars: bool) -> Beats:
    """`metres` has each one's probability at each event. With a `guide`, the period lies near it."""
    considered = {metre: its for metre, its in metres.items() if its.max() >= _LEAST_CHANCE}
    lattice = _Lattice(events, considered, guide, odd_bars)
    for anchor in range(len(lattice.times)):
        lattice.advance(anchor)
    return lattice.best_path()


class _Lattice:
    """The search's states. Its anchors are the events that may be beats, and scores are [anchors, tempi, bar
    places]."""

    def __init__(self, events: Events, metres: dict[Metre, np.ndarray], guide: float | None, odd_bars: bool) -> None:
        logits = (events.beats + _BEAT_ODDS).clip(-_EMPTY_BEAT if guide else -np.inf, _MAX_LOGIT)
        is_likely = logits >= min(np.log(_LEAST_CHANCE), np.median(logits))
        anchors = np.flatnonzero(is_likely | (np.arange(len(logits)) % _SPARE_ANCHOR_EVERY == 0))
        self.times = events.times[anchors]
        self.periods, period_fits = _periods(events, guide)
        self.metres = [metre for metre in metres for _ in range(metre[0])]
        self.places = np.array([place for count, _ in metres for place in range(count)])
        self.counts = np.array([count for count, _ in self.metres])

        # Every path passes every event, so what events say of the tempo and the metre is a running sum.
        metre_fits = _METRE_WEIGHT * np.log(np.stack([metres[metre] for metre in self.metres], axis=1) + _LEAST_CHANCE)
        self.period_fits, self.metre_fits = (
            np.diff(np.cumsum(fits, axis=0)[anchors], axis=0, prepend=0).astype(np.float32)
            for fits in (period_fits, metre_fits)
        )
        downbeats = (events.downbeats[anchors, None] + _DOWNBEAT_ODDS).clip(-_MAX_LOGIT, _MAX_LOGIT)
        self.emissions = (
            logits[anchors, None] - np.logaddexp(0, np.where(self.places == 0, -downbeats, downbeats))
        ).astype(np.float32)
        self.strictness = _running_mean(events.strict, _STYLE_EVENTS)[anchors]
        self.timing, self.change, self.jump, self.odd_bar = (
            np.interp(self.strictness, (0, 1), ends) for ends in (_TIMING, _TEMPO_CHANGE, _JUMP, _ODD_BAR)
        )
        self.odd_bar += 0 if odd_bars else np.inf
        fermatas = events.fermata[anchors]
        self.holds = np.where(fermatas < _LEAST_CHANCE, -np.inf, np.log(fermatas.clip(_LEAST_CHANCE)))

        shape = len(self.periods), len(self.places)
        self.recent = np.full((_EARLIER_EVENTS, *shape), -np.inf, np.float32)
        """The best score on leaving each of the last anchors, in a ring, with the fits up to the present one."""
        self.opening = np.zeros(shape, np.float32)
        self.steps_back = np.zeros((len(anchors), *shape), np.uint8)
        """Which of the `_moves` arrived best. This and the next two are all that is kept for the way back."""
        self.tempi_before = np.zeros((len(anchors), *shape), np.uint8)
        self.places_before = np.zeros((len(anchors), shape[0], shape[1]), np.uint8)
        longest = int(np.lcm.reduce(self.counts))
        self.earlier_places = (
            np.arange(shape[1]) - self.places + (self.places - np.arange(longest)[:, None]) % self.counts
        )
        """[beats, places]: the place so many beats before."""
        self._block, self._block_moves = 0, self._moves_to(np.arange(len(anchors))[:_ANCHORS_AT_ONCE])

    def _moves(self, anchor: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ways to arrive at an anchor: from which [moves], and over how many beats at what score [moves, tempi]."""
        block, row = divmod(anchor, _ANCHORS_AT_ONCE)
        if block != self._block:
            anchors = np.arange(len(self.times))[anchor - row :][:_ANCHORS_AT_ONCE]
            self._block, self._block_moves = block, self._moves_to(anchors)
        sources, beats, scores = self._block_moves
        return sources[row], beats[row], scores[row]

    def _moves_to(self, anchors: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`_moves` for several anchors. The last of each come from the anchor before, under a fermata."""
        sources = anchors[:, None] - np.append(np.arange(1, _EARLIER_EVENTS + 1), [1] * _LONGEST_HELD_BEATS)
        gaps = ((self.times[anchors, None] - self.times[sources.clip(0)])[..., None] / self.periods).astype(np.float32)
        style = (self.timing, self.strictness, self.jump)
        timing, strictness, jump = (its[anchors, None, None].astype(np.float32) for its in style)
        beats = np.maximum(1, np.round(gaps))
        # In free playing the errors of successive beats add up. In strict time they do not.
        variance = np.square(timing) * np.exp((1 - strictness) * np.log(beats))  # NumPy's power is far slower.
        misfit = np.minimum(0.5 * np.square(gaps - beats) / variance, jump)
        scores = -misfit - _EMPTY_BEAT * (beats - 1) - jump * (gaps < 0.5)

        held, fermatas = np.arange(1.0, _LONGEST_HELD_BEATS + 1)[:, None], np.s_[:, _EARLIER_EVENTS:]
        holding = self.holds[anchors - 1, None, None] - _EMPTY_BEAT * held
        beats[fermatas], scores[fermatas] = held, np.where(gaps[fermatas] > held + 0.4, holding, -np.inf)
        scores[sources < 0] = -np.inf
        return sources, beats.astype(int), scores

    def advance(self, anchor: int) -> None:
        fits = self.period_fits[anchor][:, None] + self.metre_fits[anchor]
        self.recent += fits
        self.opening += fits
        tempi, places = self.opening.shape
        sources, beats, scores = self._moves(anchor)
        rows = (sources[:, None] % _EARLIER_EVENTS * tempi + np.arange(tempi)) * places
        before = self.earlier_places.take(beats, axis=0, mode="wrap")
        best, move = _max_and_argmax(self.recent.take(rows[..., None] + before) + scores[..., None])
        if anchor < _EARLIER_EVENTS:
            best, move = np.maximum(best, self.opening), np.where(self.opening > best, _START, move)
        self.steps_back[anchor] = move

        best, self.places_before[anchor] = self._with_new_bars(best, anchor)
        best, self.tempi_before[anchor] = self._with_new_tempi(best + self.emissions[anchor], anchor)
        top = best.max()  # Scores stay small, however long the piece.
        self.recent[anchor % _EARLIER_EVENTS] = best
        self.recent -= top
        self.opening -= top

    def _with_new_bars(self, scores: np.ndarray, anchor: int) -> tuple[np.ndarray, np.ndarray]:
        """A bar of any metre may start where another's would, or at a greater cost anywhere."""
        offers = scores - np.where(self.places == 0, _NEW_METRE, self.odd_bar[anchor]).astype(np.float32)
        origins, offered = offers.argmax(1, keepdims=True), offers.max(1, keepdims=True)
        takes_it = (offered > scores) & (self.places == 0)
        return np.where(takes_it, offered, scores), np.where(takes_it, origins, np.arange(len(self.places)))

    def _with_new_tempi(self, scores: np.ndarray, anchor: int) -> tuple[np.ndarray, np.ndarray]:
        """The cost grows with the change, up to that of a jump. Two running maxima find the best of all changes."""
        own = np.arange(len(scores))[:, None]
        slope = (own * _TEMPO_STEP * self.change[anchor]).astype(np.float32)
        rising, falling = scores + slope, (scores - slope)[::-1]
        from_below, from_above = np.maximum.accumulate(rising), np.maximum.accumulate(falling)
        below = np.maximum.accumulate(own * (rising == from_below))
        above = own[-1] - np.maximum.accumulate(own * (falling == from_above))[::-1]
        from_below, from_above = from_below - slope, from_above[::-1] + slope
        jumped = scores.max(0) - np.float32(self.jump[anchor])
        best = np.maximum(from_below, from_above)
        origins = np.where(jumped > best, scores.argmax(0), np.where(from_below >= from_above, below, above))
        return np.maximum(best, jumped), origins

    def best_path(self) -> Beats:
        slot, tempo, place = map(int, np.unravel_index(self.recent.argmax(), self.recent.shape))
        anchor = len(self.times) - 1 - (len(self.times) - 1 - slot) % _EARLIER_EVENTS
        played, states, number = [], [], 0
        while True:
            tempo = int(self.tempi_before[anchor, tempo, place])
            played.append((number, self.times[anchor]))
            states.append(place)
            place = int(self.places_before[anchor, tempo, place])
            if (move := self.steps_back[anchor, tempo, place]) == _START:
                break
            sources, beats, _ = self._moves(anchor)
            anchor, count = int(sources[move]), int(beats[move, tempo])
            *empty, place = self.earlier_places[np.arange(1, count + 1) % len(self.earlier_places), place].tolist()
            states, number = states + empty, number - count
        numbers, times = zip(*played[::-1])
        states = states[::-1]
        times = np.interp(np.arange(numbers[0], 1), numbers, times)
        return Beats(times, self.places[states], [self.metres[state] for state in states])


def _max_and_argmax(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along a short first axis, where NumPy's own argmax is slow."""
    best, countdown = values.max(0), np.arange(len(values), 0, -1, dtype=np.uint8)
    return best, len(values) - ((values == best) * countdown[:, None, None]).max(0)


def _running_mean(values: np.ndarray, reach: int) -> np.ndarray:
    sums, places = np.append(0, np.cumsum(values)), np.arange(len(values))
    first, end = np.maximum(places - reach, 0), np.minimum(places + reach + 1, len(values))
    return (sums[end] - sums[first]) / (end - first)


def _periods(events: Events, guide: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The beat periods that are worth considering, and each event's score for each."""
    periods = np.exp(np.arange(np.log(PERIODS[0]), np.log(PERIODS[-1]), _TEMPO_STEP))
    if guide:
        octaves = np.log2(periods / guide)
        near = np.abs(octaves) <= _GUIDE_OCTAVES
        return periods[near], np.tile(-np.square(octaves[near]), (len(events.times), 1))
    places = np.interp(np.log(periods), np.log(PERIODS), np.arange(len(PERIODS)))
    chances = events.periods @ np.maximum(1 - np.abs(np.arange(len(PERIODS))[:, None] - places), 0).astype(np.float32)
    likely = np.flatnonzero(chances.max(0) >= min(3 * _LEAST_CHANCE, chances.max()))
    kept = slice(likely[0], likely[-1] + 1)
    return periods[kept], _PERIOD_WEIGHT * np.log(chances[:, kept] + _LEAST_CHANCE)
