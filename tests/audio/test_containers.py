"""Files as phones, cameras, taggers and pipes leave them. Any warning that a test does not expect fails it."""

import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from helpers import tones

from hf_mt3 import Note, load_audio

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
RATE = 48_000
TONE = tones([Note(0.5, 1.5, 69)], 2, RATE)


def written(kind="WAV", subtype="PCM_16", samples=TONE, rate=RATE, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format=kind, **options)
    return file.getvalue()


def muxed(kind, codec, *tracks, video=None, rate=RATE):
    """Each track is a list of (start, samples)."""
    file = io.BytesIO()
    with av.open(file, "w", format=kind) as container:
        picture = video and container.add_stream(video, rate=25)
        streams = [container.add_stream(codec, rate=rate, layout="mono") for _ in tracks]
        for stream in streams:
            stream.bit_rate = 96_000
        if picture:
            picture.width = picture.height = 64
            for number in range(50):
                frame = av.VideoFrame.from_ndarray(np.zeros((64, 64, 3), np.uint8))
                frame.pts = number
                container.mux(picture.encode(frame))
            container.mux(picture.encode())
        for stream, pieces in zip(streams, tracks):
            for start, samples in pieces:
                for first in range(0, len(samples), 1920):
                    frame = av.AudioFrame.from_ndarray(samples[None, first : first + 1920], "flt", "mono")
                    frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), round(start * rate) + first
                    container.mux(stream.encode(frame))
            container.mux(stream.encode())
    return file.getvalue()


def id3(size):
    return b"ID3\3\0\0" + bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0)) + bytes(size)


def with_data_size(wav, size):
    place = wav.index(b"data") + 4
    return (
        wav[:4]
        + struct.pack("<I", min(size + 36, 2**32 - 1))
        + wav[8:place]
        + struct.pack("<I", size)
        + wav[place + 4 :]
    )


def onsets(data):
    """When the tone starts, each time."""
    loud = np.flatnonzero(np.abs(load_audio(data)) > 0.1) / 16_000
    return loud[np.diff(loud, prepend=-1) > 0.3].tolist()


WHOLE = {
    "big-endian WAV": lambda: written(subtype="PCM_24", endian="BIG"),
    "NIST": lambda: written("NIST"),
    "VOC": lambda: written("VOC"),
    "MATLAB": lambda: written("MAT5"),
    "WAV behind ID3": lambda: id3(1024) + written(),
    "FLAC behind a large cover": lambda: id3(3 * 2**20) + written("FLAC") + b"TAG" + bytes(125),
    "AAC behind two tags": lambda: id3(2**21) + id3(100) + muxed("adts", "aac", [(0, TONE)]),
    "WAV from a pipe": lambda: with_data_size(written(), 2**32 - 1),
    "WAV that was never closed": lambda: with_data_size(written(), 0),
    "WAV with a chunk after its samples": lambda: written() + b"LIST" + struct.pack("<I", 4000) + b"x" * 4000,
    "MXF": lambda: muxed("mxf", "pcm_s16le", [(0, TONE)], video="mpeg2video"),
    "WMV": lambda: muxed("asf", "wmav2", [(0, TONE)], video="wmv2"),
    "transport stream": lambda: muxed("mpegts", "aac", [(0, TONE)]),
}


@pytest.mark.parametrize("case", WHOLE)
def test_whole_file_is_read_rightly_and_without_a_warning(case):
    data = WHOLE[case]()
    assert onsets(data) == pytest.approx([0.5], abs=0.06) and len(load_audio(data)) / 16_000 == pytest.approx(
        2, abs=0.1
    )


@pytest.mark.parametrize(
    "data",
    [
        lambda: 2 * (id3(2000) + muxed("mp3", "mp3", [(0, TONE)]) + b"TAG" + bytes(125)),
        lambda: written("OGG", "VORBIS") + written("OGG", "VORBIS", np.stack([TONE[::3]] * 2, 1), 16_000),
    ],
    ids=["MP3", "Ogg that changes its rate"],
)
def test_files_that_were_joined_are_read_to_the_end(data):
    assert onsets(data()) == pytest.approx([0.5, 2.5], abs=0.1)


@pytest.mark.parametrize(("kind", "codec"), [("mp4", "aac"), ("matroska", "pcm_s16le"), ("mpegts", "aac")])
def test_sound_that_starts_late_is_on_the_videos_clock(kind, codec):
    assert onsets(muxed(kind, codec, [(1, TONE)], video="mpeg4")) == pytest.approx([1.5], abs=0.03)


def test_dropout_keeps_later_notes_in_place():
    data = muxed("matroska", "pcm_s16le", [(0, TONE), (3.25, TONE)], video="mpeg4")
    assert onsets(data) == pytest.approx([0.5, 3.75], abs=0.01)


def test_silent_first_track_is_passed_over_with_a_word():
    with pytest.warns(UserWarning, match="read sound track 2 of 2, since track 1 is silent"):
        assert onsets(muxed("mp4", "aac", [(0, 0 * TONE)], [(0, TONE)])) == pytest.approx([0.5], abs=0.03)


def test_header_that_is_out_of_date_loses_nothing():
    with pytest.warns(UserWarning, match="header is out of date"):
        assert len(load_audio(with_data_size(written(), RATE // 4))) == 32_000
    flac = bytearray(written("FLAC"))
    flac[22:26] = struct.pack(">I", RATE // 4)
    assert len(load_audio(bytes(flac))) == 32_000
