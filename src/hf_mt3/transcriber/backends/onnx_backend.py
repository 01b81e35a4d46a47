"""The harmonic model through ONNX Runtime, without PyTorch."""

import json
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hf_mt3.audio.harmonic_spectra import SAMPLING_RATE, harmonic_spectra
from hf_mt3.bundled import open_graph
from hf_mt3.cores import usable_threads
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.rolls.formats import FORMATS
from hf_mt3.rolls.harmonic.layout import LIVE_WINDOWS, WINDOWS
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls
from hf_mt3.rolls.windows import Windows
from hf_mt3.transcriber.backends.roll_backend import RollBackend
from hf_mt3.transcriber.options import Options

_MOST_THREADS = 4
"""More would mostly wait for the one that decodes the file and reads the rolls, and each holds a window's memory."""


class OnnxBackend(RollBackend):
    """Runs an exported graph. Each thread has a window to itself, so none waits for another on a busy machine."""

    sampling_rate, windows, live_windows = SAMPLING_RATE, WINDOWS, LIVE_WINDOWS

    def __init__(self, path: StrPath) -> None:
        self.session = open_graph(path)
        settings = json.loads(self.session.get_modelmeta().custom_metadata_map.get("config", "{}"))
        if settings.get("model_type") != "harmonic":
            raise InputError(f"{path}: not a model that `hf-mt3 export` wrote")
        if settings["format_version"] > max(FORMATS):
            raise InputError(
                f"{path}: has format {settings['format_version']}, from a newer hf_mt3; upgrade to read it"
            )
        self.config: Any = SimpleNamespace(**settings)
        self._format = FORMATS[settings["format_version"]]
        self._least_inputs = {
            given.name: np.zeros([size if isinstance(size, int) else 1 for size in given.shape], np.float32)
            for given in self.session.get_inputs()
        }

    def predict(self, cuts: Iterator[np.ndarray], windows: Windows, options: Options) -> Iterator[Rolls]:
        if windows.is_live:
            with threadpool_limits(1, "blas"):
                yield from map(self.window_rolls, cuts)
            return
        threads, pending = min(usable_threads(), _MOST_THREADS), deque[Future[Rolls]]()
        # NumPy's own threads would only spin on the cores that the windows need.
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
            for cut in cuts:
                pending.append(pool.submit(self.window_rolls, cut))
                if len(pending) > threads:
                    yield pending.popleft().result()
            yield from (window.result() for window in pending)

    def reader(self, options: Options) -> NoteReader:
        return self._format.reader(self.config, self._classify, options.instruments)

    def window_rolls(self, waveform: np.ndarray) -> Rolls:
        spectra, loudness = harmonic_spectra(waveform)
        outputs = self.session.run(self._format.roll_names, self._least_inputs | {"spectra": spectra[None]})
        return self._format.rolls(self.config, *(output[0] for output in outputs), spectra=spectra, loudness=loudness)

    def _classify(self, *inputs: np.ndarray) -> list[np.ndarray]:
        given = dict(zip(self._format.classifier_inputs, inputs))
        return self.session.run(self._format.classifier_outputs, self._least_inputs | given)
