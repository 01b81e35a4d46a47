"""The harmonic model through ONNX Runtime, without PyTorch."""

import json
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hf_mt3.bundled import open_graph
from hf_mt3.cores import usable_threads
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.rolls.harmonic.features import harmonic_features
from hf_mt3.rolls.harmonic.heard import harmonic_rolls
from hf_mt3.rolls.harmonic.layout import LIVE_WINDOWS, SAMPLING_RATE, WINDOWS
from hf_mt3.rolls.harmonic.part_reader import PartReader
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls
from hf_mt3.rolls.windows import Windows
from hf_mt3.transcriber.options import Options
from hf_mt3.transcriber.roll_listener import RollListener

_ROLLS = ("onsets", "sounding", "traits", "cells", "voice")
_PARTS = ("players", "names", "real")
_NEWEST_FORMAT = 2
_MOST_THREADS = 4
"""More would mostly wait for the one that decodes the file and reads the rolls, and each holds a window's memory."""


class OnnxListener(RollListener):
    """Each thread has a window to itself, so none waits for another, however busy the machine is."""

    sampling_rate, windows, live_windows = SAMPLING_RATE, WINDOWS, LIVE_WINDOWS

    def __init__(self, path: StrPath) -> None:
        self.session = open_graph(path)
        settings = json.loads(self.session.get_modelmeta().custom_metadata_map.get("config", "{}"))
        if settings.get("model_type") != "harmonic":
            raise InputError(f"{path}: not a model that `hf-mt3 export` wrote")
        if settings["format_version"] > _NEWEST_FORMAT:
            raise InputError(
                f"{path}: has format {settings['format_version']}, from a newer hf_mt3; upgrade to read it"
            )
        self.config: Any = SimpleNamespace(**settings)
        self._least_inputs = {
            given.name: np.zeros([size if isinstance(size, int) else 1 for size in given.shape], np.float32)
            for given in self.session.get_inputs()
        }

    def predict(self, cuts: Iterator[np.ndarray], windows: Windows, options: Options) -> Iterator[Rolls]:
        if windows is self.live_windows:  # Reading ahead would wait for audio that has not been played yet.
            yield from (self._rolls(cut, windows) for cut in cuts)
            return
        threads, pending = min(usable_threads(), _MOST_THREADS), deque[Future[Rolls]]()
        # NumPy's own threads would only spin on the cores that the windows need.
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
            for cut in cuts:
                pending.append(pool.submit(self._rolls, cut, windows))
                if len(pending) > threads:
                    yield pending.popleft().result()
            yield from (window.result() for window in pending)

    def reader(self, options: Options) -> NoteReader:
        return PartReader(self.config, self._judge, options.instruments)

    def _rolls(self, cut: np.ndarray, windows: Windows) -> Rolls:
        spectra, loudness = harmonic_features(cut)
        outputs = self.session.run(_ROLLS, self._least_inputs | {"spectra": spectra[None]})
        predicted = {name: output[0] for name, output in zip(_ROLLS, outputs)}
        return windows.kept(harmonic_rolls(**predicted, spectra=spectra, loudness=loudness), cut)

    def _judge(self, sketches: np.ndarray, facts: np.ndarray) -> list[np.ndarray]:
        return self.session.run(_PARTS, self._least_inputs | {"sketches": sketches, "facts": facts})
