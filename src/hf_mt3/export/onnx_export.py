"""Models as ONNX graphs, from their one PyTorch definition."""

import hashlib
import io
import json
import warnings
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hf_mt3.audio.harmonic_spectra import NUM_BINS, SPECTRA
from hf_mt3.errors import InputError, require
from hf_mt3.files import StrPath, atomic_file
from hf_mt3.metre.chord_features import NUM_CHORD_FEATURES
from hf_mt3.metre.features import NUM_KEY_FEATURES
from hf_mt3.models.harmonic.modeling_harmonic import HarmonicModel
from hf_mt3.models.harmonic.networks import candidate_probabilities
from hf_mt3.models.metre.modeling_metre import MetreModel
from hf_mt3.rolls.formats import FORMATS
from hf_mt3.rolls.harmonic.note_features import ATTRIBUTES, PATCH_FRAMES, PATCH_SIZE

_OPSET = 17


class _HarmonicGraph(nn.Module):
    """Both stages in one file. They share no input, so a caller gives the one that it does not need a single row."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model, names = model, FORMATS[model.config.format_version]
        patches = torch.zeros(7, len(PATCH_FRAMES), PATCH_SIZE + model.config.hidden_size)
        examples = torch.zeros(1, 40, NUM_BINS, len(SPECTRA)), patches, torch.zeros(7, len(ATTRIBUTES))
        self.inputs = dict(zip(("spectra", *names.classifier_inputs), examples))
        self.outputs = names.roll_names + names.classifier_outputs
        self.axes = {name: {1: "frames"} for name in ("spectra", *names.roll_names)}
        self.axes |= {name: {0: "notes"} for name in names.classifier_inputs + names.classifier_outputs}

    def forward(self, spectra: Tensor, patches: Tensor, attributes: Tensor) -> tuple[Tensor, ...]:
        rolls = candidate_probabilities(self.model.pitched(spectra), self.model.drums(spectra))
        return *rolls, *self.model.parts.probabilities(patches, attributes)


class _MetreGraph(nn.Module):
    def __init__(self, model: MetreModel) -> None:
        super().__init__()
        self.model = model
        self.outputs = ["beat_logits", "downbeat_logits", "periods", "metres", "key_logits", "manners"]
        self.axes = {name: {1: "events"} for name in ("input_features", *self.outputs) if name != "key_logits"}
        self.inputs = {
            "input_features": torch.zeros(1, 9, model.projection.in_features),
            "key_features": torch.zeros(1, 12, NUM_KEY_FEATURES),
        }
        if model.chords:
            self.inputs["chord_features"] = torch.zeros(1, 7, 12, NUM_CHORD_FEATURES)
            self.outputs += ["chords", "basses"]
            self.axes |= {name: {1: "beats"} for name in ("chord_features", "chords", "basses")}

    def forward(self, input_features: Tensor, key_features: Tensor, *chord_features: Tensor) -> tuple[Tensor, ...]:
        outputs = self.model(input_features, key_features, **dict(zip(["chord_features"], chord_features)))
        beats, downbeats, periods, metres, keys, styles, *of_chords = outputs.to_tuple()
        of_chords = [logits.log_softmax(-1) for logits in of_chords]
        return beats, downbeats, periods.softmax(-1), metres.softmax(-1), keys, styles.sigmoid(), *of_chords


def export_model(model: Any, path: StrPath, int8: bool = False) -> None:
    """Writes a model as an ONNX graph for any length of input, with its configuration and `weights_digest` as
    metadata."""
    if Path(path).suffix.lower() != ".onnx":
        raise InputError(f"{path}: the name must end in .onnx")
    onnx, model = require("onnx", "export"), model.float().cpu().eval()
    if not isinstance(model, HarmonicModel | MetreModel):
        raise InputError(f"only the bundled architecture can be exported, and this is {model.config.family}")
    if not is_exportable(model):
        raise InputError(f"it has the earlier format {model.config.format_version}, which runs only from its folder")
    if int8 and isinstance(model, HarmonicModel):
        from hf_mt3.export.quantization import in_int8, ready_for_int8

        graph = _HarmonicGraph(ready_for_int8(model))
        exported = in_int8(_traced(graph), {name: example.numpy() for name, example in graph.inputs.items()})
    else:
        exported = _traced(_HarmonicGraph(model) if isinstance(model, HarmonicModel) else _MetreGraph(model))
    for node in exported.graph.node:
        node.doc_string = ""  # It holds the paths of the source files.
    onnx.helper.set_model_props(exported, {"config": json.dumps(settings_of(model)), "weights": weights_digest(model)})
    with atomic_file(path) as draft:
        onnx.save(exported, draft)


def is_exportable(model: Any) -> bool:
    """Whether it is a harmonic or a metre model of today's format."""
    is_bundled_kind = isinstance(model, HarmonicModel | MetreModel)
    return is_bundled_kind and model.config.format_version == type(model.config).format_version


def _traced(graph: _HarmonicGraph | _MetreGraph) -> Any:
    """Exports a graph by tracing, since the newer exporter fixes an LSTM's length."""
    file = io.BytesIO()
    # These filters stay, since `catch_warnings` is not safe among threads. They touch only the exporter's remarks.
    warnings.filterwarnings("ignore", module=r"torch\.onnx|hf_mt3\.export")
    warnings.filterwarnings("ignore", category=torch.jit.TracerWarning, module=r"hf_mt3\.|torch\.nn")
    with torch.no_grad():
        torch.onnx.export(
            graph.eval(),
            tuple(graph.inputs.values()),
            file,  # type: ignore[arg-type]
            input_names=list(graph.inputs),
            output_names=list(graph.outputs),
            dynamic_axes=graph.axes,
            opset_version=_OPSET,
            dynamo=False,
        )
    return require("onnx", "export").load_from_string(file.getvalue())


def settings_of(model: Any) -> dict[str, Any]:
    own = ("model_type", *type(model.config).__annotations__)
    return {name: value for name, value in sorted(model.config.to_dict().items()) if name in own}


def weights_digest(model: nn.Module) -> str:
    digest = hashlib.sha256()
    for _, tensor in sorted(model.state_dict().items()):
        digest.update(tensor.float().contiguous().numpy().tobytes())
    return digest.hexdigest()
