"""Where segments lie on the 10 ms grid."""

import math
from dataclasses import dataclass
from fractions import Fraction

from hf_mt3.events.vocabulary import STEPS_PER_SECOND


@dataclass(frozen=True)
class Timeline:
    segment_seconds: Fraction
    """Exact, since floating point would start some segments a step early."""
    exact_edges: bool
    """Whether an event belongs to a segment by its exact time (YourMT3+) or by its step (MT3)."""

    def first_step(self, segment: int) -> int:
        steps = segment * self.segment_seconds * STEPS_PER_SECOND
        return round(steps) if self.exact_edges else math.floor(steps)

    def recording_time(self, step: int) -> float:
        """A step's time in seconds. MT3's step 0 lies up to 8 ms before its segment's audio, from which the model
        counts."""
        time = step / STEPS_PER_SECOND
        if self.exact_edges:
            return time
        numerator, denominator = self.segment_seconds.as_integer_ratio()
        lag = self.segment_of(time) * numerator * STEPS_PER_SECOND % denominator / denominator
        return round((step + lag) / STEPS_PER_SECOND, 6)

    def segment_of(self, time: float) -> int:
        if self.exact_edges:
            return math.floor(time / float(self.segment_seconds))
        steps = self.segment_seconds.numerator * STEPS_PER_SECOND
        return ((round(time * STEPS_PER_SECOND) + 1) * self.segment_seconds.denominator - 1) // steps
