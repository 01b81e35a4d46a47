"""A transcription's fields from a MIDI file: all that it holds."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.music.bars import Key, TimeSignature
from hf_mt3.music.chord_symbols import NO_CHORD, ChordSymbol
from hf_mt3.music.grid import Grid
from hf_mt3.music.instruments import track_name
from hf_mt3.music.midi import events
from hf_mt3.music.midi.controls import pedal_presses, pitch_bends
from hf_mt3.music.midi.events import MidiEvents
from hf_mt3.music.midi.reader import load_midi, players_of, seconds_at, without_hand
from hf_mt3.music.midi.writer import CHORD_PREFIX, LANGUAGE_PREFIX
from hf_mt3.music.notes import Note, trim_overlaps
from hf_mt3.transcription.fields import Fields, main_tempo, with_main
from hf_mt3.transcription.written_bars import bar_fields, bars_under

_DIVISIONS = np.array([1, 2, 3, 4, 6])
_LEAST_ALIGNMENT, _LEAST_ONSETS = 0.25, 12
"""The mean cosine of the onsets' phase in some division of the beat, and the onsets that it takes to judge that."""
_LONGEST_LAST_WORD, _EARLY_SECONDS = 2.0, 0.1


def read_midi_fields(path: StrPath) -> Fields:
    midi = load_midi(path, with_bends=True)
    players = players_of(midi, sustain_pedal=False)
    notes = trim_overlaps(note for player in players for note in player.notes)
    fields: Fields = {"notes": notes, "duration": max((note.offset for note in notes), default=0.0)}

    tracks = {(player.track, player.channel): player.notes[0].track for player in players}
    names = {player.notes[0].track: without_hand(midi.track_names[player.track]) for player in players}
    is_shared = len({player.track for player in players}) == 1 < len(names)  # Format 0 names the piece, no player.
    own_names = [(name, *track) for track, name in names.items() if name not in ("", track_name(*track))]
    optional = {
        "title": midi.track_names[0] if is_shared or all(player.track for player in players) else "",
        "track_names": [] if is_shared else own_names,
        "pedal": pedal_presses(midi, tracks),
        "pitch_bends": pitch_bends(midi, tracks),
        "sections": _sections(midi, fields["duration"]),
        "lyrics": list(_words(midi, notes)),
        "language": next((text for _, text in _texts_after(LANGUAGE_PREFIX, midi)), None),
    }
    fields |= {name: value for name, value in optional.items() if value}
    if chords := _chords(midi, fields["duration"]):
        fields["chords"] = [chord for chord in chords[:-1] if chord[1] > chord[0]]
    try:
        return fields | _bars_and_keys(midi, notes, is_labelled=bool(chords))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _bars_and_keys(midi: MidiEvents, notes: list[Note], is_labelled: bool) -> Fields:
    """The file's bars and keys. Bars that plainly mean nothing are left out, and then a sequencer's default key too."""
    fields: Fields = {}
    with suppress(InputError):  # A time signature that no score can have.
        signatures = [(tick / midi.division, TimeSignature.parse((n, unit))) for tick, n, unit in midi.time_signatures]
        last = max((event.tick for event in midi.events), default=0) / midi.division
        if bars := bars_under(signatures, last) if midi.division > 0 else []:
            fields = bar_fields(bars, lambda quarters: seconds_at(midi, quarters * midi.division))
    if fields and notes:  # The silence before the music may have a tempo of its own, which means nothing.
        start = min(notes[0].onset - _EARLY_SECONDS, fields["beats"][-2], fields["downbeats"][-1])
        fields |= {name: [time for time in fields[name] if time >= start] for name in ("beats", "downbeats")}
        fields["tempo"] = main_tempo(fields["beats"])
    is_default = len({tempo for _, tempo in midi.tempi}) <= 1 and not is_labelled
    if fields and is_default and not _lie_on(notes, Grid(np.array(fields["beats"]))):
        fields = {}
    keys = {tick: Key(sharps, is_minor) for tick, sharps, is_minor in midi.key_signatures if abs(sharps) <= 7}
    if keys and (fields or set(keys.values()) != {Key()}):
        times = [0.0, *seconds_at(midi, list(keys)[1:]).tolist()]
        fields |= with_main("key", list(zip(times, map(str, keys.values()))), notes[-1].offset if notes else 0.0)
    return fields


def _lie_on(notes: list[Note], grid: Grid) -> bool:
    positions = grid.position(np.unique([note.onset for note in notes]))
    if len(positions) < _LEAST_ONSETS:
        return True
    return bool(np.cos(2 * np.pi * positions[:, None] * _DIVISIONS).mean(0).max() >= _LEAST_ALIGNMENT)


def _texts(midi: MidiEvents, *kinds: int) -> list[tuple[float, str]]:
    found = [(tick, text) for tick, kind, text in midi.texts if kind in kinds]
    return list(zip(seconds_at(midi, [tick for tick, _ in found]).tolist(), (text for _, text in found)))


def _texts_after(prefix: str, midi: MidiEvents) -> list[tuple[float, str]]:
    return [(time, text.removeprefix(prefix)) for time, text in _texts(midi, events.TEXT) if text.startswith(prefix)]


def _chords(midi: MidiEvents, end: float) -> list[tuple[float, float, str]]:
    """The chords of our own text events, or of markers in Harte's syntax. The last entry only ends the one before
    it."""
    marked = [(time, text) for time, text in _texts(midi, events.MARKER) if ":" in text or text == NO_CHORD]
    starts = []
    for time, label in _texts_after(CHORD_PREFIX, midi) or marked:
        with suppress(InputError):
            ChordSymbol.parse(label)
            starts.append((time, label))
    starts += [(end, NO_CHORD)] * bool(starts and starts[-1][1] != NO_CHORD)
    return [(start, stop, label) for (start, label), (stop, _) in pairwise([*starts, *starts[-1:]])]


def _sections(midi: MidiEvents, end: float) -> list[tuple[float, float, str]]:
    """The sections, from the markers that are no chords."""
    marks = [(time, text.strip()) for time, text in _texts(midi, events.MARKER) if text.strip() and time <= end]
    marks = [(time, text) for time, text in marks if not re.fullmatch(rf"[A-G][#b]*:\S+|{NO_CHORD}", text)]
    return [(start, stop, name) for (start, name), (stop, _) in pairwise([*marks, (end, "")])]


def _words(midi: MidiEvents, notes: list[Note]) -> Iterator[tuple[float, float, str]]:
    """The words of lyric events, or of a karaoke file's text events. Spaces part them, or else hyphens join them."""
    texts = _texts(midi, events.TEXT)
    is_karaoke = any(text.startswith("@") for _, text in texts)
    syllables = _texts(midi, events.LYRIC) or [it for it in texts if is_karaoke and not it[1].startswith("@")]
    syllables = [(time, re.sub(r"^[/\\]", " ", text) if is_karaoke else text) for time, text in syllables]
    has_spaces = any(text != text.strip() for _, text in syllables)
    words, is_open = list[tuple[float, float, str]](), False
    for time, text in syllables:
        if letters := text.strip().removesuffix("-") if text.strip() != "-" else "":
            start, _, before = words.pop() if is_open and not text[0].isspace() else (time, time, "")
            words.append((start, time, before + letters))
        is_open = bool(words) and (text.rstrip().endswith("-") or (has_spaces and not text[-1:].isspace()))
    onsets = [note.onset for note in notes]
    for (start, last, text), following in zip(words, [*(word[0] for word in words[1:]), np.inf]):
        sung = notes[bisect_left(onsets, last - 1e-3) : bisect_left(onsets, last + 1e-3)]
        end = max([last + _LONGEST_LAST_WORD, *(note.offset for note in sung)])
        yield start, min(end, following), text
