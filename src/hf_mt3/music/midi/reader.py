"""MIDI files to notes."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath, read_bytes
from hf_mt3.music.instruments import INSTRUMENT_NAMES, SINGING_CHORUS, SINGING_VOICE
from hf_mt3.music.midi import events
from hf_mt3.music.midi.drum_channels import DrumChannels
from hf_mt3.music.midi.events import Event, MidiEvents, parse_midi
from hf_mt3.music.notes import DRUM_SECONDS, DRUMS, MAX_NOTES, Note, trim_overlaps

MIDI_ENDINGS = (".mid", ".midi")
MAX_MIDI_BYTES = 16 * 2**20
_SINGING_TRACKS = {INSTRUMENT_NAMES[program].lower(): program for program in (SINGING_VOICE, SINGING_CHORUS)}
_DEFAULT_TEMPO = 500_000

Relabel = Callable[[str, int], int | None]
"""A track's name and a note's instrument to the instrument that it really has, or to None if it is no note."""


def singing_by_name(track_name: str, instrument: int) -> int:
    """General MIDI has no program for singing, so our own files name those tracks."""
    name = re.sub(r" \(\d+\)$", "", track_name.lower())
    return instrument if instrument == DRUMS else _SINGING_TRACKS.get(name, instrument)


def load_midi(source: StrPath | bytes, with_bends: bool = False) -> MidiEvents:
    name = "MIDI bytes" if isinstance(source, bytes) else str(source)
    data = source if isinstance(source, bytes) else read_bytes(source, MAX_MIDI_BYTES, "MIDI files")
    if len(data) > MAX_MIDI_BYTES:
        raise InputError(f"{name}: larger than the limit of {MAX_MIDI_BYTES // 2**20} MiB for MIDI files")
    midi = parse_midi(data, name, with_bends)
    if sum(event.kind == events.NOTE_ON for event in midi.events) > MAX_NOTES:
        raise InputError(f"{name}: has more than the limit of {MAX_NOTES:,} notes")
    return midi


def read_midi(source: StrPath | bytes, *, sustain_pedal: bool = True, relabel: Relabel = singing_by_name) -> list[Note]:
    """The sorted notes of a MIDI file of format 0 or 1.

    With `sustain_pedal`, a note lasts as long as the pedal holds it. A note that is never ended lasts until it is
    struck again, or to the end of the file. Tracks and channels that share a program become its parts.
    """
    return notes_of_midi(load_midi(source), sustain_pedal, relabel)


def notes_of_midi(midi: MidiEvents, sustain_pedal: bool = True, relabel: Relabel = singing_by_name) -> list[Note]:
    return trim_overlaps(note for player in players_of(midi, sustain_pedal, relabel) for note in player.notes)


class Player(NamedTuple):
    """The notes of one instrument on one track and channel of a file."""

    track: int
    channel: int
    notes: list[Note]


def players_of(midi: MidiEvents, sustain_pedal: bool, relabel: Relabel = singing_by_name) -> list[Player]:
    """Players who share a program become its parts, but a pianist's two hands are one."""
    synthesiser = _Synthesiser(midi.events, sustain_pedal)
    for event, time in zip(midi.events, seconds_at(midi, [event.tick for event in midi.events]).tolist()):
        synthesiser.play(event, time)
    synthesiser.finish(float(seconds_at(midi, [midi.end])[0]))

    players, parts = [], defaultdict[int, dict[object, int]](dict)
    for (track, channel, written), played in sorted(synthesiser.notes.items()):
        name, written = midi.track_names[track], singing_by_name(midi.instrument_names.get(track, ""), written)
        if (instrument := relabel(name, written)) is None:
            continue
        who = None if instrument == DRUMS else without_hand(name) if without_hand(name) != name else (track, channel)
        is_drum, part = instrument == DRUMS, parts[instrument].setdefault(who, len(parts[instrument]))
        notes = [
            Note(
                onset,
                offset + DRUM_SECONDS * (is_drum and offset == onset),
                pitch,
                velocity,
                instrument % DRUMS,
                is_drum,
                part,
            )
            for onset, offset, pitch, velocity in played
        ]
        players.append(Player(track, channel, notes))
    return players


def without_hand(track_name: str) -> str:
    """The name of the piano, if the track is one of its hands."""
    return re.sub(r", (right|left) hand$", "", track_name)


def seconds_at(midi: MidiEvents, ticks: Sequence[float] | np.ndarray) -> np.ndarray:
    """Turns ticks into seconds, under the tempo changes of every track."""
    wanted = np.asarray(ticks, np.float64)
    if midi.division < 0:  # SMPTE: minus the frame rate, then ticks for each frame.
        frames = -(midi.division >> 8)
        return wanted / ((29.97 if frames == 29 else frames) * (midi.division & 0xFF))
    changes, tempi = np.array([(0, _DEFAULT_TEMPO), *midi.tempi], np.float64).T
    tick_seconds = tempi / 1e6 / midi.division
    starts = np.append(0, np.cumsum(np.diff(changes) * tick_seconds[:-1]))
    latest = np.searchsorted(changes, wanted, side="right") - 1
    return starts[latest] + (wanted - changes[latest]) * tick_seconds[latest]


Played = list
"""A note's onset, offset, pitch and velocity. The offset is filled in when it is known."""
Key = tuple[int, int]
"""A track and a pitch."""


class _Synthesiser:
    """Plays events as a synthesiser would, and keeps the notes of each track, channel and instrument."""

    def __init__(self, all_events: list[Event], sustain_pedal: bool) -> None:
        self.notes: dict[tuple[int, int, int], list[Played]] = defaultdict(list)
        self.drums, self.uses_pedal = DrumChannels(), sustain_pedal
        self.programs: dict[int | tuple[int, int], int] = {}
        """By channel, and by track and channel: many files reuse a channel, so a track's own program comes first."""
        self.held: dict[int, dict[Key, list[Played]]] = defaultdict(dict)
        self.pedalled: dict[int, list[Played]] = {}
        """For each channel whose pedal is down, the notes that only it still holds."""
        self.unended: Counter[tuple[int, int, int]] = Counter()
        for event in all_events:
            if event.kind <= events.NOTE_ON:
                self.unended[event.track, event.channel, event.number] += 1 if event.kind == events.NOTE_ON else -1
        self.programs_by_tick = {(e.tick, e.track, e.channel): e.number for e in all_events if e.kind == events.PROGRAM}

    def play(self, event: Event, time: float) -> None:
        tick, track, kind, channel, number, value = event
        if kind == events.NOTE_ON:
            program = self.programs.get((track, channel), self.programs.get(channel, 0))
            # A program change counts for the notes of its own tick, in whichever order they were written.
            instrument = DRUMS if channel in self.drums else self.programs_by_tick.get((tick, track, channel), program)
            note = [time, None, number, value]
            self.notes[track, channel, instrument].append(note)
            self.held[channel].setdefault((track, number), []).append(note)
        elif kind == events.NOTE_OFF:
            self._lift(track, channel, number, time)
        elif kind == events.PROGRAM:
            self.programs[channel] = self.programs[track, channel] = number
        elif isinstance(value, bytes):
            self.drums.read_system_message(channel, value)
        elif kind == events.CONTROLLER:
            self._control(channel, number, value, time)

    def finish(self, end: float) -> None:
        for (*_, instrument), notes in self.notes.items():
            for note in notes:
                if note[1] is None:
                    note[1] = note[0] if instrument == DRUMS else max(end, note[0] + DRUM_SECONDS)

    def _lift(self, track: int, channel: int, pitch: int, time: float) -> None:
        if not (held := self.held[channel].get((track, pitch))):
            return
        # Where note-offs are missing, first-in-first-out would shift every later note; one off then ends all before it.
        count = 1 if self.unended[track, channel, pitch] <= 0 or held[0][0] == time else sum(n[0] < time for n in held)
        self._release(channel, held[:count], time)
        del held[:count]

    def _release(self, channel: int, notes: list[Played], time: float) -> None:
        if channel in self.pedalled and channel not in self.drums:
            self.pedalled[channel] += notes
            return
        for note in notes:
            note[1] = time

    def _control(self, channel: int, controller: int, value: int, time: float) -> None:
        if controller == events.BANK:
            self.drums.select_bank(channel, value)
        elif controller == events.SUSTAIN_PEDAL and value >= 64:
            if self.uses_pedal:
                self.pedalled.setdefault(channel, [])
        elif controller in (events.SUSTAIN_PEDAL, events.RESET_CONTROLLERS):
            self._release(channel, self.pedalled.pop(channel, []), time)
        elif controller == events.ALL_SOUND_OFF or controller >= events.ALL_NOTES_OFF:  # Mode changes end notes too.
            self._end_all(channel, time, despite_pedal=controller == events.ALL_SOUND_OFF)

    def _end_all(self, channel: int, time: float, despite_pedal: bool) -> None:
        """But not the notes of this very moment: another track's reset may merely have been sorted after them."""
        held = self.held.pop(channel, {})
        for key, notes in held.items():
            self._release(channel, [note for note in notes if note[0] < time], time)
            if fresh := [note for note in notes if note[0] == time]:
                self.held[channel][key] = fresh
        if despite_pedal and channel in self.pedalled:
            for note in self.pedalled[channel]:
                note[1] = time
            self.pedalled[channel] = []
