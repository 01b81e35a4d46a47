"""The mel filter bank of the MT3 family."""

from functools import cache

import torch


@cache
def mel_filters(
    size: int, sampling_rate: int, bands: int, low: float, high: float, straight_in_mel: bool
) -> torch.Tensor:
    """[FFT bins, bands]: triangles of height 1, evenly spaced in mel. Their sides are straight in mel or in Hz."""

    def to_mel(hertz: torch.Tensor) -> torch.Tensor:
        return 2595 * torch.log10(1 + hertz / 700)

    # The published models saw a float32 bank, whose rounding shows in the narrow low bands.
    bins = torch.linspace(0, sampling_rate / 2, size // 2 + 1)
    lowest, highest = to_mel(torch.tensor([low, high], dtype=torch.float64)).tolist()
    corners = torch.linspace(lowest, highest, bands + 2)
    bins, corners = (to_mel(bins), corners) if straight_in_mel else (bins, 700 * (10 ** (corners / 2595) - 1))
    rising = (bins[:, None] - corners[:-2]) / (corners[1:-1] - corners[:-2])
    falling = (corners[2:] - bins[:, None]) / (corners[2:] - corners[1:-1])
    return torch.minimum(rising, falling).clamp_min(0)
