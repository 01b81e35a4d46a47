"""Whatever a user calls audio, as mono blocks at a model's sample rate."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from hf_mt3.audio.arrays import as_float, frames_by_channels, unwrap
from hf_mt3.audio.decoded import BLOCK_FRAMES, DecodedAudio
from hf_mt3.audio.decoding import RemarkWarning, decode
from hf_mt3.audio.downmix import Downmix
from hf_mt3.audio.resampling import resampled
from hf_mt3.errors import InputError, held_warnings, warn
from hf_mt3.files import existing_file, file_hash, naming_errors

MAX_SECONDS = 12 * 3600
MAX_CHANNELS = 64
SAMPLING_RATES = range(4_000, 768_001)

_SILENT_PEAK, _QUIET_PEAK = 1e-6, 0.03
_RAISED_PEAK = 0.5


class Recording:
    """Audio that is read in blocks, so that memory does not grow with its length.

    `source` is a path, the bytes of a file, a binary file object, an array or tensor with `sampling_rate` (mono, or
    channels first or last), an `(array, rate)` pair, or a `datasets` audio value or a row that has one under "audio".
    """

    def __init__(self, source: Any, sampling_rate: int | None = None, max_seconds: float = MAX_SECONDS) -> None:
        self._max_seconds = max_seconds
        source, sampling_rate = unwrap(source, sampling_rate)
        self._source: Any
        if isinstance(source, str | os.PathLike):
            self.name, self._source = os.fspath(source), existing_file(source)
        elif isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read"):
            self.name = str(getattr(source, "name", "audio bytes"))
            self._source = source.read() if hasattr(source, "read") else bytes(source)
            if not self._source or not isinstance(self._source, bytes):
                raise InputError(
                    f"{self.name}: {'open the file in binary mode' if self._source else 'the file is empty'}"
                )
        else:
            self.name = "audio array"
            if sampling_rate is None:
                raise InputError("audio array: its sample rate is unknown; pass sampling_rate=...")
            self._source, self._rate = frames_by_channels(source), sampling_rate
        with self._open() as audio:
            self.duration = audio.duration
            """In seconds: as the header claims it, and exact once the recording has been read to its end."""

    def fingerprint(self) -> bytes:
        """A hash of the content, which holds when the file is renamed or moved."""
        return file_hash(self._source) if isinstance(self._source, Path) else sha256(bytes(self._source)).digest()

    def blocks(self, sampling_rate: int) -> Iterator[np.ndarray]:
        """Mono float32 blocks. A very quiet recording is raised to an ordinary level, which the models expect."""
        gain = np.float32(self._gain())
        return (block * gain for block in self._resampled(sampling_rate))

    def read(self, sampling_rate: int) -> np.ndarray:
        """The whole recording as one mono array, at its own level."""
        return np.concatenate(list(self._resampled(sampling_rate)))

    def _resampled(self, sampling_rate: int) -> Iterator[np.ndarray]:
        with self._open() as audio:
            yield from resampled(self._mono(audio), audio.sampling_rate, sampling_rate)

    def peak(self, enough: float = np.inf) -> float:
        """The largest sample, or the first that is large `enough`."""
        peak = 0.0
        with self._open() as audio, held_warnings():  # The real pass will warn.
            for block in self._mono(audio):
                if (peak := max(peak, float(np.abs(block).max()))) >= enough:
                    break
        return peak

    def _gain(self) -> float:
        if not _SILENT_PEAK < (peak := self.peak(_QUIET_PEAK)) < _QUIET_PEAK:
            return 1.0
        warn(
            f"{self.name}: it is very quiet, so its level was raised by {20 * np.log10(_RAISED_PEAK / peak):.0f} dB; "
            "if it holds only noise or bleed, so do its notes",
            RemarkWarning,
        )
        return _RAISED_PEAK / peak

    @contextmanager
    def _open(self) -> Iterator[DecodedAudio]:
        if isinstance(self._source, np.ndarray):
            array = self._source
            blocks = (as_float(array[start : start + BLOCK_FRAMES]) for start in range(0, len(array), BLOCK_FRAMES))
            yield self._checked(DecodedAudio(self._rate, array.shape[1], len(array) / (self._rate or 1), blocks))
            return
        with naming_errors(self.name, "read"):
            file = io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source.open("rb")
        with file, decode(file, self.name) as audio:
            yield self._checked(audio)

    def _checked(self, audio: DecodedAudio) -> DecodedAudio:
        check_sampling_rate(audio.sampling_rate, self.name)
        if audio.channels > MAX_CHANNELS:
            raise InputError(f"{self.name}: {audio.channels} channels are more than the limit of {MAX_CHANNELS}")
        self._check_length(audio.duration or 0)
        return audio

    def _check_length(self, seconds: float) -> None:
        if seconds > self._max_seconds:
            limit = (
                f"{self._max_seconds / 3600:g} hours"
                if self._max_seconds > 7200
                else f"{self._max_seconds / 60:g} minutes"
            )
            raise InputError(f"{self.name}: longer than the limit of {limit}")

    def _mono(self, audio: DecodedAudio) -> Iterator[np.ndarray]:
        downmix, frames = Downmix(audio.channels), 0
        for block in _joined(audio.blocks):
            if not np.isfinite(block).all():
                raise InputError(f"{self.name}: the samples hold NaN or infinity")
            frames += len(block)
            self._check_length(frames / audio.sampling_rate)
            yield downmix(block)
        if not frames:
            raise InputError(f"{self.name}: there are no samples in it")
        self.duration = frames / audio.sampling_rate


def check_sampling_rate(rate: int, name: str) -> None:
    if not SAMPLING_RATES[0] <= rate <= SAMPLING_RATES[-1]:
        raise InputError(f"{name}: a sample rate of {rate} Hz is outside 4 to 768 kHz")


def _joined(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """A codec's small frames, joined into blocks long enough to measure."""
    pending, frames = [], 0
    for block in blocks:
        pending.append(block)
        frames += len(block)
        if frames >= BLOCK_FRAMES:
            yield np.concatenate(pending)
            pending, frames = [], 0
    if frames:
        yield np.concatenate(pending)


def load_audio(source: Any, sampling_rate: int = 16_000) -> np.ndarray:
    """Reads a whole recording.

    Args:
        source: A path, bytes or a binary file object of any common format, or an `(array, rate)` pair.
        sampling_rate (`int`, *optional*, defaults to 16000): The rate to convert it to.

    Returns:
        `np.ndarray`: Mono, in float32.

    Example:
        >>> from hf_mt3 import load_audio
        >>> load_audio("examples/demo.ogg").dtype
        dtype('float32')
    """
    return Recording(source).read(sampling_rate)


def windows(blocks: Iterable[np.ndarray], size: int, step: int) -> Iterator[np.ndarray]:
    """Windows of `size` samples that start every `step`, until one reaches the end. The last may be shorter."""
    pending, fresh = np.zeros(0, np.float32), False
    for block in blocks:
        pending, fresh = np.concatenate([pending, block]), fresh or len(block) > 0
        while len(pending) >= size:
            yield pending[:size]
            pending, fresh = pending[step:], len(pending) > size
    if fresh:
        yield pending
