"""Tokens to notes, one segment after another. Tokens that make no sense are skipped, and the rest are kept."""

from collections.abc import Iterable, Iterator

from hf_mt3.events.ties import TieJoiner
from hf_mt3.events.timeline import Timeline
from hf_mt3.events.vocabulary import STEPS_PER_SECOND, Key, Vocabulary
from hf_mt3.music.notes import DRUMS, Note

_SAME_ONSET_STEPS = 5
"""Two segments' onsets of one pitch are one note if they are this near."""


class NoteDecoder:
    """Reads one stream of segments. Times are kept in steps until a note is complete.

    With `joins_ties`, the borders are mended: a tie section continues a sounding note even under another program or
    octave, an onset that both segments hear counts once, and times count from where a segment's audio starts.
    """

    def __init__(self, vocabulary: Vocabulary, timeline: Timeline, joins_ties: bool = False) -> None:
        self.vocabulary, self.timeline = vocabulary, timeline
        self.joiner = TieJoiner() if joins_ties and vocabulary.has_programs else None
        self.segments = self.step = self._start = 0
        self.program: int | None = 0
        self.velocity: int | None = 100
        self.sounding: dict[Key, tuple[int, int, Key, float | None]] = {}
        """The onset, the velocity, the first program and pitch, and the confidence of each note that has not ended."""
        self._tied: set[Key] | None = None
        """The tie section so far, or None once it is over."""
        self._complete: list[Note] = []
        self._chance: float | None = None

    @property
    def settled(self) -> float:
        """No note that is still to come starts before this time."""
        onsets = [onset for onset, *_ in self.sounding.values()]
        return self._seconds(min([self.timeline.first_step(self.segments), *onsets]))

    def push(self, tokens: Iterable[int], is_last: bool = False, chances: Iterable[float] = ()) -> list[Note]:
        """The notes that end in the next segment. Events past its end are dropped, unless it `is_last`.

        `chances` has the model's probability of each token. That of a note's pitch becomes its confidence.
        """
        start, end = self.timeline.first_step(self.segments), self.timeline.first_step(self.segments + 1)
        self.segments, self._start = self.segments + 1, start
        self._tied = set() if self.vocabulary.has_programs else None
        events = self._events(tokens, iter(chances))
        read = self._read_alone if self.vocabulary.self_contained else self._read_in_context
        read(events, start, float("inf") if is_last else end)
        complete, self._complete = self._complete, []
        return complete

    def finish(self, duration: float | None = None) -> list[Note]:
        """End the notes that still sound: at `duration`, or without one at the last event."""
        end = max([self.step, *(onset + 1 for onset, *_ in self.sounding.values())])
        self.step = end if duration is None else max(end, int(duration * STEPS_PER_SECOND))
        for key in list(self.sounding):
            self._end(key)
        complete, self._complete = self._complete, []
        return complete

    def _events(self, tokens: Iterable[int], chances: Iterator[float]) -> Iterator[tuple[str, int]]:
        for token in tokens:
            self._chance = next(chances, None)
            yield self.vocabulary.event(token)

    def _read_in_context(self, events: Iterable[tuple[str, int]], start: int, end: float) -> None:
        """Magenta's rules: program and velocity carry over, and an event that goes back in time is skipped."""
        step, shifted = start, 0
        for kind, value in events:
            if kind == "shift":
                shifted = value + (0 if self.vocabulary.orders_by_program else shifted)  # MT3 adds up a run of shifts.
                step = start + shifted
            if kind == "end" or step > end:
                break
            if kind not in ("shift", "pad", "unknown", "unused"):
                shifted = 0
                if step >= self.step:
                    self.step = step
                    self._read(kind, value)

    def _read_alone(self, events: Iterable[tuple[str, int]], start: int, end: float) -> None:
        self.step, self.program, self.velocity = start, None, None
        for kind, value in events:
            if kind == "end" or (kind == "shift" and self._tied is not None):
                break
            if kind == "shift":
                self.step = start + value if value else self.step
            elif kind == "drum" and self._tied is None and self.step < end:
                self._add(self.step, value, self.vocabulary.on_velocity, DRUMS, self._chance)
            elif kind == "tie" or (
                kind == "program"
                or (kind == "velocity" and self._tied is None)
                or (kind == "pitch" and self.step < end)
            ):
                self._read(kind, value)
        if self._tied is not None:
            self._end_ties(set())

    def _read(self, kind: str, value: int) -> None:
        if kind == "velocity":
            self.velocity = value and (value if self.vocabulary.velocity_levels > 1 else self.vocabulary.on_velocity)
        elif kind == "program" and self.vocabulary.has_programs:
            self.program = value if value <= DRUMS else None
        elif kind == "pitch" and self.program is not None:
            self._play((self.program, value))
        elif kind == "drum" and self.velocity and self.vocabulary.has_programs:
            self._add(self.step, value, self.velocity, DRUMS, self._chance)
        elif kind == "tie" and self._tied is not None:
            self._end_ties(self._tied)

    def _play(self, key: Key) -> None:
        if self._tied is not None:
            self._tied.add(key)
        elif self.velocity is not None:
            self._end(key)
            if self.velocity:
                self.sounding[key] = (self.step, self.velocity, key, self._chance)
                if self.joiner:
                    self.joiner.count(key[0], self.segments)
                    self._drop_earlier_hearing(key[1])

    def _drop_earlier_hearing(self, pitch: int) -> None:
        """The previous segment heard only the first moment of a note that this one strikes too."""
        if self.step - _SAME_ONSET_STEPS < self._start:
            earliest, border = self._seconds(self.step - _SAME_ONSET_STEPS), self._seconds(self._start)
            self._complete = [n for n in self._complete if not (n.pitch == pitch and earliest <= n.onset < border)]

    def _end_ties(self, tied: set[Key]) -> None:
        if self.joiner:
            for old, new in self.joiner.join(self.sounding.keys(), tied).items():
                self.sounding[new] = self.sounding.pop(old)
        for untied in self.sounding.keys() - tied:
            self._end(untied)
        self._tied = None

    def _end(self, key: Key) -> None:
        if key in self.sounding:
            onset, velocity, (program, pitch), confidence = self.sounding.pop(key)
            self._add(onset, pitch, velocity, program, confidence)

    def _add(self, onset: int, pitch: int, velocity: int, instrument: int, confidence: float | None) -> None:
        times = self._seconds(onset), self._seconds(max(self.step, onset + 1))
        self._complete.append(Note(*times, pitch, velocity, instrument % DRUMS, instrument == DRUMS, 0, confidence))

    def _seconds(self, step: int) -> float:
        return self.timeline.recording_time(step) if self.joiner else step / STEPS_PER_SECOND
