"""The harmonic model's layers. Hidden states are [batch, frames, pitches, features] throughout."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from hf_mt3.audio.harmonic_spectra import NUM_BINS
from hf_mt3.devices import constant
from hf_mt3.layers.lstm import LSTM
from hf_mt3.models.harmonic.configuration_harmonic import HarmonicConfig
from hf_mt3.rolls.harmonic.layout import FIRST_BINS, STACK_BINS
from hf_mt3.rolls.rolls import NUM_PITCHES

NEIGHBOURS = (-31, -28, -24, -19, -12, -7, -5, -2, -1, 1, 2, 5, 7, 12, 19, 24)


def _rows(wanted: np.ndarray, count: int) -> np.ndarray:
    """Rows that do not exist become row `count`, which the caller fills with zeros."""
    return np.where((wanted >= 0) & (wanted < count), wanted, count)


_PITCHES = np.arange(NUM_PITCHES)[:, None]
_STACK_ROWS = _rows(FIRST_BINS[:, None] + STACK_BINS, NUM_BINS)
_HEARD_ROWS = np.hstack([_rows(_PITCHES + NEIGHBOURS, NUM_PITCHES), np.full_like(_PITCHES, NUM_PITCHES + 1)])
"""Each pitch's neighbours, and then the row for the frame as a whole."""


class Gathering(nn.Module):
    """For each pitch, its `rows` of axis 2 side by side. One operation, which also runs on 8-bit values."""

    def __init__(self, rows: np.ndarray) -> None:
        super().__init__()
        self.rows = rows

    def forward(self, values: Tensor) -> Tensor:
        return self.pick(values).reshape(values.shape[0], -1, NUM_PITCHES, self.rows.shape[1] * int(values.shape[-1]))

    def pick(self, values: Tensor) -> Tensor:
        return values.index_select(2, constant(self.rows.ravel(), values.device))


class NeighbourGathering(Gathering):
    def __init__(self) -> None:
        super().__init__(_HEARD_ROWS)

    def pick(self, values: Tensor) -> Tensor:
        if _learns_on_a_cpu(values):
            return _PickNeighbours.apply(values)
        return _shifted_neighbours(values) if values.requires_grad else super().pick(values)


def _shifted_neighbours(values: Tensor) -> Tensor:
    """The gradient of a slice needs none of the atomic additions that a GPU makes for `index_select`."""
    below, above = -min(NEIGHBOURS), max(NEIGHBOURS)
    padded, frame = functional.pad(values[:, :, :NUM_PITCHES], (0, 0, below, above)), values[:, :, -1:]
    shifted = [padded.narrow(2, below + interval, NUM_PITCHES) for interval in NEIGHBOURS]
    return torch.cat([*shifted, frame.expand_as(shifted[0])], dim=-1)


def _learns_on_a_cpu(values: Tensor) -> bool:
    return values.requires_grad and values.device.type == "cpu"


class _PickNeighbours(torch.autograd.Function):
    """Gathers each pitch's neighbours, and their gradients too. Autograd's scattering takes a quarter of a CPU's
    step."""

    @staticmethod
    def forward(context: Any, values: Tensor) -> Tensor:
        return values.index_select(2, torch.from_numpy(_HEARD_ROWS.ravel()))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        listeners, slots = torch.from_numpy(_PITCHES - NEIGHBOURS).T, _HEARD_ROWS.shape[1]
        places = listeners.clamp(0, NUM_PITCHES - 1) * slots + torch.arange(len(NEIGHBOURS))[:, None]
        heard = gradient.index_select(2, places.flatten()).unflatten(2, places.shape)
        exists = ((listeners >= 0) & (listeners < NUM_PITCHES))[..., None].expand(heard.shape[2:]).to(heard.dtype)
        frame = gradient[:, :, slots - 1 :: slots].sum(2, keepdim=True)
        return torch.cat([heard.mul_(exists.contiguous()).sum(2), torch.zeros_like(frame), frame], dim=2)


class HarmonicStack(nn.Module):
    """Gives each pitch the bins around its harmonics."""

    def __init__(self) -> None:
        super().__init__()
        self.gather = Gathering(_STACK_ROWS)

    def forward(self, spectra: Tensor) -> Tensor:
        return self.gather(functional.pad(spectra, (0, 0, 0, 1)))


class Convolution(nn.Module):
    """A convolution over frames and pitches, with channels last and its weights kept as a matrix, as Muon needs."""

    def __init__(self, inputs: int, outputs: int, kernel: tuple[int, int], dilation: int = 1, stride: int = 1) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(outputs, kernel[0] * kernel[1] * inputs))
        self.bias = nn.Parameter(torch.empty(outputs))
        self.kernel, self.dilation, self.stride = kernel, dilation, stride

    def forward(self, hidden_states: Tensor) -> Tensor:
        return _convolved(hidden_states, self.weight, self.bias, self.kernel, self.dilation, self.stride)


class TimeConvolution(Convolution):
    """A convolution over each frame and the ones that lie `dilation` frames before and after it."""

    def __init__(self, inputs: int, outputs: int, dilation: int) -> None:
        super().__init__(inputs, outputs, (3, 1), dilation)

    def forward(self, hidden_states: Tensor) -> Tensor:
        if _learns_on_a_cpu(hidden_states) and not torch.is_autocast_enabled("cpu"):
            return _ConvolveInTime.apply(hidden_states, self.weight, self.bias, self.dilation)
        return super().forward(hidden_states)


class _ConvolveInTime(torch.autograd.Function):
    """A convolution whose gradients are matrix products. With AVX2, oneDNN's own take a third of a step."""

    @staticmethod
    def forward(context: Any, hidden_states: Tensor, matrix: Tensor, bias: Tensor, dilation: int) -> Tensor:
        context.save_for_backward(hidden_states, matrix)
        context.dilation = dilation
        return _convolved(hidden_states, matrix, bias, (3, 1), dilation)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        (hidden_states, matrix), shift = context.saved_tensors, context.dilation * NUM_PITCHES
        taps, inputs, outputs = matrix.chunk(3, dim=1), hidden_states.flatten(1, 2), gradient.flatten(1, 2)
        earlier, later = slice(None, -shift), slice(shift, None)
        rows = ((earlier, later), (slice(None), slice(None)), (later, earlier))  # What each tap reads and writes.

        for_states, for_taps = outputs @ taps[1], [torch.zeros_like(tap) for tap in taps]
        for segment in range(len(hidden_states)):
            for tap, for_tap, (read, written) in zip(taps, for_taps, rows):
                for_tap.addmm_(outputs[segment, written].T, inputs[segment, read])
                if read != written:
                    for_states[segment, read].addmm_(outputs[segment, written], tap)
        return for_states.view_as(hidden_states), torch.cat(for_taps, dim=1), outputs.sum((0, 1)), None


class PointwiseLinear(nn.Linear):
    """A linear layer that is computed as a convolution: on a CPU, that has the faster backward pass."""

    def forward(self, hidden_states: Tensor) -> Tensor:
        return _convolved(hidden_states, self.weight, self.bias, (1, 1))


def _convolved(
    hidden_states: Tensor, matrix: Tensor, bias: Tensor, kernel: tuple[int, int], dilation: int = 1, stride: int = 1
) -> Tensor:
    weight = matrix.view(len(matrix), *kernel, -1).permute(0, 3, 1, 2)
    padding = kernel[0] // 2 * dilation, kernel[1] // 2
    images = functional.conv2d(hidden_states.permute(0, 3, 1, 2), weight, bias, (1, stride), padding, (dilation, 1))
    return images.permute(0, 2, 3, 1)


class HarmonicBlock(nn.Module):
    """Mixes each pitch with its own past and future, the pitches that share harmonics with it, and the whole frame."""

    def __init__(self, config: HarmonicConfig, dilation: int, intermediate_size: int) -> None:
        super().__init__()
        size, narrow = config.hidden_size, config.neighbour_size
        self.norm = nn.LayerNorm(size)
        self.time = TimeConvolution(size, intermediate_size, dilation)
        self.shown = PointwiseLinear(size, 2 * narrow)
        self.gather = NeighbourGathering()
        self.neighbours = PointwiseLinear((len(NEIGHBOURS) + 1) * narrow, intermediate_size)
        self.output = PointwiseLinear(intermediate_size, size)

    def forward(self, hidden_states: Tensor) -> Tensor:
        normed = self.norm(hidden_states)
        to_neighbours, to_frame = self.shown(normed).chunk(2, dim=-1)
        # Compiled in bfloat16 for a GPU, `amax` has a gradient of NaN.
        frame = to_frame.max(2, keepdim=True).values
        heard = self.gather(torch.cat([to_neighbours, torch.zeros_like(frame), frame], dim=2))
        # Convolutions return views, and changing one in place would cost the backward pass several copies.
        return hidden_states + self.output((self.time(normed) + self.neighbours(heard)).relu_())


class Recurrence(nn.Module):
    """One bidirectional LSTM that follows every row through time, in steps of `stride` frames."""

    def __init__(self, size: int, recurrent_size: int, stride: int = 1) -> None:
        super().__init__()
        self.stride = stride
        self.norm = nn.LayerNorm(size)
        self.lstm = LSTM(size, recurrent_size, bidirectional=True)
        self.output = nn.Linear(2 * recurrent_size, size)

    def forward(self, hidden_states: Tensor) -> Tensor:
        if self.stride == 1:
            return hidden_states + self.residual(hidden_states)
        frame_steps = torch.arange(hidden_states.shape[1], device=hidden_states.device) // self.stride
        return hidden_states + self.residual(hidden_states[:, :: self.stride]).index_select(1, frame_steps)

    def residual(self, hidden_states: Tensor) -> Tensor:
        states = self.lstm(self.norm(hidden_states).transpose(0, 1).flatten(1, 2))[0]
        return self.output(states).unflatten(1, (hidden_states.shape[0], -1)).transpose(0, 1)
