"""A roll model in PyTorch."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import torch

from hf_mt3.inference.fast_copy import inference_copy, inferring
from hf_mt3.models.roll_model import RollFeatureExtractor, RollModel
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import Rolls
from hf_mt3.rolls.windows import Windows
from hf_mt3.transcriber.backends.roll_backend import RollBackend
from hf_mt3.transcriber.options import Options


class TorchRollBackend(RollBackend):
    def __init__(self, model: RollModel, extractor: RollFeatureExtractor) -> None:
        self.model, self.extractor = model, extractor
        self.sampling_rate, self.conventions = extractor.sampling_rate, model.config.label_conventions
        self.windows, self.live_windows = extractor.windows, extractor.live_windows

    def predict(self, cuts: Iterator[np.ndarray], windows: Windows, options: Options) -> Iterator[Rolls]:
        model = inference_copy(self.model, options.precision)
        while batch := list(islice(cuts, windows.per_batch)):
            waveforms = torch.nn.utils.rnn.pad_sequence([torch.from_numpy(cut) for cut in batch], batch_first=True)
            with inferring(model):
                inputs: dict[str, Any] = self.extractor.segment_features(waveforms)
                predicted = model.rolls(**{name: value.to(model.device) for name, value in inputs.items()})
            yield from predicted

    def reader(self, options: Options) -> NoteReader:
        return inference_copy(self.model, options.precision).reader(self.extractor.frame_rate, options.instruments)
