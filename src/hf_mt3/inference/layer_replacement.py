"""Putting fused or quantized layers in the place of a model's plain ones."""

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from torch import nn

from hf_mt3.inference.fused_layers import FusedLinear, PositionTable, ProductAttention
from hf_mt3.layers.common import DotProductAttention, Projections, SinusoidalPositions

HOOKS = ("_forward_hooks", "_forward_pre_hooks")


def is_hooked(module: nn.Module) -> bool:
    return any(getattr(inner, hooks) for inner in module.modules() for hooks in HOOKS)


def matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def replace_layers(
    model: nn.Module,
    linear: type[FusedLinear],
    norm: Callable[[nn.RMSNorm], nn.Module],
    patterns: Sequence[str] = ("*",),
) -> None:
    """Subclasses, hooked layers and wrapped ones, such as LoRA's, compute something else and are left alone."""

    def faster(layer: nn.Module) -> nn.Module | None:
        if is_hooked(layer):
            return None
        if all(type(part) is nn.Linear for part in (layer.children() if isinstance(layer, Projections) else [layer])):
            return linear(layer)
        if type(layer) is nn.RMSNorm:
            return norm(layer)
        if type(layer) is SinusoidalPositions:
            return PositionTable(layer)
        return ProductAttention(layer.scale, dropout=0.0) if type(layer) is DotProductAttention else None

    def visit(module: nn.Module, prefix: str) -> None:
        for name, child in module.named_children():
            if matches(prefix + name, patterns) and (replacement := faster(child)) is not None:
                setattr(module, name, replacement)
            elif not hasattr(child, "base_layer") and not hasattr(child, "original_module"):
                visit(child, f"{prefix}{name}.")

    visit(model, "")
