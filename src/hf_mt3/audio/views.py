"""A file as decoders should see it: without the tags around it, and with the length in its header put right."""

import io
import struct
from typing import BinaryIO

_ID3_HEADER, _ID3_V1, _APE_FOOTER = 10, 128, 32
_MOST_CHUNKS = 1000
_BYTE_ORDERS = {b"RIFF": "<I", b"RIFX": ">I", b"FORM": ">I"}
_UNKNOWN_SIZE = 0x7F00_0000
"""A program that writes to a pipe claims this or more, or 0."""
_LEAST_LOST = 256


class View(io.RawIOBase):
    """Part of a file, in which some bytes may be replaced. It has no name, so FFmpeg trusts only its content."""

    def __init__(self, file: "BinaryIO | View", start: int, end: int) -> None:
        self._file, self._start, self.size, self._position = file, start, max(0, end - start), 0
        self.patches: dict[int, bytes] = {}

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self.size)[whence])
        return self._position

    def readinto(self, buffer: bytearray) -> int:  # type: ignore[override]
        data = bytearray(self.at(self._position, len(buffer)))
        for place, patch in self.patches.items():
            for index, byte in enumerate(patch, place - self._position):
                if 0 <= index < len(data):
                    data[index] = byte
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def at(self, position: int, count: int) -> bytes:
        """The file's own bytes."""
        if not 0 <= position < self.size:
            return b""
        self._file.seek(self._start + position)
        return self._file.read(min(count, self.size - position)) or b""


def without_tags(file: BinaryIO) -> View:
    """Taggers put ID3 before and after any kind of file, and with a cover it can be larger than decoders look."""
    whole, start = View(file, 0, file.seek(0, io.SEEK_END)), 0
    for _ in range(_MOST_CHUNKS):
        header = whole.at(start, _ID3_HEADER)
        if len(header) < _ID3_HEADER or not header.startswith(b"ID3"):
            break
        size = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(header[6:])))
        start += size + _ID3_HEADER * (2 if header[5] & 0x10 else 1)
    if (
        start and whole.at(start + 4, 4) != b"ftyp"
    ):  # Some taggers pad beyond the tag, but MP4 itself starts with zeros.
        padding = whole.at(start, 2**20)
        start += len(padding) - len(padding.lstrip(b"\0"))

    end = whole.size - _ID3_V1 * (whole.at(whole.size - _ID3_V1, 3) == b"TAG")
    if len(footer := whole.at(end - _APE_FOOTER, _APE_FOOTER)) == _APE_FOOTER and footer.startswith(b"APETAGEX"):
        size, _, flags = struct.unpack_from("<III", footer, 12)
        end -= size + _APE_FOOTER * (flags >> 31)
    return View(file, start, end)


def mend_length(view: View) -> bool:
    """Lets a WAV or AIFF file's samples reach to its end, if its header does not. True if it claimed a real length."""
    order, position = _BYTE_ORDERS.get(view.at(0, 4)), 12
    for _ in range(_MOST_CHUNKS if order else 0):
        if len(header := view.at(position, 8)) < 8 or order is None:
            break
        [size], rest = struct.unpack(order, header[4:]), view.size - position - 8
        if header[:4] in (b"data", b"SSND"):
            is_unknown = size >= _UNKNOWN_SIZE and size > rest
            is_short = rest - size > _LEAST_LOST and not _is_chunk(view, position + 8 + size, order)
            if (is_unknown or is_short) and view.size < 2**32:
                view.patches = {4: struct.pack(order, view.size - 8), position + 4: struct.pack(order, rest)}
            return is_short and size > 8
        position += 8 + size + size % 2
    return False


def ogg_links(view: View) -> list[View]:
    """A recorded radio stream is several Ogg files end to end, each with its own rate and channels."""
    starts, position, in_beginning = [0], 0, True
    while (header := view.at(position, 27 + 255)).startswith(b"OggS") and len(header) >= 27:
        begins = bool(header[5] & 2)
        if begins and not in_beginning:
            starts.append(position)
        in_beginning = begins
        position += 27 + header[26] + sum(header[27 : 27 + header[26]])
    return [View(view, start, end) for start, end in zip(starts, [*starts[1:], view.size])]


def _is_chunk(view: View, position: int, order: str) -> bool:
    """Whether a chunk starts at this position, with or without a padding byte. A tag or mere zeros count too."""
    for header in (view.at(position, 8), view.at(position + 1, 8)):
        is_named = header[:4].replace(b" ", b"x").replace(b"_", b"x").isalnum()
        if header.startswith(b"ID3") or (is_named and struct.unpack(order, header[4:])[0] <= view.size - position):
            return True
    return view.size - position < 2**16 and not view.at(position, 2**16).strip(b"\0")
