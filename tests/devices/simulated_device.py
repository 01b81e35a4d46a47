"""A second device, "sim", that computes on the CPU but keeps a GPU's rules.

It refuses mixed devices and `.numpy()`, and records float64 and every operator. Import it once in a process of its
own, before anything else touches autograd.
"""

import traceback
from pathlib import Path

import torch
import torchgen
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _DummyBackendModule, _setup_privateuseone_for_python_backend


class _Backend(_DummyBackendModule):
    def get_amp_supported_dtype(self):
        return [torch.float16, torch.bfloat16]

    def get_rng_state(self, device=None):
        return torch.get_rng_state()

    def set_rng_state(self, state, device=None):
        pass


_setup_privateuseone_for_python_backend("sim", _Backend())
torch.__future__.set_swap_module_params_on_conversion(True)
SIM = torch.device("sim", 0)
aten = torch.ops.aten
_COMPOSITE = torch._C.DispatchKey.CompositeImplicitAutograd
_CROSSING = {aten.copy_.default, aten._to_copy.default}
_INDEXING = {aten.index.Tensor, aten.index_put_.default, aten.index_put.default, aten._index_put_impl_.default}

used = {}
"""Each operator, with the line of the library that first called it."""
float64 = {}
"""The lines that made a tensor which MPS cannot hold."""


class SimTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        layout = {"strides": host.stride(), "storage_offset": host.storage_offset(), "dtype": host.dtype}
        with torch.inference_mode(host.is_inference()):
            self = torch.Tensor._make_wrapper_subclass(cls, host.shape, device=SIM, **layout)
        self.host = host
        return self

    def __repr__(self):
        return f"Sim({self.host!r})"

    def tolist(self):
        return self.cpu().tolist()

    def __deepcopy__(self, memo):
        copy = SimTensor(self.host.clone())
        return torch.nn.Parameter(copy, self.requires_grad) if isinstance(self, torch.nn.Parameter) else copy

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return _dispatch(operator, args, kwargs or {})


class Mode(TorchDispatchMode):
    """Also catches operators that make a tensor on the device from nothing."""

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return _dispatch(operator, args, kwargs or {})


def without_kernel(backend):
    """The operators used so far for which torch's own table gives `backend` no kernel, and no composite either."""
    path = Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml"
    table = {entry["func"].split("(")[0]: entry for entry in yaml.load(path.read_text(), yaml.CSafeLoader)}

    def has_kernel(name):
        entry = table.get(name, {})
        backends = {key.strip() for keys in entry.get("dispatch", {}) for key in keys.split(",")}
        if backend in backends or any(key.startswith("Composite") for key in backends):
            return True
        if "structured_delegate" in entry:
            return has_kernel(entry["structured_delegate"])
        return not backends or ("ufunc_inner_loop" in entry and backend == "CUDA")

    return {
        str(operator): line
        for operator, line in used.items()
        if operator.namespace != "aten" or not has_kernel(operator.name().split("::")[1])
    }


def _dispatch(operator, args, kwargs):
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
    reads_device = any(isinstance(tensor, SimTensor) for tensor in tensors)
    destination = kwargs.get("device") and torch.device(kwargs["device"]).type
    if not reads_device and destination != "sim" and operator is not aten.to.device:
        return operator(*args, **kwargs)
    if operator is aten._thnn_fused_lstm_cell.default:
        with Mode():
            return _lstm_cell(*args)
    if torch._C._dispatch_has_kernel_for_dispatch_key(operator.name(), _COMPOSITE.name):
        with Mode():
            return operator._op_dk(_COMPOSITE, *args, **kwargs)

    if reads_device and operator not in _CROSSING:
        without_indices = [args[0], *args[2:3]] if operator in _INDEXING else tensors
        if any(not isinstance(tensor, SimTensor) and tensor.ndim for tensor in without_indices):
            raise RuntimeError(f"Expected all tensors to be on the same device: {operator} at {_calling_line()}")
    if operator not in used:
        used[operator] = _calling_line()

    args, kwargs = tree_map(_host, (args, kwargs | ({"device": torch.device("cpu")} if destination else {})))
    is_inference = torch.is_inference_mode_enabled() and not (operator.is_view and not tensors[0].is_inference())
    with torch.inference_mode(is_inference), torch.no_grad(), torch.autocast("cpu", enabled=False):
        outputs = operator(*args, **kwargs)
    mutated = {id(_host(tensor)): tensor for tensor in tensors if operator._schema.is_mutable}
    return outputs if destination == "cpu" else tree_map(lambda output: _on_device(output, mutated), outputs)


def _host(value):
    return value.host if isinstance(value, SimTensor) else value


def _on_device(output, mutated):
    if not isinstance(output, torch.Tensor):
        return output
    if (original := mutated.get(id(output))) is not None:
        if isinstance(original, SimTensor) and (original.shape, original.stride()) != (output.shape, output.stride()):
            with torch._C._DisableTorchDispatch(), torch.no_grad():
                original.data = SimTensor(output)
        return original
    if output.dtype == torch.float64:
        float64[_calling_line()] = True
    return SimTensor(output)


def _calling_line():
    ours = [frame for frame in traceback.extract_stack() if "/hf_mt3/" in frame.filename]
    return f"{ours[-1].filename.split('/hf_mt3/')[-1]}:{ours[-1].lineno}" if ours else "?"


def _lstm_cell(from_input, from_hidden, cell, input_bias=None, hidden_bias=None):
    gates = from_input + from_hidden + (0 if input_bias is None else input_bias + hidden_bias)
    admit, keep, candidate, show = gates.chunk(4, 1)
    cell = keep.sigmoid() * cell + admit.sigmoid() * candidate.tanh()
    return show.sigmoid() * cell.tanh(), cell, from_input


def _empty(size, stride, dtype=None, **_):
    return SimTensor(torch.empty_strided(size, stride, dtype=dtype))


def _copy(source, target, non_blocking=False):
    _host(target).copy_(_host(source))
    return target


_kernels = torch.library.Library("aten", "IMPL")
_kernels.impl("_thnn_fused_lstm_cell", _lstm_cell, "AutogradPrivateUse1")
# torch.tensor(..., device=) and list indices copy with Python dispatch switched off, so they need real kernels.
_kernels.impl("empty_strided", _empty, "PrivateUse1")
_kernels.impl("_copy_from", _copy, "PrivateUse1")
