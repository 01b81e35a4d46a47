"""Lets the note classifier learn from earlier segments again, since finding candidates takes most of a step's time."""

from collections import deque

import numpy as np
import torch

from hf_mt3.models.harmonic.candidate_labels import LabelledCandidates

_MOST_SEGMENTS = 4000
"""They take about 4 GB."""
_LEAST_SEGMENTS = 200
"""With fewer to choose from, the first ones would be learnt by heart."""


class CandidateReplay:
    """Keeps the labelled candidates of recent segments. No checkpoint holds them, so a resumed run collects anew."""

    def __init__(self, replays: int) -> None:
        self.replays, self._kept = replays, deque[LabelledCandidates](maxlen=_MOST_SEGMENTS)

    def with_earlier(self, new: list[LabelledCandidates]) -> list[LabelledCandidates]:
        """The new segments, and `replays` earlier ones for each."""
        count = self.replays * len(new) * (len(self._kept) >= _LEAST_SEGMENTS)
        drawn = [self._kept[index] for index in (torch.rand(count) * len(self._kept)).long().tolist()]
        self._kept.extend(it._replace(patches=it.patches.astype(np.float16)) for it in new)
        return new + [it._replace(patches=it.patches.astype(np.float32)) for it in drawn]
