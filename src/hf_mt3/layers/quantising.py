"""Which layers of a token model get how many bits at precision `int8`."""

from typing import Any

from torch import Tensor, nn

from hf_mt3.kernels.byte_products import cpu_multiplies_bytes
from hf_mt3.layers.int8 import ByteLinear, CompiledRMSNorm, Int8Linear, Int16Linear
from hf_mt3.layers.replacing import matches, replace_layers


def float32_modules(model: Any) -> list[nn.Module]:
    """Those that must not be narrowed before `quantise` sees them."""
    patterns = (*model.byte_layers, *model.float32_beside_bytes) if cpu_multiplies_bytes() else ()
    return [model.decoder, *(module for name, module in model.named_modules() if matches(name, patterns))]


def quantise(model: Any) -> None:
    if cpu_multiplies_bytes():
        replace_layers(model, ByteLinear, CompiledRMSNorm, model.byte_layers)
    # In 8 bits, the head would add half as much error as the rest of the decoder.
    replace_layers(model, Int16Linear, CompiledRMSNorm, ["decoder.head"])
    replace_layers(model, Int8Linear, CompiledRMSNorm, ["decoder.*"])
    model.decodes_in_int8 = True


def cast_inputs_of_plain_layers(model: nn.Module) -> None:
    """The stand-ins take any type. A layer that was left alone among them does not."""

    def cast(layer: Any, inputs: tuple[Tensor]) -> Tensor:
        return inputs[0].to(layer.weight.dtype)

    for module in model.modules():
        if isinstance(module, nn.Linear | nn.RMSNorm):
            module.register_forward_pre_hook(cast, prepend=True)
