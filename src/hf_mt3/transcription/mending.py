"""Edits of single notes, chords and words. `Transcription` documents each."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from operator import itemgetter

from hf_mt3.errors import InputError
from hf_mt3.lyrics.underlay import line_for_words
from hf_mt3.music.chord_symbols import NO_CHORD, ChordSymbol
from hf_mt3.music.notes import Note, trim_overlaps
from hf_mt3.transcription.fields import Fields

_SAME_TIME = 0.04


def with_notes(fields: Fields, changes: Mapping[Note, Note | None], added: Iterable[Note]) -> Fields:
    """A note's word and bends move with it. Its bends go when it is deleted or given to another track."""
    if unknown := changes.keys() - set(fields["notes"]):
        raise InputError(f"{min(unknown)} is not among the notes")
    notes = trim_overlaps([*filter(None, (changes.get(note, note) for note in fields["notes"])), *added])
    edited = fields | {"notes": notes, "duration": max([fields["duration"], *(note.offset for note in notes)])}
    if fields.get("lyrics"):
        sung = {(note.onset, note.pitch, note.track) for note in line_for_words(fields["lyrics"], fields["notes"])}
        moves = [(old, new) for old, new in changes.items() if new and (old.onset, old.pitch, old.track) in sung]
        edited["lyrics"] = sorted(_moved_word(word, moves) for word in fields["lyrics"])
    if fields.get("pitch_bends"):
        edited["pitch_bends"] = _moved_bends(fields["pitch_bends"], changes)
    return edited


def _moved_word(word: tuple[float, float, str], moves: list[tuple[Note, Note]]) -> tuple[float, float, str]:
    start, end, text = word
    shift = next((new.onset - old.onset for old, new in moves if abs(old.onset - start) < _SAME_TIME), 0.0)
    return max(0.0, start + shift), max(0.0, end + shift), text


def _moved_bends(bends: list[tuple], changes: Mapping[Note, Note | None]) -> list[tuple]:
    """Where a note's bends were, and where they now end, the track returns to its pitch."""
    by_time = sorted(bends, key=itemgetter(0))
    taken, moved = set[int](), list[tuple]()
    for old, new in changes.items():
        span = range(*(bisect_left(by_time, time - 1e-6, key=itemgetter(0)) for time in (old.onset, old.offset)))
        if own := [index for index in span if tuple(by_time[index][2:]) == old.track]:
            taken.update(own)
            moved.insert(0, (old.onset, 0, *old.track))
            if new and new.track == old.track:
                rows = [(by_time[index][0] + new.onset - old.onset, *by_time[index][1:]) for index in own]
                moved += [*(row for row in rows if row[0] < new.offset), (new.offset, 0, *new.track)]
    return sorted(moved + [row for index, row in enumerate(by_time) if index not in taken], key=itemgetter(0))


def with_chord(fields: Fields, start: float, end: float, chord: str) -> Fields:
    if not 0 <= start < end:
        raise InputError(f"a chord cannot last from {start:g} s to {end:g} s")
    before = [(first, min(last, start), label) for first, last, label in fields["chords"] if first < start]
    after = [(max(first, end), last, label) for first, last, label in fields["chords"] if last > end]
    return fields | {"chords": [*before, (start, end, str(ChordSymbol.typed(chord) or NO_CHORD)), *after]}


def with_word(fields: Fields, start: float, end: float, text: str) -> Fields:
    if not 0 <= start < end:
        raise InputError(f"a word cannot last from {start:g} s to {end:g} s")
    others, texts = [word for word in fields["lyrics"] if not start <= word[0] < end], text.split()
    edges = [start + (end - start) * index / max(1, len(texts)) for index in range(len(texts) + 1)]
    return fields | {"lyrics": sorted([*others, *zip(edges, edges[1:], texts)])}
