"""Audio that is already in memory, in any of the forms that libraries give it."""

from collections.abc import Iterable, Mapping
from numbers import Number
from typing import Any

import numpy as np

from hf_mt3.errors import InputError, first_line


def unwrap(source: Any, sampling_rate: int | None) -> tuple[Any, int | None]:
    """The file or the samples inside a pair, a `datasets` value or a row, and their rate."""
    if hasattr(source, "get_all_samples"):  # What `datasets` decodes audio columns to.
        samples = source.get_all_samples()
        return samples.data, samples.sample_rate
    if is_array_with_rate(source):
        return source
    if not isinstance(source, Mapping):
        return source, sampling_rate
    for key in ("audio", "array", "raw", "bytes", "path"):
        if source.get(key) is not None:
            return unwrap(source[key], source.get("sampling_rate", sampling_rate))
    raise InputError(f"audio dictionary: expected one of the keys audio, array, raw, bytes or path, not {list(source)}")


def undecoded(source: Any) -> Any:
    """A data set whose audio columns give their files as they are, which needs no torchcodec. Anything else stays."""
    for name, feature in (getattr(source, "features", None) or {}).items():
        if type(feature).__name__ == "Audio" and feature.decode:
            source = source.cast_column(name, type(feature)(decode=False))
    return source


def is_array_with_rate(source: Any) -> bool:
    return isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], int | np.integer)


def is_list_of_recordings(source: Any) -> bool:
    """Whether `source` is a list of recordings, and not a list of samples."""
    is_list = isinstance(source, list | tuple) and not is_array_with_rate(source)
    return is_list and not any(isinstance(item, Number) for item in source[:1])


def is_lazy_collection(source: Any) -> bool:
    """A generator or a data set."""
    if any(hasattr(source, name) for name in ("read", "__array__", "get_all_samples")):
        return False
    is_plain = isinstance(source, str | bytes | bytearray | memoryview | Mapping | list | tuple)
    return not is_plain and (isinstance(source, Iterable) or hasattr(source, "__getitem__"))


def is_blocks(source: Any) -> bool:
    """Whether what stands for one recording is really a run of arrays."""
    return is_list_of_recordings(source) or is_lazy_collection(source)


def frames_by_channels(source: Any) -> np.ndarray:
    if hasattr(source, "detach"):
        source = (source.float() if source.is_floating_point() else source).detach().cpu().numpy()
    try:
        array = np.asarray(source)
    except ValueError as error:
        raise InputError(f"audio array: {first_line(error)}") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"audio array: expected numbers, not {type(source).__name__} of {array.dtype}")
    if array.size == 0:
        raise InputError("audio array: there are no samples in it")
    if array.ndim not in (1, 2):
        raise InputError(f"audio array: expected samples, or samples and channels, not the shape {array.shape}")
    if array.dtype == np.int64 and max(int(array.max()), -int(array.min())) <= 2**31:
        # No audio has 64 bits: these are 16- or 32-bit samples that passed through Python integers.
        array = array.astype(np.int16 if array.min() >= -(2**15) and array.max() < 2**15 else np.int32)
    if array.ndim == 1:
        return array[:, None]
    return array.T if array.shape[0] < array.shape[1] else array


def as_float(samples: np.ndarray) -> np.ndarray:
    if samples.dtype.kind == "f":
        return samples.astype(np.float32)
    half_range = 2.0 ** (8 * samples.dtype.itemsize - 1)
    return (samples / half_range - (samples.dtype.kind == "u")).astype(np.float32)
