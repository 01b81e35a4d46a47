"""Fast inference from the one definition of each model: a copy whose linear layers are fused, packed and narrowed."""

import copy
import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import torch
from torch import Tensor, nn

from hf_mt3.devices import has_bfloat16
from hf_mt3.errors import check_choice, first_line
from hf_mt3.inference import PRECISIONS
from hf_mt3.inference.fused_layers import PackedLinear, QuickRMSNorm
from hf_mt3.inference.layer_replacement import HOOKS, is_hooked, replace_layers
from hf_mt3.inference.threads import threads_for_free_cores

Model = TypeVar("Model", bound=Any)
_INTEGERS_BY_SIZE = {1: torch.uint8, 2: torch.int16, 4: torch.int32, 8: torch.int64}
_copies: WeakKeyDictionary[nn.Module, tuple[Any, Any]] = WeakKeyDictionary()


@contextmanager
def inferring(model: Any) -> Iterator[Callable[[], None]]:
    """Runs without gradients, dropout or autocast, on the free cores. It yields a function that counts them again."""
    no_autocast = torch.autocast(model.device.type, enabled=False)
    with without_dropout(model), torch.no_grad(), no_autocast, threads_for_free_cores() as adapt:
        yield adapt


@contextmanager
def without_dropout(model: nn.Module) -> Iterator[None]:
    training = [module for module in model.modules() if module.training]
    try:
        for module in training:
            module.training = False
        yield
    finally:
        for module in training:
            module.training = True


def inference_copy(model: Model, precision: str | None) -> Model:
    """`model` at `precision` (None keeps its dtype). The copy is kept until anything about the model changes."""
    check_choice("precision", precision, PRECISIONS)
    if model in _copies and _copies[model][0] is None:
        return model  # It is such a copy itself.
    if len(set(getattr(model, "hf_device_map", {}).values())) > 1 or (model.device.type != "cpu" and precision is None):
        return model
    tensors = list(itertools.chain(model.parameters(), model.buffers()))
    with threads_for_free_cores(), torch.autocast(model.device.type, enabled=False):
        state = (precision, model.device, model.dtype, _weights_state(tensors), list(map(_settings, model.modules())))
        if model not in _copies or _copies[model][0] != state:
            _copies[model] = (state, _converted(model, precision, tensors))
            _copies[_copies[model][1]] = (None, None)
    return _copies[model][1]


def _weights_state(tensors: list[Tensor]) -> tuple[list[int], list[int]]:
    """Checksums, since writes through `.data` leave no other trace. Integers add up alike on any number of threads."""
    bits = [tensor.detach().view(_INTEGERS_BY_SIZE[tensor.element_size()]) for tensor in tensors]
    sums = torch.stack([its.sum(dtype=torch.int32) for its in bits]).tolist()
    return sums, [tensor._version for tensor in tensors if not tensor.is_inference()]


def _settings(module: nn.Module) -> tuple[Any, ...]:
    """What decides a module's output besides its tensors. PEFT switches adapters by such flags, for one."""
    own = [repr(value) for name, value in vars(module).items() if name not in _EVERY_MODULES and _is_plain(value)]
    return type(module), own, [list(getattr(module, hooks)) for hooks in HOOKS]


_EVERY_MODULES = frozenset(vars(nn.Module()))


def _is_plain(value: Any) -> bool:
    if isinstance(value, dict | list | tuple | set):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, int | float | str)


def _converted(model: Any, precision: str | None, tensors: list[Tensor]) -> Any:
    capabilities = torch.cpu.get_capabilities() if model.device.type == "cpu" else {}
    on_x86 = bool(capabilities.get("avx2")) and torch.backends.mkldnn.is_available()
    narrow = precision == "bfloat16" or (precision in ("auto", "int8") and has_bfloat16(model.device))
    dtype = torch.bfloat16 if narrow else model.dtype if precision is None else torch.float32
    quantizer = _quantizer(model, precision, on_x86)
    wide = [module for module in model.modules() if getattr(module, "stays_in_float32", False)]
    wide += quantizer.float32_modules(model) if quantizer else []
    in_float32 = {id(tensor) for module in wide for tensor in module.parameters()}

    # The copy shares the configuration, the hooks, and every tensor that needs no conversion.
    shared = {id(model.config): model.config} | {id(value): None for value in vars(model).values() if callable(value)}
    shared |= {
        id(hook): hook for module in model.modules() for name in HOOKS for hook in getattr(module, name).values()
    }
    for tensor in tensors:
        its_dtype = torch.float32 if id(tensor) in in_float32 else dtype if tensor.is_floating_point() else tensor.dtype
        converted = tensor.detach().to(its_dtype)
        shared[id(tensor)] = nn.Parameter(converted, False) if isinstance(tensor, nn.Parameter) else converted
    for module in model.modules():
        if isinstance(getattr(module, "base_layer", None), nn.Linear) and not is_hooked(module):
            wide_layer = id(next(module.parameters())) in in_float32
            shared[id(module)] = _merged(module).to(torch.float32 if wide_layer else dtype)
    fast = copy.deepcopy(model, shared).eval()
    for name in ("forward", "prepare_inputs_for_generation", "_compiled_call_impl"):
        vars(fast).pop(name, None)  # The wrappers of Accelerate, PEFT and the compiler are bound to the original.
    _fold_batch_norms(fast)
    if quantizer:
        quantizer.quantize(fast)
    if on_x86 and (dtype == torch.float32 or (dtype == torch.bfloat16 and has_bfloat16(model.device))):
        replace_layers(fast, PackedLinear, QuickRMSNorm)
    if quantizer:
        quantizer.cast_inputs_of_plain_layers(fast)
    for module in fast.modules():  # Plain attributes are found far sooner than registered ones.
        vars(module).update(module.named_children())
    return fast


def _quantizer(model: Any, precision: str | None, on_x86: bool) -> ModuleType | None:
    """The module `int8_model`, if the model gets int8. It is imported only then, since Numba takes half a second."""
    if precision == "int8" and not on_x86:
        warnings.warn("int8 needs an x86 CPU with AVX2; using precision 'auto'", stacklevel=5)
    if precision not in ("auto", "int8") or not on_x86 or not hasattr(model, "decodes_in_int8"):
        return None
    try:
        from hf_mt3.inference.quantization import int8_model
    except ImportError as error:
        warnings.warn(f"int8 needs its compiled kernels ({first_line(error)}); decoding is slower", stacklevel=5)
        return None
    return int8_model


@torch.no_grad()
def _merged(adapted: Any) -> nn.Linear:
    """A PEFT layer, as it is switched now, as one plain layer. Whatever the method, it is affine, so it is measured."""
    weight = adapted.base_layer.weight
    outputs, inputs = weight.shape
    probes = nn.functional.pad(torch.eye(inputs, dtype=weight.dtype, device=weight.device), (0, 0, 0, 1))
    with without_dropout(adapted):
        answers = adapted(probes[None, None])[0, 0]
    merged = nn.Linear(inputs, outputs, bias=bool(answers[-1].any()), device="meta")
    merged.weight = nn.Parameter((answers[:-1] - answers[-1]).T.contiguous(), False)
    if merged.bias is not None:
        merged.bias = nn.Parameter(answers[-1].clone(), False)
    return merged


def _fold_batch_norms(model: nn.Module) -> None:
    pairs: list[Any] = [module for module in model.modules() if isinstance(module, nn.Sequential)]
    for pair in pairs:
        if [type(layer) for layer in pair] == [nn.Conv2d, nn.BatchNorm2d] and not is_hooked(pair):
            pair[0], pair[1] = nn.utils.fuse_conv_bn_eval(*pair).to(memory_format=torch.channels_last), nn.Identity()
