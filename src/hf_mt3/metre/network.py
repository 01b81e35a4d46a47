"""The bundled metre model, run through ONNX Runtime."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hf_mt3.bundled import METRE_GRAPH, open_graph
from hf_mt3.metre.beats import nearest_indices
from hf_mt3.metre.features import ONSET, ROLE, SNARE, event_features

_WINDOW, _CONTEXT = 1000, 100
"""In events."""
ON_THE_BEAT = 0.05


@dataclass(frozen=True)
class Events:
    """What the network says of each."""

    times: np.ndarray
    beats: np.ndarray
    downbeats: np.ndarray
    periods: np.ndarray
    metres: np.ndarray
    snares: np.ndarray
    """The times of all the snare's hits."""

    def at(self, times: np.ndarray, values: np.ndarray, otherwise: float) -> np.ndarray:
        """The values of the events that fall on these times."""
        nearest = nearest_indices(self.times, times)
        return np.where(np.abs(self.times[nearest] - times) < ON_THE_BEAT, values[nearest], otherwise)


def hear(table: np.ndarray, pitch_classes: np.ndarray) -> tuple[Events, np.ndarray]:
    """The events of a table of notes, and the logits of its key signature."""
    (times, features), windows = event_features(table), []
    for start in range(0, len(times), _WINDOW):
        first = max(0, start - _CONTEXT)
        inputs = {
            "input_features": features[None, first : start + _WINDOW + _CONTEXT],
            "key_features": pitch_classes[None],
        }
        *outputs, keys = _network().run(None, inputs)
        windows.append([output[0, start - first :][:_WINDOW] for output in outputs])
    beats, downbeats, periods, metres = map(np.concatenate, zip(*windows))
    return Events(times, beats, downbeats, periods, metres, table[table[:, ROLE] == SNARE, ONSET]), keys[0]


@cache
def _network() -> Any:
    return open_graph(METRE_GRAPH)
