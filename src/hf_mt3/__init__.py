"""Music transcription as Hugging Face models. Importing this registers the Auto classes and the pipeline's task.

Nothing heavy is imported until it is needed: the public names, which `__init__.pyi` lists, are loaded on first use,
and transformers is told of them once it is there.
"""

import os as _os
from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import Any as _Any

import lazy_loader as _lazy_loader

from hf_mt3.on_import import when_imported as _when_imported

# ONNX Runtime would store a device id and queue telemetry. It reads this when it is imported, by whomever.
_os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

METRIC_PATH = str(_Path(__file__).parent / "evaluation" / "music_transcription")

_public, _, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = ["METRIC_PATH", *__all__]


def __getattr__(name: str) -> _Any:
    return _import_module("importlib.metadata").version("hf-mt3") if name == "__version__" else _public(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_when_imported("transformers", lambda: _import_module("hf_mt3.pipeline.registration").register())
