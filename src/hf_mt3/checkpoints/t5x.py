"""Reads a T5X folder without JAX or TensorFlow: a msgpack index, and a zarr store for each large array."""

import gzip
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from hf_mt3.errors import InputError, first_line

_INLINE_ARRAY = 1


def read_t5x(folder: Path) -> dict[str, np.ndarray]:
    """The weights by their paths, such as `decoder/logits_dense/kernel`."""
    index = folder / "checkpoint"
    if not index.is_file():
        raise InputError(f"{folder}: not a T5X checkpoint, which has a file named 'checkpoint'")
    try:
        tree = msgpack.unpackb(index.read_bytes(), strict_map_key=False)["optimizer"]["target"]
        return dict(_arrays(tree, (), folder))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, msgpack.UnpackException) as error:
        raise InputError(f"{index}: cut off, or not a T5X index ({first_line(error)})") from error


def _arrays(node: Any, path: tuple[str, ...], folder: Path) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(node, msgpack.ExtType) and node.code == _INLINE_ARRAY:  # The norms' scales exist only here.
        shape, dtype, data = msgpack.unpackb(node.data)
        yield "/".join(path), np.frombuffer(data, dtype).reshape(shape).copy()
    elif "kvstore" in node:
        yield "/".join(path), _read_store(folder / Path(".".join(("target", *path))).name, node)
    else:
        for name, child in node.items():
            yield from _arrays(child, (*path, name), folder)


def _read_store(store: Path, description: dict[str, Any]) -> np.ndarray:
    """Reads one tensor as the index describes it, since copies often lose the hidden `.zarray` files."""
    shape, chunk = description["metadata"]["shape"], description["metadata"]["chunks"]
    dtype = np.dtype(description.get("dtype", "float32"))
    counts = [-(-size // step) for size, step in zip(shape, chunk)]
    chunks = {}
    for place in itertools.product(*map(range, counts)):
        file = store / ".".join(map(str, place))
        try:
            chunks[place] = np.frombuffer(gzip.decompress(file.read_bytes()), dtype).reshape(chunk)
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise InputError(f"{file}: missing, cut off or damaged ({first_line(error)})") from error
    array = np.empty([count * step for count, step in zip(counts, chunk)], dtype)  # Edge chunks are stored full size.
    for place, values in chunks.items():
        array[tuple(slice(i * step, (i + 1) * step) for i, step in zip(place, chunk))] = values
    return array[tuple(map(slice, shape))]
