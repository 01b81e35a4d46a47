"""The bundled metre model, run through ONNX Runtime."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from hf_mt3.bundled import METRE_GRAPH, open_graph
from hf_mt3.metre.features import NUM_FEATURES, NUM_KEY_FEATURES, event_features

_WINDOW, _CONTEXT = 1000, 100
"""In events."""
ON_THE_BEAT = 0.05


@dataclass(frozen=True)
class Events:
    """What the network says of each. The beats and downbeats are logits, and the rest are probabilities."""

    times: np.ndarray
    beats: np.ndarray
    downbeats: np.ndarray
    periods: np.ndarray
    metres: np.ndarray
    strict: np.ndarray
    fermata: np.ndarray
    pedal_down: np.ndarray
    """Just before the next event."""
    pedal_lifts: np.ndarray

    def at(self, times: np.ndarray, values: np.ndarray, otherwise: float) -> np.ndarray:
        """The values of the events that fall on these times."""
        nearest = np.round(np.interp(times, self.times, np.arange(len(self.times)))).astype(int)
        return np.where(np.abs(self.times[nearest] - times) < ON_THE_BEAT, values[nearest], otherwise)


def read_events(table: np.ndarray, given_metre: int | None = None) -> Events:
    """For a table of notes. `given_metre` is a place in METRES."""
    (times, features), windows = event_features(table, given_metre), []
    for start in range(0, len(times), _WINDOW):
        first = max(0, start - _CONTEXT)
        outputs = _run(
            ["beat_logits", "downbeat_logits", "periods", "metres", "manners"],
            input_features=features[None, first : start + _WINDOW + _CONTEXT],
        )
        windows.append([output[0, start - first :][:_WINDOW] for output in outputs])
    *outputs, manners = map(np.concatenate, zip(*windows))
    return Events(times, *outputs, *manners.T)


def key_logits(features: np.ndarray) -> np.ndarray:
    """Of each key signature, by its major key's tonic, from `key_features`."""
    return _run(["key_logits"], key_features=features[None])[0][0]


def _run(outputs: list[str], **inputs: np.ndarray) -> list[np.ndarray]:
    unused = {"input_features": (1, 1, NUM_FEATURES), "key_features": (1, 12, NUM_KEY_FEATURES)}
    return _network().run(outputs, {name: np.zeros(shape, np.float32) for name, shape in unused.items()} | inputs)


@cache
def _network() -> Any:
    return open_graph(METRE_GRAPH)
