"""An exported harmonic graph whose roll networks convolve in 8 bits, which is twice as fast."""

import copy
import logging
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import onnx
import onnxruntime
import torch
from onnxruntime import quantization

from hf_mt3.audio.harmonic_spectra import SAMPLING_RATE, harmonic_spectra
from hf_mt3.audio.recording import load_audio
from hf_mt3.bundled import DEMO
from hf_mt3.export.gptq import round_convolutions
from hf_mt3.export.onnx_layers import use_graph_layers

_MOVES = ("Transpose", "Reshape", "Gather")
_FLOAT_CONVOLUTIONS = ("/sources/", "/drums/convolutions.0")
"""The melody needs its precision, and the drum network's first has too few inputs to gain anything."""
_LARGEST_WEIGHT = 64
"""Seven bits, or the sums would saturate on a CPU without VNNI."""


def ready_for_int8(model: Any) -> Any:
    """A copy to export and to pass through `in_int8`."""
    model = copy.deepcopy(model)
    use_graph_layers(model.pitched)
    use_graph_layers(model.parts)
    examples = map(torch.from_numpy, _example_spectra())
    round_convolutions(model.pitched, [model.pitched.projection, model.pitched.blocks], examples, _LARGEST_WEIGHT)
    return model


def in_int8(graph: Any, other_inputs: dict[str, np.ndarray]) -> Any:
    """`other_inputs` are any values for the inputs besides the spectra."""
    convolutions = [node for node in graph.graph.node if node.op_type == "Conv"]
    convolutions = [node for node in convolutions if not any(name in node.name for name in _FLOAT_CONVOLUTIONS)]
    makers = {output: node for node in graph.graph.node for output in node.output}
    nodes = convolutions + [move for node in convolutions for move in _gathering_before(node, makers)]

    products = _classifier_products(graph)

    logging.disable(logging.WARNING)  # It advises a preparation that this graph does not need.
    try:
        with TemporaryDirectory() as folder:
            quantization.quantize_static(
                graph,
                Path(folder, "int8.onnx"),
                _Examples(other_inputs),
                nodes_to_quantize=[node.name for node in nodes],
                op_types_to_quantize=["Conv", *_MOVES],
                activation_type=quantization.QuantType.QUInt8,
                per_channel=True,
                reduce_range=True,
                extra_options={"ForceQuantizeNoInputCheck": True},
            )
            # The classifier's ranges depend on the notes, so they are measured as it runs.
            quantization.quantize_dynamic(
                Path(folder, "int8.onnx"),
                Path(folder, "int8.onnx"),
                nodes_to_quantize=[node.name + ending for node in products for ending in ("", "_MatMul")],
                op_types_to_quantize=["MatMul"],
                per_channel=True,
                reduce_range=True,
            )
            return _fused(Path(folder, "int8.onnx"))
    finally:
        logging.disable(logging.NOTSET)


def _classifier_products(graph: Any) -> list[Any]:
    """The classifier's large linear layers, by the names that they have once the quantizer has split off their
    biases."""
    linear = [node for node in graph.graph.node if node.op_type in ("MatMul", "Gemm")]
    return [node for node in linear if node.name.startswith(("/parts/patches/", "/parts/attention/layers"))]


def _fused(path: Path) -> Any:
    """Applies the optimisations that ONNX Runtime would repeat at every start, as far as they hold on any CPU."""
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
    options.optimized_model_filepath = str(path.with_stem("fused"))
    onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])

    graph = onnx.load(options.optimized_model_filepath)
    used = {node.domain for node in graph.graph.node}
    for unused in [opset for opset in graph.opset_import if opset.domain not in used]:
        graph.opset_import.remove(unused)  # An older runtime would refuse their versions.
    return graph


def _gathering_before(convolution: Any, makers: dict[str, Any]) -> list[Any]:
    """Where a convolution reads gathered copies, bytes are gathered, which are a quarter of the size."""
    moves = [convolution]
    while (maker := makers.get(moves[-1].input[0])) is not None and maker.op_type in _MOVES:
        moves.append(maker)
    return moves[1:] if any(move.op_type == "Gather" for move in moves) else []


class _Examples(quantization.CalibrationDataReader):
    """The calibration inputs, which set each activation's range."""

    def __init__(self, other_inputs: dict[str, np.ndarray]) -> None:
        self.inputs = (other_inputs | {"spectra": spectra} for spectra in _example_spectra())

    def get_next(self) -> dict[str, np.ndarray] | None:
        return next(self.inputs, None)


def _example_spectra() -> Iterator[np.ndarray]:
    return (harmonic_spectra(sound)[0][None] for sound in _sounds())


def _sounds() -> Iterator[np.ndarray]:
    """A band, bare tones over the whole keyboard, and noise."""
    yield from np.array_split(load_audio(DEMO, SAMPLING_RATE), 4)
    time = np.arange(SAMPLING_RATE // 2) / SAMPLING_RATE
    for harmonics in (1, 8):
        tones = [
            sum(np.sin(2 * np.pi * k * hertz * time) / k for k in range(1, harmonics + 1) if k * hertz < 8000)
            for hertz in np.geomspace(41.2, 2637, 7)
        ]
        yield np.concatenate([tone * (time < 0.35) for tone in tones])
    yield np.random.default_rng(0).normal(0, 0.1, SAMPLING_RATE)
