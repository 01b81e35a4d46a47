"""Notes to MIDI files."""

from collections.abc import Iterable

import mido
import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath, atomic_file
from hf_mt3.music.bars import Key
from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import general_midi_program, track_name
from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL
from hf_mt3.music.midi.tempo_map import TempoMap, tempo_map
from hf_mt3.music.notes import DRUMS, Note, by_track, trim_overlaps

_PITCHED_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]
_CLOCKS_PER_QUARTER = 24


def write_midi(
    notes: Iterable[Note], path: StrPath, grid: Grid | None = None, key: Key | None = None, exact_tempo: bool = True
) -> None:
    """Write format 1, with a named track for each player and the drums on channel 10.

    The `grid` becomes the tempo map and the time signatures, and every note keeps its time in seconds. From the 16th
    pitched track on, tracks use further MIDI ports.
    """
    notes = trim_overlaps(notes)
    for note in notes:
        if not (0 <= note.pitch < 128 and 0 < note.velocity < 128 and 0 <= note.program < 128 and note.onset >= 0):
            raise InputError(f"{path}: MIDI cannot hold {note}")

    clock = tempo_map(grid or Grid.of(None), max((note.offset for note in notes), default=0.0), exact_tempo)
    midi = mido.MidiFile(type=1, ticks_per_beat=clock.ticks_per_quarter)
    midi.tracks.append(_conductor_track(clock, key))
    for index, ((instrument, _), played) in enumerate(by_track(notes).items()):
        port, slot = divmod(index, len(_PITCHED_CHANNELS))
        port, channel = (0, DRUM_CHANNEL) if instrument == DRUMS else (port, _PITCHED_CHANNELS[slot])
        midi.tracks.append(_player_track(played, port, channel, clock))
    with atomic_file(path) as draft:
        midi.save(draft)


def _conductor_track(clock: TempoMap, key: Key | None) -> mido.MidiTrack:
    events = [(tick, mido.MetaMessage("set_tempo", tempo=tempo)) for tick, tempo in clock.tempi]
    for tick, signature in clock.signatures:
        click = max(1, int(_CLOCKS_PER_QUARTER * signature.beat_quarters))
        fields = {"numerator": signature.count, "denominator": signature.unit, "clocks_per_click": click}
        events.append((tick, mido.MetaMessage("time_signature", **fields)))
    if key is not None:
        events.append((0, mido.MetaMessage("key_signature", key=key.tonic + "m" * key.is_minor)))
    track, now = mido.MidiTrack(), 0
    for tick, message in sorted(events, key=lambda event: event[0]):
        message.time, now = tick - now, tick
        track.append(message)
    return track


def _player_track(notes: list[Note], port: int, channel: int, clock: TempoMap) -> mido.MidiTrack:
    track = mido.MidiTrack([mido.MetaMessage("track_name", name=track_name(*notes[0].track))])
    track.append(mido.MetaMessage("midi_port", port=port % 128))
    track.append(mido.Message("program_change", channel=channel, program=general_midi_program(notes[0].instrument)))

    ticks = clock.ticks(np.array([(note.onset, note.offset) for note in notes])).tolist()
    events = [(on, note.velocity, note.pitch) for note, (on, _) in zip(notes, ticks)]
    events += [(max(off, on + 1), 0, note.pitch) for note, (on, off) in zip(notes, ticks)]
    now = 0
    for tick, velocity, pitch in sorted(events):  # Velocity 0 sorts first: a repeated note ends before it restarts.
        fields = {"channel": channel, "note": pitch, "velocity": velocity, "time": tick - now}
        track.append(mido.Message("note_on" if velocity else "note_off", skip_checks=True, **fields))
        now = tick
    return track
