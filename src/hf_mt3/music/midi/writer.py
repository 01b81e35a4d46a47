"""Pieces to MIDI files."""

import io
from collections.abc import Iterator, Sequence

import mido
import numpy as np

from hf_mt3.errors import InputError, warn
from hf_mt3.music.chord_symbols import NO_CHORD
from hf_mt3.music.hands import in_right_hand
from hf_mt3.music.instruments import INSTRUMENT_NAMES, class_name, general_midi_program
from hf_mt3.music.midi.channels import Route, routes
from hf_mt3.music.midi.controls import FULL_BEND, USUAL_BEND_RANGE
from hf_mt3.music.midi.events import SUSTAIN_PEDAL
from hf_mt3.music.midi.tempo_map import TempoMap, tempo_map
from hf_mt3.music.notes import Note, by_track, sustained, trim_overlaps
from hf_mt3.music.piece import Piece, syllable_key

CHORD_PREFIX, LANGUAGE_PREFIX = "Chord ", "Language "
"""MIDI has no events for these, so they are text events in the first track."""
_CLOCKS_PER_QUARTER = 24
_NOTE_OFF, _CONTROL, _NOTE_ON = range(3)
"""Their order within a tick, so that a repeated note ends before it restarts."""

Event = tuple[int, int, mido.Message | mido.MetaMessage]
"""A tick, the order within it, and the message."""


def midi_bytes(piece: Piece, hands: bool = False) -> bytes:
    """A file of format 1, with a named track for each player and the drums on channel 10.

    The grid becomes the tempo map and the time signatures, and every note keeps its time in seconds. With `hands`, a
    piano has a track for each.
    """
    notes = trim_overlaps(piece.notes)
    for note in notes:
        if not (0 <= note.pitch < 128 and 0 < note.velocity < 128 and 0 <= note.program < 128 and note.onset >= 0):
            raise InputError(f"MIDI cannot hold {note}")

    clock = tempo_map(piece.grid, max((note.offset for note in notes), default=0.0), piece.has_exact_tempo)
    midi = mido.MidiFile(type=1, ticks_per_beat=clock.ticks_per_quarter, charset="utf-8")
    midi.tracks.append(_track(list(_conductor_events(piece, clock))))
    named, controlled = (
        list(_named_tracks(notes, piece, hands)),
        {tuple(row[2:]) for row in (*piece.pedal, *piece.pitch_bends)},
    )
    tracks = [played for _, played in named]
    for (name, played), route in zip(named, routes(tracks, [its[0].track in controlled for its in tracks])):
        opening = [
            mido.MetaMessage("track_name", name=name),
            mido.MetaMessage("midi_port", port=route.port),
            _program_change(played[0], route),
            mido.MetaMessage("instrument_name", name=INSTRUMENT_NAMES[played[0].instrument]),
        ]
        events: list[Event] = [(0, -1, message) for message in opening]
        if not route.is_shared:
            events += _control_events(played[0].track, piece, route.channel, clock)
        elif len(_of_track(piece.pitch_bends, played[0].track)):
            warn(f"{name} shares a MIDI channel, so its pitch bends are left out")
        played = sustained(played, piece.pedal) if route.is_shared else played
        midi.tracks.append(_track([*events, *_note_events(played, piece, route, clock)]))
    midi.save(file=(file := io.BytesIO()))
    return file.getvalue()


def _named_tracks(notes: list[Note], piece: Piece, hands: bool) -> Iterator[tuple[str, list[Note]]]:
    for track, played in by_track(notes).items():
        if not hands or class_name(track[0]) != "piano":
            yield piece.name_of(track), played
            continue
        is_right = in_right_hand(played)
        for hand, wanted in (("right", True), ("left", False)):
            if its := [note for note, right in zip(played, is_right) if right == wanted]:
                yield f"{piece.name_of(track)}, {hand} hand", its


def _conductor_events(piece: Piece, clock: TempoMap) -> Iterator[Event]:
    if piece.title:
        yield 0, -1, mido.MetaMessage("track_name", name=piece.title)
    yield from ((tick, 0, mido.MetaMessage("set_tempo", tempo=tempo)) for tick, tempo in clock.tempi)
    for tick, signature in clock.signatures:
        click = max(1, int(_CLOCKS_PER_QUARTER * signature.beat_quarters))
        fields = {"numerator": signature.count, "denominator": signature.unit, "clocks_per_click": click}
        yield tick, 1, mido.MetaMessage("time_signature", **fields)
    for seconds, key in piece.keys:
        tick = clock.bar_line_near(seconds) if seconds else 0
        yield tick, 2, mido.MetaMessage("key_signature", key=key.tonic + "m" * key.is_minor)

    for seconds, _, name in piece.sections:
        yield int(clock.ticks(np.array(max(0.0, seconds)))), 3, mido.MetaMessage("marker", text=name)

    # Even a piece without chords says so, or they would be estimated when it is read.
    starts = {end: NO_CHORD for _, end, _ in piece.chords} | {start: label for start, _, label in piece.chords}
    texts = [(max(0.0, time), CHORD_PREFIX + label) for time, label in sorted(starts.items())] or [
        (0.0, CHORD_PREFIX + NO_CHORD)
    ] * bool(piece.keys)
    for seconds, text in texts + [(0.0, f"{LANGUAGE_PREFIX}{piece.language}")] * bool(piece.language):
        yield int(clock.ticks(np.array(seconds))), 3, mido.MetaMessage("text", text=text)


def _program_change(note: Note, route: Route) -> mido.Message:
    return mido.Message("program_change", channel=route.channel, program=general_midi_program(note.instrument))


def _note_events(notes: list[Note], piece: Piece, route: Route, clock: TempoMap) -> Iterator[Event]:
    for note, (on, off) in zip(notes, clock.ticks(np.array([(note.onset, note.offset) for note in notes])).tolist()):
        if piece.syllables and (syllable := piece.syllables.get(syllable_key(note))):
            yield on, _CONTROL, mido.MetaMessage("lyrics", text=syllable.text + " " * syllable.ends_word)
        if route.is_shared:  # Notes that already sound keep their own program.
            yield on, _NOTE_ON, _program_change(note, route)
        fields = {"channel": route.channel, "note": note.pitch, "skip_checks": True}
        yield on, _NOTE_ON, mido.Message("note_on", velocity=note.velocity, **fields)
        yield max(off, on + 1), _NOTE_OFF, mido.Message("note_off", velocity=0, **fields)


def _control_events(track: tuple[int, int], piece: Piece, channel: int, clock: TempoMap) -> Iterator[Event]:
    def control(tick: int, number: int, value: int) -> Event:
        return tick, _CONTROL, mido.Message("control_change", channel=channel, control=number, value=value)

    for down, up in clock.ticks(_of_track(piece.pedal, track).clip(0)).tolist():
        yield from (control(down, SUSTAIN_PEDAL, 127), control(up, SUSTAIN_PEDAL, 0))

    if len(bends := _of_track(piece.pitch_bends, track)):
        seconds, semitones = bends[:, 0].clip(0), bends[:, 1] / 100
        bend_range = max(USUAL_BEND_RANGE, int(np.ceil(np.abs(semitones).max())))
        # Registered parameter 0, and then none, so that no later message changes it.
        yield from (control(0, *it) for it in ((101, 0), (100, 0), (6, bend_range), (38, 0), (101, 127), (100, 127)))
        wheel = np.round(semitones / bend_range * FULL_BEND).clip(-FULL_BEND, FULL_BEND - 1).astype(int)
        for tick, value in zip(clock.ticks(seconds).tolist(), wheel.tolist()):
            yield tick, _CONTROL, mido.Message("pitchwheel", channel=channel, pitch=value)


def _of_track(rows: Sequence[tuple[float, float, int, int]], track: tuple[int, int]) -> np.ndarray:
    return np.array([row[:2] for row in rows if tuple(row[2:]) == track], np.float64).reshape(-1, 2)


def _track(events: list[Event]) -> mido.MidiTrack:
    track, now = mido.MidiTrack(), 0
    for tick, _, message in sorted(events, key=lambda event: event[:2]):
        message.time, now = tick - now, tick
        track.append(message)
    return track
