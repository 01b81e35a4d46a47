"""The models and the demo that come with the package, and running exported graphs."""

from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError, first_line
from hf_mt3.files import StrPath, existing_file

DEMO = Path(__file__).parent / "demo.ogg"
BUNDLED_MODEL = Path(__file__).parent / "pretrained"
BUNDLED_GRAPH = BUNDLED_MODEL / "model.onnx"
METRE_MODEL = BUNDLED_MODEL / "metre"
METRE_GRAPH = METRE_MODEL / "model.onnx"


def open_graph(path: StrPath) -> Any:
    """An ONNX Runtime session. A call runs on the caller's thread alone, so that no thread ever waits for another."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # It would keep a plan for every length of input.
    try:
        return onnxruntime.InferenceSession(existing_file(path), options, providers=["CPUExecutionProvider"])
    except InputError:
        raise
    except Exception as error:  # Its errors have no base class of their own.
        raise InputError(f"{path}: not an ONNX model that can be run ({first_line(error)[:160]})") from error
