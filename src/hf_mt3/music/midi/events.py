"""The events of a MIDI file, as far as notes and bars depend on them.

mido refuses much that sequencers write (padding, wrong track counts, short signatures, running status after a system
message) and makes an object of every event, so reading is done here. It still writes our files.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from hf_mt3.errors import InputError
from hf_mt3.files import decoded
from hf_mt3.music.notes import MAX_NOTES

NOTE_OFF, NOTE_ON, CONTROLLER, PROGRAM, _PRESSURE, PITCH_WHEEL, SYSTEM = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0, 0xF0
_SYSTEM_ESCAPE, _META = 0xF7, 0xFF
_TRACK_NAME, _PORT, _END_OF_TRACK, _TEMPO, _TIME_SIGNATURE, _KEY_SIGNATURE = 0x03, 0x21, 0x2F, 0x51, 0x58, 0x59
TEXT, _INSTRUMENT_NAME, LYRIC, MARKER = 0x01, 0x04, 0x05, 0x06
DATA_ENTRY, PARAMETER_CHOICE = 6, (100, 101)
_SYSTEM_COMMON_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
BANK, SUSTAIN_PEDAL, ALL_SOUND_OFF, RESET_CONTROLLERS, ALL_NOTES_OFF = 0, 64, 120, 121, 123
_TRACK_START = re.compile(rb"MTrk")
_MOST_EVENTS = 3 * MAX_NOTES
_MOST_TRACKS = 2**16


class Event(NamedTuple):
    tick: int
    track: int
    kind: int
    channel: int
    """Counted on through the ports: 16 is the second port's first."""
    number: int
    value: int | bytes
    """A system message's content is its bytes."""


@dataclass
class MidiEvents:
    division: int
    """Ticks for each quarter note, or if negative a SMPTE rate."""
    events: list[Event] = field(default_factory=list)
    track_names: list[str] = field(default_factory=list)
    tempi: list[tuple[int, int]] = field(default_factory=list)
    """Ticks, with the microseconds of a quarter note."""
    time_signatures: list[tuple[int, int, int]] = field(default_factory=list)
    key_signatures: list[tuple[int, int, bool]] = field(default_factory=list)
    """Ticks, with the number of sharps and whether the key is minor."""
    instrument_names: dict[int, str] = field(default_factory=dict)
    """By track."""
    texts: list[tuple[int, int, str]] = field(default_factory=list)
    """Ticks, with the kind and the text of text events, lyrics and markers."""
    with_bends: bool = False
    """Whether the pitch wheel and the texts are kept, which notes do not need."""
    end: int = 0


def parse_midi(data: bytes, name: str, with_bends: bool = False) -> MidiEvents:
    """Everything is in order of time, and within a tick in the file's order."""
    start = data.find(b"MThd", 0, 256)  # RIFF and MacBinary wrappers put a header first.
    if start < 0:
        raise InputError(f"{name}: not a readable MIDI file (it has no MIDI header)")
    try:
        kind, _, division = struct.unpack_from(">HHh", data, start + 8)
        if division == 0 or (division < 0 and not division & 0xFF):
            raise InputError(f"{name}: the MIDI header gives a time resolution of zero")
        midi = MidiEvents(division, with_bends=with_bends)
        for track in _tracks(data, start + 14):
            _read_track(track, midi, name)
    except (IndexError, struct.error):
        raise InputError(f"{name}: the MIDI file is cut off") from None
    if kind == 2:
        raise InputError(f"{name}: MIDI format 2 holds separate pieces; save it as format 0 or 1")
    if not midi.track_names:
        raise InputError(f"{name}: the MIDI file is cut off before its first track")
    for timed in (midi.events, midi.tempi, midi.time_signatures, midi.key_signatures, midi.texts):
        timed.sort(key=lambda entry: entry[0])
    return midi


def _tracks(data: bytes, position: int) -> Iterator[bytes]:
    """Every track, whatever their number in the header. Padding and vendors' own chunks lie between them."""
    for _ in range(_MOST_TRACKS):
        if not (found := _TRACK_START.search(data, position)):
            return
        [size] = struct.unpack_from(">I", data, found.end())
        start = found.end() + 4
        # A size can be wrong in either direction, so unless the track ends there, it reaches to the next one.
        ends_there = data[start + size - 3 : start + size] == b"\xff\x2f\x00" or data.startswith(b"MTrk", start + size)
        following = None if ends_there else _TRACK_START.search(data, start)
        position = start + size if ends_there else following.start() if following else len(data)
        track = data[start:position]
        if len(track) < size and not following and b"\xff\x2f\x00" not in track[-16:]:
            raise IndexError
        yield track


def _read_track(data: bytes, midi: MidiEvents, name: str) -> None:
    track, events = len(midi.track_names), midi.events
    midi.track_names.append("")
    position = tick = status = port = 0
    while position < len(data):
        if data[position] < 0x80:
            tick, position = tick + data[position], position + 1
        else:
            wait, position = _number(data, position, name)
            tick += wait
        if position == len(data):  # Padding, with no end of the track before it.
            break

        first = data[position]
        if first >= SYSTEM:  # The standard has these cancel the running status, but files go on with it.
            kind, content, position = _system_message(data, position, name)
            if kind == _END_OF_TRACK:
                break
            if kind == _PORT and content:
                port = content[0]
            elif kind == SYSTEM:
                events.append(Event(tick, track, SYSTEM, 16 * port, 0, content))
            else:
                _note_meta(kind, content, tick, midi)
        else:
            if first >= 0x80:
                status, position = first, position + 1
            elif not status:
                raise InputError(f"{name}: not a readable MIDI file (track {track + 1} has data before any status)")
            kind, number = status & 0xF0, data[position] & 0x7F
            is_short = kind in (PROGRAM, _PRESSURE)
            value, position = (0, position + 1) if is_short else (min(data[position + 1], 127), position + 2)
            if (
                kind <= NOTE_ON
                or kind == PROGRAM
                or (kind == CONTROLLER and _matters(number))
                or (midi.with_bends and kind == PITCH_WHEEL)
            ):
                kind = NOTE_OFF if kind == NOTE_ON and not value else kind
                events.append(Event(tick, track, kind, 16 * port + (status & 0x0F), number, value))
        if len(events) > _MOST_EVENTS:
            raise InputError(f"{name}: has more than the limit of {MAX_NOTES:,} notes, or as many other events")
    midi.end = max(midi.end, tick)


def _matters(controller: int) -> bool:
    return controller in (BANK, SUSTAIN_PEDAL, DATA_ENTRY, *PARAMETER_CHOICE) or controller >= ALL_SOUND_OFF


def _system_message(data: bytes, position: int, name: str) -> tuple[int, bytes, int]:
    """Reads a system message: its status (or a meta event's kind), its content, and the position after it."""
    kind = data[position]
    if kind not in (SYSTEM, _SYSTEM_ESCAPE, _META):
        return kind, b"", position + 1 + _SYSTEM_COMMON_BYTES.get(kind, 0)
    if kind == _META:
        kind, position = data[position + 1] & 0x7F, position + 1
    if kind == _END_OF_TRACK:
        return kind, b"", position
    size, position = _number(data, position + 1, name)
    if position + size > len(data):
        raise IndexError
    return kind, data[position : position + size], position + size


def _note_meta(kind: int, content: bytes, tick: int, midi: MidiEvents) -> None:
    if kind == _TRACK_NAME and not midi.track_names[-1]:
        midi.track_names[-1] = _text(content).strip()
    elif kind == _INSTRUMENT_NAME:
        midi.instrument_names[len(midi.track_names) - 1] = _text(content).strip()
    elif kind in (TEXT, LYRIC, MARKER) and midi.with_bends and len(midi.texts) < MAX_NOTES:
        midi.texts.append((tick, kind, _text(content)))
    elif kind == _TEMPO and (tempo := int.from_bytes(content[:3])) and len(content) >= 3:
        midi.tempi.append((tick, tempo))
    elif kind == _TIME_SIGNATURE and len(content) >= 2 and content[0] and content[1] < 8:
        midi.time_signatures.append((tick, content[0], 2 ** content[1]))
    elif kind == _KEY_SIGNATURE and content:
        midi.key_signatures.append((tick, int.from_bytes(content[:1], signed=True), content[1:2] == b"\x01"))


def _text(content: bytes) -> str:
    return decoded(content[:1000].replace(b"\0", b""))


def _number(data: bytes, position: int, name: str) -> tuple[int, int]:
    """Reads a number of variable length, and returns it with the position after it."""
    value = 0
    for place in range(position, position + 5):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    raise InputError(f"{name}: not a readable MIDI file (a number in it has no end)")
