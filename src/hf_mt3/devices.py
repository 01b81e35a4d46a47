"""Where a model runs."""

import numpy as np
import torch

from hf_mt3.errors import InputError, first_line


def choose_device(name: str | None) -> torch.device:
    """The named device, once it is known to work. Without a name, a GPU if there is one."""
    if name is None:
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = first_line(error).split(". ")[0][:100]
        raise InputError(f"the device '{name}' cannot be used ({cause}); choose from cpu, cuda and mps") from error


def constant(values: np.ndarray, device: torch.device, pinned: bool = False) -> torch.Tensor:
    """An array on the device, without waiting for the work that a GPU still has. For that, a large one is `pinned`."""
    tensor, is_cuda = torch.from_numpy(values), device.type == "cuda"
    return (tensor.pin_memory() if pinned and is_cuda else tensor).to(device, non_blocking=is_cuda)


def has_bfloat16(device: torch.device) -> bool:
    """Whether the device computes in bfloat16 itself. Where it is emulated, it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    if device.type != "cpu" or not torch.cpu.get_capabilities().get("avx512_bf16"):
        return False
    # oneDNN can be held to older instructions than the CPU has.
    return torch.backends.mkldnn.is_available() and torch.ops.mkldnn._is_mkldnn_bf16_supported()
