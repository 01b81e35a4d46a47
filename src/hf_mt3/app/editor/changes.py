"""What the page can ask for. Each change calls the edits of `Transcription`, and gives a new take."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hf_mt3.app.editor.take import Take
from hf_mt3.errors import InputError
from hf_mt3.music.notes import DRUM_SECONDS, DRUMS, Note, by_track
from hf_mt3.music.quantizing import on_the_grid
from hf_mt3.music.tables import number_in
from hf_mt3.transcription.fields import grid_of

Changed = tuple[Take, Sequence[Note]]
"""With the notes that are selected afterwards."""
_SHORTEST_SECONDS = 0.03


def move_notes(take: Take, notes: list[int], seconds: float = 0, semitones: int = 0, longer: float = 0) -> Changed:
    """Moves notes or changes their length, as far as the recording and MIDI's keys allow."""
    chosen = [take.result["notes"][index] for index in notes]
    seconds = min(
        max(seconds, -min(it.onset for it in chosen)),
        take.result["duration"] - _SHORTEST_SECONDS - max(it.onset for it in chosen),
    )
    semitones = min(max(semitones, -min(it.pitch for it in chosen)), 127 - max(it.pitch for it in chosen))

    def moved(note: Note) -> Note:
        onset, length = note.onset + seconds, note.offset - note.onset
        length = length if note.is_drum or not longer else max(_SHORTEST_SECONDS, length + longer)
        return replace(note.timed(onset, min(onset + length, take.result["duration"])), pitch=note.pitch + semitones)

    return _replaced(take, {note: moved(note) for note in chosen})


def give_notes(take: Take, notes: list[int], track: list[int]) -> Changed:
    chosen = [take.result["notes"][index] for index in notes]
    if any(note.is_drum != (track[0] == DRUMS) for note in chosen):
        raise InputError("drums and pitched notes cannot share a track")
    return _replaced(take, {note: replace(note, program=track[0] % DRUMS, part=track[1]) for note in chosen})


def _replaced(take: Take, changes: dict[Note, Note]) -> Changed:
    """A note that someone has mended is no longer doubtful."""
    mended = {old: replace(new, confidence=None) for old, new in changes.items()}
    return replace(take, result=take.result.with_notes(mended)), list(mended.values())


def delete_notes(take: Take, notes: list[int]) -> Changed:
    return replace(take, result=take.result.with_notes({take.result["notes"][index]: None for index in notes})), []


def add_note(take: Take, onset: float, offset: float, pitch: int, track: list[int]) -> Changed:
    is_drum, velocities = (
        track[0] == DRUMS,
        sorted(it.velocity for it in take.result["notes"] if it.track == tuple(track)),
    )
    if not 0 <= onset < min(offset, take.result["duration"]) or pitch not in range(128):
        raise InputError("a note must lie within the recording")
    end, velocity = onset + DRUM_SECONDS if is_drum else offset, (velocities or [80])[len(velocities) // 2]
    note = Note(onset, min(end, take.result["duration"]), pitch, velocity, track[0] % DRUMS, is_drum, track[1])
    return replace(take, result=take.result.with_notes(added=[note])), [note]


def type_chord(take: Take, start: float, end: float, text: str) -> Changed:
    return replace(take, result=take.result.with_chord(start, end, text)), []


def type_word(take: Take, start: float, end: float, text: str) -> Changed:
    return replace(take, result=take.result.with_word(start, end, text)), []


def rename_track(take: Take, track: list[int], name: str) -> Changed:
    return replace(take, result=take.result.with_track_name((track[0], track[1]), name.strip())), []


def set_instrument(take: Take, track: list[int], program: int) -> Changed:
    """The track stays one of its own, also beside another of that instrument."""
    taken = {part for other, part in by_track(take.result["notes"]) if other == program}
    return merge_track(take, track, [program, min(set(range(len(taken) + 1)) - taken)])


def merge_track(take: Take, track: list[int], into: list[int]) -> Changed:
    if DRUMS in (track[0], into[0]):
        raise InputError("drums and pitched notes cannot share a track")
    return replace(take, result=take.result.with_track_moved((track[0], track[1]), *into)), []


def delete_track(take: Take, track: list[int]) -> Changed:
    return replace(take, result=take.result.without_track((track[0], track[1]))), []


def set_key(take: Take, text: str) -> Changed:
    return replace(take, result=take.result.in_key(text)), []


def correct_bars(take: Take, time_signature: str, first_downbeat: str, tempo: str) -> Changed:
    """Finds the bars anew with the page's three fields, of which any may be empty."""
    typed = {"time_signature": time_signature, "first_downbeat": first_downbeat, "tempo": tempo}
    bars: dict[str, Any] = {
        "time_signature": time_signature.strip() or None,
        "first_downbeat": _seconds(first_downbeat),
        "tempo": _number(tempo),
    }
    loose, _ = quantize(take, False)
    corrected = replace(loose, result=loose.result.with_bars(**bars), corrections=typed)
    return quantize(corrected, take.unquantized is not None)


def quantize(take: Take, is_on: bool) -> Changed:
    """Turned off again, it gives back the played times of all that has not been moved since."""
    before = take.unquantized
    if is_on == (before is not None):
        return take, []
    if before is None:
        return replace(take, result=take.result.quantized(), unquantized=take.result), []
    after, played = before.quantized(), defaultdict[tuple[float, int], list[Note]](list)
    for notes in by_track(before["notes"]).values():
        for note, on_grid in zip(notes, on_the_grid(notes, grid_of(before))):
            played[on_grid.onset, on_grid.pitch].append(note)
    lengths = {(note.onset, note.offset, note.pitch) for note in after["notes"]}

    def as_played(note: Note) -> Note:
        sources = played[note.onset, note.pitch] if (note.onset, note.offset, note.pitch) in lengths else []
        source = max(sources, key=lambda it: it.track == note.track, default=note)
        return note.timed(source.onset, source.offset)

    result = take.result.with_notes({note: as_played(note) for note in take.result["notes"]})
    untouched = (
        name
        for name in ("notes", "pedal", "pitch_bends", "lyrics")
        if name in before and after[name] == take.result[name]
    )
    result.update({name: before[name] for name in untouched})
    return replace(take, result=result, unquantized=None), []


def _number(text: str) -> float | None:
    if text.strip() and math.isnan(number_in(text)):
        raise InputError(f"'{text[:20]}' is not a number")
    return number_in(text) if text.strip() else None


def _seconds(text: str) -> float | None:
    """Reads a time such as "62.5", "62.5 s" or "1:02.5"."""
    minutes, _, seconds = text.strip().removesuffix("s").rpartition(":")
    return None if not text.strip() else 60 * (_number(minutes) or 0) + (_number(seconds) or 0)


CHANGES: dict[str, Callable[..., Any]] = {
    change.__name__: change
    for change in (
        *(move_notes, give_notes, delete_notes, add_note, type_chord, type_word),
        *(rename_track, set_instrument, merge_track, delete_track, set_key, correct_bars, quantize),
    )
}
