"""A metre model, run through ONNX Runtime."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from hf_mt3.bundled import METRE_GRAPH, open_graph
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.metre.features import NUM_FEATURES, NUM_KEY_FEATURES, event_features

_WINDOW, _CONTEXT = 1000, 100
"""In events."""
ON_THE_BEAT = 0.05
"""Seconds between a beat and an event that falls on it."""


@dataclass(frozen=True)
class Events:
    """The network's outputs for each event, which is a moment at which notes start.

    The beats and downbeats are logits, and the rest are probabilities.
    """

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


class MetreNetwork:
    """Runs the graph that `hf-mt3 export` wrote for a metre model."""

    def __init__(self, graph: StrPath) -> None:
        self._session = open_graph(graph)
        settings = json.loads(self._session.get_modelmeta().custom_metadata_map.get("config", "{}"))
        if settings.get("model_type") != "hf_mt3_metre" or self._session.get_inputs()[0].shape[-1] != NUM_FEATURES:
            raise InputError(f"{graph}: not a metre model that reads today's {NUM_FEATURES} features")

    def events(self, table: np.ndarray, given_metre: int | None = None) -> Events:
        """Reads a table of notes. `given_metre` is an index into `METRES`."""
        (times, features), windows = event_features(table, given_metre), []
        for start in range(0, len(times), _WINDOW):
            first = max(0, start - _CONTEXT)
            outputs = self._run(
                ["beat_logits", "downbeat_logits", "periods", "metres", "manners"],
                input_features=features[None, first : start + _WINDOW + _CONTEXT],
            )
            windows.append([output[0, start - first :][:_WINDOW] for output in outputs])
        *outputs, styles = map(np.concatenate, zip(*windows))
        return Events(times, *outputs, *styles.T)

    def key_logits(self, features: np.ndarray) -> np.ndarray:
        """The logit of each key signature, by its major key's tonic, from `key_features`."""
        return self._run(["key_logits"], key_features=features[None])[0][0]

    def _run(self, outputs: list[str], **inputs: np.ndarray) -> list[np.ndarray]:
        unused = {"input_features": (1, 1, NUM_FEATURES), "key_features": (1, 12, NUM_KEY_FEATURES)}
        return self._session.run(
            outputs, {name: np.zeros(shape, np.float32) for name, shape in unused.items()} | inputs
        )


@cache
def bundled_network() -> MetreNetwork:
    return MetreNetwork(METRE_GRAPH)
