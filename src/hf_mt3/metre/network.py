"""A metre model, run through ONNX Runtime."""

import json
from dataclasses import dataclass
from functools import cache

import numpy as np

from hf_mt3.bundled import METRE_GRAPH, open_graph
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.metre.features import NUM_FEATURES, event_features

_WINDOW, _CONTEXT = 1000, 100
"""In events, or in beats."""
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
        self._unused = {
            it.name: np.zeros([size if isinstance(size, int) else 1 for size in it.shape], np.float32)
            for it in self._session.get_inputs()
        }
        """The graph's networks share no input, and each needs one, even if its outputs are not asked for."""

    def events(self, table: np.ndarray, given_metre: int | None = None) -> Events:
        """Reads a table of notes. `given_metre` is an index into `METRES`."""
        times, features = event_features(table, given_metre)
        names = ["beat_logits", "downbeat_logits", "periods", "metres", "manners"]
        *outputs, styles = self._in_windows(names, "input_features", features)
        return Events(times, *outputs, *styles.T)

    def key_logits(self, features: np.ndarray) -> np.ndarray:
        """The logit of each key signature, by its major key's tonic, from `key_features`."""
        return self._run(["key_logits"], key_features=features[None])[0][0]

    def chords(self, features: np.ndarray) -> list[np.ndarray]:
        """Each beat's log-probabilities of the chords and of the 12 basses, from `beat_features`."""
        network = self if "chord_features" in self._unused else bundled_network()
        return network._in_windows(["chords", "basses"], "chord_features", features)

    def _in_windows(self, outputs: list[str], name: str, features: np.ndarray) -> list[np.ndarray]:
        windows = []
        for start in range(0, len(features), _WINDOW):
            first = max(0, start - _CONTEXT)
            results = self._run(outputs, **{name: features[None, first : start + _WINDOW + _CONTEXT]})
            windows.append([result[0, start - first :][:_WINDOW] for result in results])
        return list(map(np.concatenate, zip(*windows)))

    def _run(self, outputs: list[str], **inputs: np.ndarray) -> list[np.ndarray]:
        return self._session.run(outputs, self._unused | inputs)


@cache
def bundled_network() -> MetreNetwork:
    return MetreNetwork(METRE_GRAPH)
