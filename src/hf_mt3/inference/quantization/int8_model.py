"""Which layers of a token model get how many bits at precision `int8`.

The decoder's weights and its KV cache have 8 bits. Its layers' inputs have 16, as do the output layer's weights,
since 8 bits there would add much error. A T5 encoder's feed-forward blocks and the projections of the context have 8
bits on both sides, after a Hadamard rotation. Without bfloat16, its attention's projections have 16. Each row has its
own scale, so its neighbours in a batch do not change it.
"""

from typing import Any

from torch import Tensor, nn

from hf_mt3.devices import has_bfloat16
from hf_mt3.inference.kernels.simd import HAS_AVX2
from hf_mt3.inference.kernels.w8a8_matmul import has_vnni
from hf_mt3.inference.layer_replacement import matches, replace_layers
from hf_mt3.inference.quantization.int8_layers import (
    Avx2W8A8Linear,
    CompiledRMSNorm,
    W8A8Linear,
    W8A16Linear,
    W16A16Linear,
)


def float32_modules(model: Any) -> list[nn.Module]:
    """The modules that must stay in float32 until `quantize` sees them."""
    patterns = (*model.byte_layers, *model.float32_beside_bytes)
    return [model.decoder, *(module for name, module in model.named_modules() if matches(name, patterns))]


def quantize(model: Any) -> None:
    byte_linear = W8A8Linear if has_vnni() else Avx2W8A8Linear if HAS_AVX2 else W8A16Linear
    replace_layers(model, byte_linear, CompiledRMSNorm, model.byte_layers)
    if not has_bfloat16(model.device):
        replace_layers(model, W16A16Linear, CompiledRMSNorm, model.int16_layers)
    # In 8 bits, the head would add half as much error as the rest of the decoder.
    replace_layers(model, W16A16Linear, CompiledRMSNorm, ["decoder.head"])
    replace_layers(model, W8A16Linear, CompiledRMSNorm, ["decoder.*"])
    model.decodes_in_int8 = True


def cast_inputs_of_plain_layers(model: nn.Module) -> None:
    """Quantized layers take any type. A layer that was left alone among them does not."""

    def cast(layer: Any, inputs: tuple[Tensor]) -> Tensor:
        return inputs[0].to(layer.weight.dtype)

    for module in model.modules():
        if isinstance(module, nn.Linear | nn.RMSNorm):
            module.register_forward_pre_hook(cast, prepend=True)
