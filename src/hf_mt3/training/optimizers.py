"""Optimisers and learning-rate schedules."""

import math
from typing import Any

import torch
from torch import nn

from hf_mt3.devices import has_bfloat16
from hf_mt3.training.recipes import Recipe

_ADAMW_UPDATE_SIZE = 0.2
"""The root mean square that Muon's updates are scaled to."""


class AdamWScale(torch.optim.Optimizer):
    """AdamW whose step is in proportion to each tensor's own size, as YourMT3+ trains with."""

    def __init__(self, parameters: Any, lr: float = 0.01, weight_decay: float = 0.0) -> None:
        super().__init__(parameters, {"lr": lr, "betas": (0.9, 0.999), "eps": 1e-6, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            beta1, beta2 = group["betas"]
            for parameter in group["params"]:
                if parameter.grad is None:
                    continue
                state = self.state[parameter]
                if not state:
                    state.update(step=0, mean=torch.zeros_like(parameter), square=torch.zeros_like(parameter))
                state["step"] += 1
                state["mean"].lerp_(parameter.grad, 1 - beta1)
                state["square"].lerp_(parameter.grad.square(), 1 - beta2)
                correction = math.sqrt(1 - beta2 ** state["step"]) / (1 - beta1 ** state["step"])
                size = parameter.square().mean().sqrt().clamp_min(1e-3)
                parameter -= group["lr"] * correction * size * state["mean"] / (state["square"].sqrt() + group["eps"])
                parameter *= 1 - group["lr"] * group["weight_decay"]


class Float32Muon(torch.optim.Muon):
    """Muon in float32. PyTorch's orthogonalises in bfloat16, which is 60 times as slow on a device that emulates it."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for parameter in (parameter for parameter in group["params"] if parameter.grad is not None):
                momentum = self.state[parameter].setdefault("momentum_buffer", torch.zeros_like(parameter))
                momentum.lerp_(parameter.grad, 1 - group["momentum"])
                update = _orthogonalised(parameter.grad.lerp(momentum, group["momentum"]), group)
                parameter *= 1 - group["lr"] * group["weight_decay"]
                parameter -= group["lr"] * _ADAMW_UPDATE_SIZE * math.sqrt(max(parameter.shape)) * update


def _orthogonalised(matrix: torch.Tensor, group: dict[str, Any]) -> torch.Tensor:
    """Orthogonalises a matrix by Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T, group).T
    (linear, cubic, quintic), matrix = group["ns_coefficients"], matrix / matrix.norm().clamp_min(group["eps"])
    for _ in range(group["ns_steps"]):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix


def make_optimizers(model: nn.Module, recipe: Recipe, device: torch.device) -> list[torch.optim.Optimizer]:
    trained = [parameter for parameter in model.parameters() if parameter.requires_grad]
    settings: dict[str, Any] = {"lr": recipe.learning_rate, "weight_decay": recipe.weight_decay}
    if recipe.optimizer == "adamwscale":
        return [AdamWScale(trained, **settings)]
    if recipe.optimizer == "adafactor":
        from transformers.optimization import Adafactor

        return [Adafactor(trained, **settings, scale_parameter=True, relative_step=False)]
    if recipe.optimizer == "adamw":
        return [torch.optim.AdamW(trained, **settings, fused=True)]
    # Muon is for hidden matrices; embeddings, narrow heads and vectors stay with AdamW.
    tables = {id(module.weight) for module in model.modules() if isinstance(module, nn.Embedding)}
    hidden = [p for p in trained if p.ndim == 2 and min(p.shape) >= 16 and id(p) not in tables]
    rest = [p for p in trained if not any(p is matrix for matrix in hidden)]
    optimizers: list[torch.optim.Optimizer] = []
    if hidden:
        muon = torch.optim.Muon if has_bfloat16(device) else Float32Muon
        optimizers.append(muon(hidden, **settings, adjust_lr_fn="match_rms_adamw"))
    if rest:
        optimizers.append(torch.optim.AdamW(rest, lr=recipe.learning_rate, weight_decay=0, fused=True))
    return optimizers


def update_weights(accelerator: Any, model: nn.Module, optimizers: list[Any], max_norm: float, rate: float) -> None:
    """One step of all the optimisers together.

    Under fp16, each of Accelerate's wrappers would update the loss scale, and the next would unscale its gradients a
    second time. So they are unscaled once here, and a step that overflowed is skipped by all.
    """
    scaler, is_usable = accelerator.scaler, True
    if max_norm or scaler:
        norm = accelerator.clip_grad_norm_(model.parameters(), max_norm or math.inf)
        is_usable = not scaler or bool(norm.isfinite())
    for optimizer in optimizers:
        for group in optimizer.param_groups:
            group["lr"] = rate
        if is_usable:
            (optimizer.optimizer if scaler else optimizer).step()
        optimizer.zero_grad()
    if scaler:
        scaler.update()


def learning_rate(recipe: Recipe, step: int) -> float:
    """A linear warm-up, a plateau, and a cosine over the last `decay_fraction` of the remaining steps."""
    if step < recipe.warmup_steps:
        return recipe.learning_rate * (recipe.warmup_from + (1 - recipe.warmup_from) * step / recipe.warmup_steps)
    decay_steps = recipe.decay_fraction * (recipe.max_steps - recipe.warmup_steps)
    progress = max(0.0, 1 - (recipe.max_steps - step) / decay_steps) if decay_steps > 0 else 0.0
    return recipe.learning_rate * (recipe.decay_to + (1 - recipe.decay_to) * (1 + math.cos(math.pi * progress)) / 2)
