"""The backend for a model. PyTorch is imported only if the model needs it."""

import os
from pathlib import Path
from typing import Any

from hf_mt3.bundled import BUNDLED_GRAPH, BUNDLED_MODEL
from hf_mt3.errors import InputError
from hf_mt3.transcriber.backends.backend import Backend
from hf_mt3.transcriber.backends.onnx_backend import OnnxBackend


def backend_for(model: Any, device: str | None, extractor: Any, precision: str) -> Backend:
    # A folder of the user's that is called harmonic must not take the default's place.
    model = BUNDLED_MODEL if model is None else model
    if not isinstance(model, str | os.PathLike):
        return _torch_backend(model, device, extractor)
    if Path(model).suffix.lower() == ".onnx":
        if device not in (None, "cpu"):
            raise InputError(f"{model}: an exported model runs on the CPU; for {device}, use its folder")
        return OnnxBackend(model)
    is_bundled = model is BUNDLED_MODEL or (
        str(model).lower() == "harmonic" and not Path(model, "config.json").exists()
    )
    if is_bundled and device in (None, "cpu") and precision in ("auto", "int8"):
        return OnnxBackend(BUNDLED_GRAPH)

    from hf_mt3.checkpoints.hub import load_model
    from hf_mt3.devices import choose_device

    chosen = choose_device(device)
    loaded, processor = load_model(model)
    try:
        return _torch_backend(loaded, str(chosen), getattr(processor, "feature_extractor", processor))
    except InputError as error:
        raise InputError(f"{model}: {error}") from error


def _torch_backend(model: Any, device: str | None, extractor: Any) -> Backend:
    from hf_mt3.checkpoints.hub import saved_extractor
    from hf_mt3.devices import choose_device
    from hf_mt3.models.families import transcribing_model
    from hf_mt3.models.roll_model import RollModel
    from hf_mt3.transcriber.backends.token_backend import TokenBackend
    from hf_mt3.transcriber.backends.torch_backend import TorchRollBackend

    model = transcribing_model(model)
    if device is not None:
        model.to(choose_device(device))
    processor = model.default_processor(extractor or saved_extractor(model))
    return TorchRollBackend(model, processor) if isinstance(model, RollModel) else TokenBackend(model, processor)
