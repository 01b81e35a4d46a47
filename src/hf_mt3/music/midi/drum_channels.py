"""Which channels play drums: the tenth, and those that GS, XG and GM2 make drum channels."""

import re

DRUM_CHANNEL = 9
_GM2_DRUMS, _GM2_MELODY, _XG_DRUMS = 120, 121, (126, 127)
_GS_RHYTHM_PART = re.compile(rb"\x41.\x42\x12\x40([\x10-\x1f])\x15(.)", re.DOTALL)
_XG_PART_MODE = re.compile(rb"\x43[\x10-\x1f]\x4c\x08([\x00-\x0f])\x07(.)", re.DOTALL)
_GS_RESET = re.compile(rb"\x41.\x42\x12(\x40\x00\x7f|\x00\x00\x7f)", re.DOTALL)
_OTHER_RESET = re.compile(rb"\x7e.\x09[\x01\x03]|\x43[\x10-\x1f]\x4c\x00\x00\x7e", re.DOTALL)
_GS_PART_CHANNELS = (DRUM_CHANNEL, *range(DRUM_CHANNEL), *range(DRUM_CHANNEL + 1, 16))


class DrumChannels:
    """Follows a file's system messages and bank selections."""

    def __init__(self) -> None:
        self._switched: dict[int, bool] = {}
        self._is_gs = False

    def __contains__(self, channel: int) -> bool:
        return self._switched.get(channel, channel % 16 == DRUM_CHANNEL)

    def select_bank(self, channel: int, bank: int) -> None:
        if bank == _GM2_DRUMS or (
            bank in _XG_DRUMS and not self._is_gs
        ):  # In GS, 127 holds the MT-32's melodic sounds.
            self._switched[channel] = True
        elif bank == _GM2_MELODY:
            self._switched[channel] = False
        elif channel % 16 != DRUM_CHANNEL and not self._is_gs:
            self._switched.pop(channel, None)

    def read_system_message(self, first_channel: int, content: bytes) -> None:
        if part := _GS_RHYTHM_PART.match(content):
            self._is_gs = True
            self._switched[first_channel + _GS_PART_CHANNELS[part[1][0] & 0x0F]] = part[2] != b"\0"
        elif part := _XG_PART_MODE.match(content):
            self._switched[first_channel + part[1][0]] = part[2] != b"\0"
        elif _GS_RESET.match(content) or _OTHER_RESET.match(content):
            # Tracks are merged by time, so a reset can follow the selections that were meant to come after it.
            self._is_gs = bool(_GS_RESET.match(content))
