"""Fixtures that write checkpoints in the authors' layouts."""

import gzip
import json
import zlib

import msgpack
import numpy as np
import pytest
import torch
from helpers import PARITY
from safetensors.numpy import save_file


def _fill(name, tensors):
    shape, fill = tensors[name]["shape"], tensors[name]["fill"]
    if fill["rule"] == "same_as":
        return _fill(fill["key"], tensors)
    if fill["rule"] == "buffer":  # The 197 MB of pitch-shifting kernels are never read, so one value stands for each.
        return np.zeros([1] if name.startswith("pitchshift") else shape, tensors[name]["dtype"])
    values = np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)
    return (values * fill["std"] + fill["mean"]).astype(np.float32)


def _write_t5x(folder, arrays):
    tree = {}
    for name, array in arrays.items():
        *parents, leaf = name.split("/")
        node = tree
        for parent in parents:
            node = node.setdefault(parent, {})
        if array.ndim == 1:
            node[leaf] = msgpack.ExtType(1, msgpack.packb((array.shape, "float32", array.tobytes())))
            continue
        store = folder / name.replace("/", ".")
        store.mkdir(parents=True)
        (store / "0.0").write_bytes(gzip.compress(array.tobytes(), 0))
        node[leaf] = {"kvstore": {"path": store.name}, "metadata": {"shape": array.shape, "chunks": array.shape}}
    (folder / "checkpoint").write_bytes(msgpack.packb({"version": 3, "optimizer": tree}))


@pytest.fixture(scope="session")
def published():
    """Writes a checkpoint in a published layout with the parity weights, and returns the expected numbers."""

    def write(family, path):
        expected = dict(np.load(PARITY / f"{family}.npz"))
        manifest = json.loads(expected.pop("manifest").tobytes())
        arrays = {name: _fill(name, manifest["tensors"]) for name in manifest["tensors"]}
        if family.endswith("t5x"):
            _write_t5x(path, arrays)
        else:
            tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
            torch.save(tensors if family == "mt3_pth" else {"state_dict": tensors, "epoch": 3}, path)
        return expected, manifest["strides"]

    return write


@pytest.fixture(scope="session")
def published_muscriptor():
    """The same for a MuScriptor folder."""

    def write(card, folder):
        expected = dict(np.load(PARITY / f"muscriptor_{card}.npz"))
        manifest, front_end = (
            json.loads(expected.pop("manifest").tobytes()),
            np.load(PARITY / "muscriptor_front_end.npz"),
        )
        bank = np.zeros((1025, 512), np.float32)
        bank[tuple(front_end["mel_index"].T)] = front_end["mel_value"]
        stored, tensors = {"window": front_end["window"], "fb": bank}, manifest["tensors"]
        arrays = {
            name: stored[end] if (end := name.split(".")[-1]) in stored else _fill(name, tensors) for name in tensors
        }
        folder.mkdir(parents=True)
        save_file(arrays, folder / "model.safetensors")
        (folder / "config.json").write_text(json.dumps(manifest["config"]))
        return expected

    return write
