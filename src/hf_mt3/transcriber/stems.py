"""Several recordings that are the stems of one piece."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import warn

_EMPTY_DECIBELS = 40
"""Below the loudest stem. A source separator leaves such a residue where an instrument does not play."""
_NAMED_STEMS = {"vocals": "singing", "drums": "drums", "bass": "bass", "piano": "piano", "guitar": "guitar"}
"""The file names that source separators use."""


def sounding_stems(stems: Sequence[Recording]) -> list[Recording]:
    peaks = [stem.peak() for stem in stems]
    sounding = []
    for stem, peak in zip(stems, peaks):
        if (decibels := 20 * np.log10((max(peaks) + 1e-9) / (peak + 1e-9))) < _EMPTY_DECIBELS:
            sounding.append(stem)
        else:
            warn(f"{stem.name}: left out as empty, since it lies {decibels:.0f} dB below the loudest stem")
    return sounding


def stem_instrument(stem: Recording) -> str | None:
    return _NAMED_STEMS.get(Path(stem.name).stem.lower())
