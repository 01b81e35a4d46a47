"""Whatever FFmpeg can read, through PyAV, on the file's own clock."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import av
import numpy as np

from hf_mt3.audio.decoded import BLOCK_FRAMES, Blocks, DecodedAudio
from hf_mt3.audio.views import View
from hf_mt3.errors import InputError, first_line

_POINTING_ELSEWHERE = {
    *("hls", "applehttp", "concat", "dash", "webm_dash_manifest", "imf", "sdp", "rtp", "rtsp", "sap"),
    *("image2", "lavfi", "avisynth", "vapoursynth", "vobsub", "mlv", "sbg"),
}
"""These would have FFmpeg open further files or addresses, or run a script."""
_TRUE_DURATIONS = {"flac", "mov", "wav", "w64", "aiff", "caf", "wv", "ape", "tta"}
"""Other formats guess theirs, or count more than the sound."""
_WITHOUT_CLOCK = {"ogg", "mp3", "aac", "flac", "wav"}
_LEAST_GAP, _LEAST_ASF_GAP = 0.04, 0.25
"""In seconds. Timestamps are rounded, and ASF's coarsely."""
_LONGEST_BROADCAST_GAP = 60.0
"""Beyond it, a transport stream's clock has been set anew."""
_SILENT_PEAK = 1e-4
_TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICS")
_ERRORS = (av.FFmpegError, OSError, ValueError)


@contextmanager
def decode_with_ffmpeg(view: View, name: str, like: DecodedAudio | None = None) -> Iterator[DecodedAudio]:
    """Decodes a file with FFmpeg's libraries. With `like`, the result has that stream's rate and channels."""
    track, remarks = _choose_track(view, name)
    with _opened(view, name) as container:
        stream = container.streams[track]
        rate, channels = (like.sampling_rate, like.channels) if like else (stream.rate, stream.layout.nb_channels)
        duration = float(stream.duration * stream.time_base) if stream.duration and stream.time_base else None
        kind = container.format.name.split(",")[0]
        # Without a Xing header, which also delays the start, an MP3's duration is a guess from its bit rate.
        is_true = kind in _TRUE_DURATIONS or (kind == "mp3" and bool(stream.start_time))
        blocks = _blocks(container, stream, rate, channels, duration if is_true else None)
        yield DecodedAudio(rate, channels, duration or (container.duration or 0) / 1e6 or None, blocks, remarks)


@contextmanager
def _opened(view: View, name: str) -> Iterator[Any]:
    view.seek(0)
    options = {"format_whitelist": _self_contained_formats(), "protocol_whitelist": "none"}
    try:
        container = av.open(view, "r", options=options, metadata_errors="ignore")
    except _ERRORS as error:
        raise InputError(f"{name}: not an audio or video file that can be read ({first_line(error)})") from error
    with container:
        yield container


@cache
def _self_contained_formats() -> str:
    return ",".join(sorted(av.formats_available - _POINTING_ELSEWHERE))


def _choose_track(view: View, name: str) -> tuple[int, list[str]]:
    """The file's preferred sound track, or if that is silent the first that is not."""
    with _opened(view, name) as container:
        tracks = [s.index for s in container.streams.audio if s.codec_context and s.rate and s.layout.nb_channels]
        if not tracks:
            raise InputError(f"{name}: the file has no audio track that can be read")
        best = container.streams.best("audio")
        by_preference = sorted(tracks, key=lambda track: best is None or track != best.index)
    if len(tracks) == 1:
        return tracks[0], []

    def sounds(track: int) -> bool:
        with _opened(view, name) as container:
            blocks = _blocks(container, container.streams[track], 8000, 2, None)
            return any(np.abs(block).max(initial=0) > _SILENT_PEAK for block in blocks)

    chosen = next(filter(sounds, by_preference), by_preference[0])
    reason = "" if chosen == by_preference[0] else f", since track {tracks.index(by_preference[0]) + 1} is silent"
    return chosen, [f"read sound track {tracks.index(chosen) + 1} of {len(tracks)}{reason}"]


def _blocks(container: Any, stream: Any, rate: int, channels: int, duration: float | None) -> Blocks:
    layout = stream.layout if stream.layout.nb_channels == channels else f"{channels}c"
    clock, converter, form, whole = _Clock(container, stream), _Converter(layout, rate, channels), None, True
    try:
        for packet in container.demux(stream):
            try:
                frames = stream.decode(packet)
            except av.FFmpegError:  # Between MP3s that were joined, there are tags.
                whole = whole and any(tag in bytes(packet)[:2048] for tag in _TAGS)
                continue
            for frame in frames:
                silence = round(clock.gap_before(frame) * rate)
                if form != (form := (frame.format.name, frame.layout.name, frame.sample_rate)) or silence:
                    yield from converter.finish()
                    converter = _Converter(layout, rate, channels)
                for start in range(0, silence, BLOCK_FRAMES):
                    yield np.zeros((min(BLOCK_FRAMES, silence - start), channels), np.float32)
                yield from converter.push(frame)
    except _ERRORS:
        whole = False
    with suppress(*_ERRORS):
        yield from converter.finish()
    return whole and clock.heard > (duration or 0) - 0.5


class _Converter:
    """Frames of one form to arrays. A codec's are so small that converting each would cost more than decoding it."""

    def __init__(self, layout: Any, rate: int, channels: int) -> None:
        self.waiting, self.resampler, self.channels = av.AudioFifo(), av.AudioResampler("flt", layout, rate), channels

    def push(self, frame: Any) -> list[np.ndarray]:
        frame.pts = None
        self.waiting.write(frame)
        return self._converted(self.waiting.read()) if self.waiting.samples >= BLOCK_FRAMES else []

    def finish(self) -> list[np.ndarray]:
        rest = self._converted(self.waiting.read()) if self.waiting.samples else []
        return rest + self._converted(None)

    def _converted(self, frame: Any) -> list[np.ndarray]:
        return [part.to_ndarray().reshape(-1, self.channels) for part in self.resampler.resample(frame)]


class _Clock:
    """Where a frame belongs. The sound of a video may start late, or drop out."""

    def __init__(self, container: Any, stream: Any) -> None:
        kind = container.format.name.split(",")[0]
        self.least_gap = np.inf if kind in _WITHOUT_CLOCK else _LEAST_ASF_GAP if kind == "asf" else _LEAST_GAP
        self.longest_gap = _LONGEST_BROADCAST_GAP if kind in ("mpegts", "mpeg") else np.inf
        self.origin, self.time_base = (container.start_time or 0) / 1e6, float(stream.time_base or 0)
        self.heard = 0.0

    def gap_before(self, frame: Any) -> float:
        gap = 0.0 if frame.pts is None else frame.pts * self.time_base - self.origin - self.heard
        if not -1 < gap < self.longest_gap:  # A new clock, so the sound just goes on.
            self.origin, gap = self.origin + gap, 0.0
        gap = gap if gap > self.least_gap else 0.0
        self.heard += gap + frame.samples / frame.sample_rate
        return gap
