"""Audio and video files to blocks of samples: libsndfile for uncompressed formats, FFmpeg for the rest."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

import soundfile

from hf_mt3.audio.decoded import BLOCK_FRAMES, Blocks, DecodedAudio
from hf_mt3.audio.views import View, mend_length, ogg_links, without_tags
from hf_mt3.errors import InputError, warn

# libsndfile stops at the length in their headers, or at one that it guesses, and its MP3 decoder prints to stderr.
_LEFT_TO_FFMPEG = (b"OggS", b"fLaC", b"\xff")


@contextmanager
def decode(file: BinaryIO, name: str) -> Iterator[DecodedAudio]:
    """Open a seekable file by its content. One that breaks off gives what can be read, with a warning."""
    view = without_tags(file)
    remarks = ["its header is out of date, so the whole file was read"] * mend_length(view)
    with _open_with_libsndfile(view) or _open_with_ffmpeg(view, name) as audio:
        yield replace(audio, blocks=_with_warnings(audio, remarks + audio.remarks, name))


def _open_with_libsndfile(view: View) -> "_Libsndfile | None":
    if view.at(0, 4).startswith(_LEFT_TO_FFMPEG):
        return None
    try:
        sound = soundfile.SoundFile(view)
    except soundfile.LibsndfileError:
        return None
    if not 0 < sound.frames < 2**62 or sound.format == "MP3":
        sound.close()
        return None
    return _Libsndfile(sound)


class _Libsndfile:
    def __init__(self, sound: soundfile.SoundFile) -> None:
        self.sound = sound

    def __enter__(self) -> DecodedAudio:
        sound = self.sound
        return DecodedAudio(sound.samplerate, sound.channels, sound.frames / sound.samplerate, self._blocks())

    def __exit__(self, *_: object) -> None:
        self.sound.close()

    def _blocks(self) -> Blocks:
        try:
            while len(block := self.sound.read(BLOCK_FRAMES // 4, dtype="float32", always_2d=True)):
                yield block
        except soundfile.LibsndfileError:
            return False
        # libsndfile shortens a WAV or AIFF whose samples end early, and says so only in its log.
        log = self.sound.extra_info.splitlines()
        return not any("should be" in line for line in log if line.strip()[:4] in ("data", "SSND"))


@contextmanager
def _open_with_ffmpeg(view: View, name: str) -> Iterator[DecodedAudio]:
    from hf_mt3.audio.ffmpeg import decode_with_ffmpeg

    first, *later = ogg_links(view)
    with decode_with_ffmpeg(first, name) as audio:

        def linked() -> Blocks:
            whole = yield from audio.blocks
            for link in later:
                try:
                    with decode_with_ffmpeg(link, name, like=audio) as more:
                        whole = (yield from more.blocks) and whole
                except InputError:
                    whole = False
            return whole

        yield replace(audio, blocks=linked(), duration=None if later else audio.duration)


def _with_warnings(audio: DecodedAudio, remarks: list[str], name: str) -> Blocks:
    for remark in remarks:
        warn(f"{name}: {remark}", RemarkWarning)
    frames = 0
    try:
        while True:
            block = next(audio.blocks)
            frames += len(block)
            yield block
    except StopIteration as stop:
        whole = stop.value
    if frames and not whole:
        seconds = frames / audio.sampling_rate
        warn(f"{name}: the file is cut off or damaged; {seconds:.1f} s could be read")
    return whole


class RemarkWarning(UserWarning):
    """Nothing was lost, but the file was not read in the obvious way."""
