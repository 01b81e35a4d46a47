import struct

import mido
import numpy as np
import pretty_midi
import pytest
from helpers import assert_same_notes, random_notes

from hf_mt3 import InputError, Note, Transcription, read_notes

END = b"\x00\xff\x2f\x00"


def midi_bytes(*tracks, kind=1, division=100, extra=b""):
    """At 100 ticks a beat and the default tempo, a tick is 5 ms."""
    chunks = b"".join(b"MTrk" + struct.pack(">I", len(track + END)) + track + END for track in tracks)
    return b"MThd" + struct.pack(">IHHH", 6, kind, len(tracks), division) + extra + chunks


def read(tmp_path, data):
    (tmp_path / "labels.mid").write_bytes(data)
    return read_notes(tmp_path / "labels.mid")


@pytest.mark.parametrize("seed", range(10))
def test_round_trip_loses_only_the_time_grid(seed, tmp_path):
    notes = random_notes(seed, 300, 60, programs=range(0, 128, 1 + seed * 3))
    Transcription.from_notes(notes, tempo=60 + 17 * seed).save(tmp_path / "a.mid")
    assert_same_notes(read_notes(tmp_path / "a.mid"), notes, tolerance=3e-4, velocities=True)


@pytest.mark.parametrize("seed", range(10))
def test_any_tempo_map_keeps_the_notes_times_and_puts_beats_on_the_grid(seed, tmp_path):
    rng, notes = np.random.default_rng(seed), random_notes(seed, 100, 40, programs=(0, 40))
    beats = (rng.choice([0, 0.02, 0.3, 5]) + np.cumsum(np.append(0, rng.uniform(0.3, 1.2, 30)))).tolist()
    Transcription(notes=notes, duration=45, tempo=90, beats=beats).save(tmp_path / "a.mid")
    midi = pretty_midi.PrettyMIDI(str(tmp_path / "a.mid"))
    onsets = sorted(note.start for track in midi.instruments for note in track.notes)
    np.testing.assert_allclose(onsets, [note.onset for note in notes], atol=0.002)
    ticks = np.array([midi.time_to_tick(beat) for beat in beats[1:]])
    assert not (ticks % midi.resolution).any()


def test_file_has_a_named_track_for_each_instrument_and_drums_on_channel_ten(tmp_path):
    notes = [Note(0, 1, 60, program=program) for program in (*range(20), 100, 101)] + [Note(0, 0.01, 36, is_drum=True)]
    Transcription.from_notes(notes).save(tmp_path / "a.mid")
    file, tracks = mido.MidiFile(tmp_path / "a.mid"), pretty_midi.PrettyMIDI(str(tmp_path / "a.mid")).instruments
    assert file.type == 1
    assert [(track.name, track.program, track.is_drum) for track in tracks[:1] + tracks[-3:]] == [
        ("Acoustic grand piano", 0, False),
        ("Singing voice", 53, False),
        ("Singing chorus", 52, False),
        ("Drums", 0, True),
    ]
    places = [(track[1].port, track[2].channel) for track in file.tracks[1:]]
    assert len(set(places)) == 23 and [channel for _, channel in places].index(9) == 22


CASES = {
    "running status and velocity 0": (
        [b"\x00\x90\x3c\x40\x64\x3c\x00\x00\x3e\x50\x64\x3e\x00"],
        [Note(0, 0.5, 60, 64), Note(0.5, 1, 62, 80)],
    ),
    "missing note-offs": (
        [b"\x00\x90\x3c\x40\x64\x3c\x40\x32\x3c\x00\x32\x3c\x40\x32\x3c\x00\x00\x3e\x40\x32\xb0\x07\x64"],
        [Note(0, 0.5, 60, 64), Note(0.5, 0.75, 60, 64), Note(1, 1.25, 60, 64), Note(1.25, 1.5, 62, 64)],
    ),
    "a repeated note struck before its note-off": (
        [b"\x00\x90\x3c\x40\x64\x3c\x41\x0a\x3c\x00\x5a\x3c\x00"],
        [Note(0, 0.5, 60, 64), Note(0.5, 1, 60, 65)],
    ),
    "tempo changes in another track": (
        [b"\x64\xff\x51\x03\x0f\x42\x40\x64\xff\x51\x03\x03\xd0\x90", b"\x64\x90\x3c\x40\x81\x48\x3c\x00"],
        [Note(0.5, 1.75, 60, 64)],
    ),
    "a program change mid-track": (
        [b"\x00\xc0\x28\x00\x90\x3c\x40\x32\xc0\x49\x32\x90\x3c\x00\x00\x3e\x40\x64\x3e\x00"],
        [Note(0, 0.5, 60, 64, 40), Note(0.5, 1, 62, 64, 73)],
    ),
    "programs set in a set-up track": ([b"\x00\xc1\x18", b"\x00\x91\x3c\x40\x64\x3c\x00"], [Note(0, 0.5, 60, 64, 24)]),
    "the sustain pedal": (
        [b"\x00\x90\x3c\x40\x0a\xb0\x40\x7f\x0a\x90\x3c\x00\x50\x3c\x40\x0a\x3c\x00\x5a\xb0\x40\x00"],
        [Note(0, 0.5, 60, 64), Note(0.5, 1, 60, 64)],
    ),
    "a Shift JIS name": (
        [b"\x00\xff\x03\x06" + "ピアノ".encode("sjis") + b"\x00\x90\x3c\x40\x64\x3c\x00"],
        [Note(0, 0.5, 60, 64)],
    ),
    "a key signature that does not exist": (
        [b"\x00\xff\x59\x02\x10\xff\x00\x90\x3c\x40\x64\x3c\x00"],
        [Note(0, 0.5, 60, 64)],
    ),
    "drums of no length": ([b"\x64\x99\x24\x40\x00\x24\x00"], [Note(0.5, 0.51, 36, 64, is_drum=True)]),
}


@pytest.mark.parametrize("case", CASES)
def test_midi_as_programs_write_it(case, tmp_path):
    tracks, expected = CASES[case]
    assert_same_notes(read(tmp_path, midi_bytes(*tracks, kind=int(len(tracks) > 1))), expected, velocities=True)


def test_smpte_time_vendor_chunks_and_riff_wrappers(tmp_path):
    data = midi_bytes(b"\x64\x90\x3c\x40\x64\x3c\x00", division=0xE728, extra=b"XFIH\x00\x00\x00\x02ab")
    assert_same_notes(read(tmp_path, b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + data), [Note(0.1, 0.2, 60)])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"not MIDI at all", "no MIDI header"),
        (midi_bytes(b"\x00\x90\x3c\x40")[:-6], "cut off"),
        (midi_bytes(b"", kind=2), "format 2"),
        (midi_bytes(b"", division=0), "resolution"),
        (midi_bytes(b"") + bytes(16 * 2**20), "16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_file_is_named_with_its_cause(data, cause, tmp_path):
    with pytest.raises(InputError, match=f"labels.mid: .*{cause}"):
        read(tmp_path, data)


NOTE = b"\x00\x90\x3c\x40\x64\x3c\x00"
HIT_ON_ELEVEN = b"\x00\x9a\x24\x40\x64\x24\x00"
DRUM, KEY = Note(0, 0.5, 36, is_drum=True), Note(0, 0.5, 36)
GS_RESET = b"\x00\xf0\x0a\x41\x10\x42\x12\x40\x00\x7f\x00\x41\xf7"
SEQUENCERS = {
    "GS drums": (midi_bytes(b"\x00\xf0\x0a\x41\x10\x42\x12\x40\x1a\x15\x02\x0f\xf7" + HIT_ON_ELEVEN), [DRUM]),
    "XG drums by bank": (midi_bytes(b"\x00\xba\x00\x7f\x00\xca\x00" + HIT_ON_ELEVEN), [DRUM]),
    "XG drums by part mode": (midi_bytes(b"\x00\xf0\x08\x43\x10\x4c\x08\x0a\x07\x02\xf7" + HIT_ON_ELEVEN), [DRUM]),
    "GM2 drums": (midi_bytes(b"\x00\xba\x00\x78\x00\xca\x00", HIT_ON_ELEVEN), [DRUM]),
    "GM2 melody on channel 10": (midi_bytes(b"\x00\xb9\x00\x79\x00\x99\x24\x40\x64\x24\x00"), [KEY]),
    "GS bank 127 is melodic": (midi_bytes(GS_RESET + b"\x00\xba\x00\x7f" + HIT_ON_ELEVEN), [KEY]),
    "all notes off": (midi_bytes(b"\x00\x90\x3c\x40\x64\xb0\x7b\x00\x7f\xb0\x07\x64"), [Note(0, 0.5, 60)]),
    "all notes off leaves the pedal": (
        midi_bytes(b"\x00\xb0\x40\x7f\x00\x90\x3c\x40\x32\xb0\x7b\x00\x32\xb0\x40\x00\x7f\x07\x64"),
        [Note(0, 0.5, 60)],
    ),
    "all sound off": (midi_bytes(b"\x00\xb0\x40\x7f\x00\x90\x3c\x40\x64\xb0\x78\x00\x7f\x07\x64"), [Note(0, 0.5, 60)]),
    "a reset lifts the pedal": (
        midi_bytes(b"\x00\xb0\x40\x7f" + NOTE + b"\x00\xb0\x79\x00\x7f\x07\x64"),
        [Note(0, 0.5, 60)],
    ),
    "too few tracks counted": (midi_bytes(b"") + midi_bytes(NOTE)[14:], [Note(0, 0.5, 60)]),
    "too many tracks counted": (midi_bytes(NOTE, b"")[:-12], [Note(0, 0.5, 60)]),
    "padding in and between tracks": (
        midi_bytes(END + b"\0\0") + b"\0\0\0" + midi_bytes(NOTE)[14:],
        [Note(0, 0.5, 60)],
    ),
    "a track's size too small": (midi_bytes(NOTE).replace(b"\0\0\0\x0b", b"\0\0\0\x05"), [Note(0, 0.5, 60)]),
    "running status after a system message": (
        midi_bytes(b"\x00\x90\x3c\x40\x00\xf0\x02\x7e\xf7\x32\xff\x01\x01a\x32\x3c\x00"),
        [Note(0, 0.5, 60)],
    ),
    "a short time signature": (midi_bytes(b"\x00\xff\x58\x02\x04\x02" + NOTE), [Note(0, 0.5, 60)]),
}


@pytest.mark.parametrize("case", SEQUENCERS)
def test_midi_as_sequencers_write_it(case, tmp_path):
    data, expected = SEQUENCERS[case]
    assert_same_notes(read(tmp_path, data), expected)


def test_three_hours_open_in_pretty_midi_with_every_note_in_place(tmp_path):
    notes = [Note(0.13 + 0.3 * step, 0.4 + 0.3 * step, 48 + step % 24) for step in range(0, 36_000, 7)]
    Transcription.from_notes(notes, tempo=200).save(tmp_path / "a.mid")
    [track] = pretty_midi.PrettyMIDI(str(tmp_path / "a.mid")).instruments
    found = sorted((note.start, note.end) for note in track.notes)
    np.testing.assert_allclose(found, [(note.onset, note.offset) for note in notes], atol=0.005, rtol=0)
