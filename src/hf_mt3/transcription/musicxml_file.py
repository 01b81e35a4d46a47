"""A transcription's fields from a MusicXML score, which music21 reads. Repeats are unfolded."""

import io
import warnings
import zipfile
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hf_mt3.errors import InputError, first_line, require, warn
from hf_mt3.files import StrPath, read_bytes
from hf_mt3.music.bars import Key, TimeSignature, fifths_of
from hf_mt3.music.chord_symbols import NO_CHORD, QUALITIES, ChordSymbol
from hf_mt3.music.grid import DEFAULT_TEMPO
from hf_mt3.music.instruments import SINGING_VOICE, class_name, instrument_named, track_name
from hf_mt3.music.notes import DRUM_SECONDS, DRUMS, Note, trim_overlaps
from hf_mt3.notation.drums import drum_at
from hf_mt3.notation.dynamics import VELOCITIES
from hf_mt3.notation.instruments import KEY_NAMES
from hf_mt3.transcription.fields import Fields, with_main
from hf_mt3.transcription.written_bars import Bar, bar_fields

music21 = require("music21", "score")

MAX_SCORE_BYTES = 64 * 2**20
_GRACE_SECONDS = 0.06
_USUAL_VELOCITY = 80
_SWUNG_EIGHTH = 2 / 3
_KINDS = {it.musicxml_kind: name for name, it in QUALITIES.items()} | {
    "dominant-seventh": "7",
    "half-diminished-seventh": "hdim7",
    "minor-major-seventh": "minmaj7",
}
"""Harte's shorthand for each of MusicXML's kinds, and for the names that music21 gives some."""

Seconds = Callable[[Any], float]
"""Maps quarters from the score's start to seconds."""


def read_musicxml_fields(path: StrPath) -> Fields:
    content = read_bytes(path, MAX_SCORE_BYTES, "scores")
    try:
        with warnings.catch_warnings(action="ignore"):  # Of engraving details that notes do not depend on.
            score = music21.converter.parseData(_unzipped(content), format="musicxml")
            return _fields(_unfolded(score, path), score.metadata)
    except Exception as error:  # music21 has no one class of errors.
        raise InputError(f"{path}: not a MusicXML score that can be read ({first_line(error)})") from error


def _unzipped(content: bytes) -> bytes:
    if not zipfile.is_zipfile(file := io.BytesIO(content)):
        return content
    with zipfile.ZipFile(file) as archive:
        scores = [it for it in archive.infolist() if Path(it.filename).suffix in (".xml", ".musicxml")]
        score = max((it for it in scores if "META-INF" not in it.filename), key=lambda it: it.file_size)
        if score.file_size > MAX_SCORE_BYTES:
            raise InputError(f"unpacked, it is larger than the limit of {MAX_SCORE_BYTES // 2**20} MiB")
        return archive.read(score)


def _unfolded(score: Any, path: StrPath) -> list[Any]:
    """The staves at their sounding pitch, as they are played."""
    score.toSoundingPitch(inPlace=True)
    if score[music21.repeat.RepeatMark]:
        try:
            score = score.expandRepeats()
        except music21.repeat.ExpanderException:
            warn(f"{path}: its repeat signs do not pair up, so it is read straight through")
    return list(score.parts)


def _fields(staves: list[Any], metadata: Any) -> Fields:
    flat, bars = [staff.flatten() for staff in staves], list(_bars(staves[0]))
    clock = _clock([mark for staff in flat for mark in staff[music21.tempo.MetronomeMark]], bars[-1][1])
    is_swung = any(text.content.strip().lower() == "swing" for text in flat[0][music21.expressions.TextExpression])

    def seconds(quarters: Any) -> float:
        beat, place = divmod(float(quarters), 1)
        return float(clock(np.array(beat + (_SWUNG_EIGHTH if is_swung and place == 0.5 else place))))

    notes, names, pedal, words = list[Note](), [], [], list[tuple[float, float, str]]()
    tracks, parts, end = dict[str, tuple[int, int]](), Counter[int](), seconds(bars[-1][1])
    for staff, elements in zip(staves, flat):
        player = staff.getInstrument()
        if player.partId in tracks and elements[music21.clef.TabClef]:
            continue  # It repeats the staff above.
        if player.partId not in tracks:
            instrument = _instrument(player, elements)
            tracks[player.partId] = instrument, parts[instrument] * (instrument != DRUMS)
            parts[instrument] += 1
            name = next(
                (player.partName.removesuffix(it) for it in KEY_NAMES.values() if it in (player.partName or "")),
                player.partName,
            )
            names += [(name, *tracks[player.partId])] * bool(name and name != track_name(*tracks[player.partId]))
        notes += _notes(elements, tracks[player.partId], seconds)
        pedal += [(*span, *tracks[player.partId]) for span in _pedal(elements, seconds)]
        words = max(words, _words(elements, seconds), key=len)

    optional = {
        "title": ((metadata and metadata.bestTitle) or "").strip(),
        "track_names": names,
        "pedal": sorted(pedal),
    }
    marks = {seconds(it.offset): str(it.content) for it in flat[0][music21.expressions.RehearsalMark] if it.content}
    optional["sections"] = list(zip(marks, [*list(marks)[1:], end], marks.values()))
    optional |= {"lyrics": words, "chords": max((_chords(staff, seconds, end) for staff in flat), key=len)}
    fields = {"notes": trim_overlaps(notes), "duration": end} | bar_fields(bars, clock)
    if keys := next(filter(None, (_keys(staff, seconds) for staff in flat if not staff[music21.note.Unpitched])), []):
        fields |= with_main("key", keys, end)
    return fields | {name: value for name, value in optional.items() if value}


def _bars(staff: Any) -> Iterator[Bar]:
    signature = TimeSignature()
    for measure in staff.getElementsByClass(music21.stream.Measure):
        if written := measure.timeSignature:
            signature = TimeSignature.parse((written.numerator, written.denominator))
        if measure.quarterLength:
            yield float(measure.offset), float(measure.offset + measure.quarterLength), signature


def _clock(marks: list[Any], end: float) -> Callable[[np.ndarray], np.ndarray]:
    tempi = dict(sorted((float(mark.offset), tempo) for mark in marks if (tempo := mark.getQuarterBPM())))
    tempi = {0.0: next(iter(tempi.values()), DEFAULT_TEMPO)} | tempi
    quarters = np.array([*tempi, max(end, *tempi) + 1])
    times = np.append(0, np.cumsum(np.diff(quarters) * 60 / np.array(list(tempi.values()))))
    return lambda wanted: np.interp(wanted, quarters, times)


def _instrument(player: Any, elements: Any) -> int:
    """A part with words is sung, whatever sound the score plays it with."""
    if elements[music21.clef.PercussionClef]:
        return DRUMS
    named = instrument_named(player.instrumentName or "") or instrument_named(player.partName or "")
    if named is not None and class_name(named) == "singing":
        return named
    is_sung = sum(bool(note.lyrics) for note in elements.notes) > len(elements.notes) / 3
    return SINGING_VOICE if is_sung else next(it for it in (player.midiProgram, named, 0) if it is not None)


def _notes(elements: Any, track: tuple[int, int], seconds: Seconds) -> list[Note]:
    marks = [(mark.offset, VELOCITIES.get(mark.value[:2])) for mark in elements[music21.dynamics.Dynamic]]
    marks = [(0, _USUAL_VELOCITY), *(mark for mark in marks if mark[1])]
    notes, tied, is_drum = list[Note](), dict[int, int](), track[0] == DRUMS
    for chord in elements.notes.getElementsNotOfClass(music21.harmony.Harmony):
        onset, offset = seconds(chord.offset), seconds(chord.offset + chord.quarterLength)
        if chord.duration.isGrace:
            onset, offset = max(0.0, onset - _GRACE_SECONDS), max(onset, _GRACE_SECONDS)
        velocity = marks[bisect_right(marks, chord.offset, key=lambda mark: mark[0]) - 1][1] or _USUAL_VELOCITY
        for head in getattr(chord, "notes", [chord]):
            pitch = head.pitch.midi if hasattr(head, "pitch") else drum_at(head.displayName, head.notehead)
            if head.tie and head.tie.type != "start" and pitch in tied:
                notes[tied[pitch]] = notes[tied[pitch]].timed(notes[tied[pitch]].onset, offset)
                continue
            tied[pitch], until = len(notes), onset + DRUM_SECONDS if is_drum else offset
            notes.append(Note(onset, until, pitch, velocity, track[0] % DRUMS, is_drum, track[1]))
    return notes


def _pedal(elements: Any, seconds: Seconds) -> Iterator[tuple[float, float]]:
    """The pedal's presses. Each starts just after its note, so that it does not catch the notes before."""
    for mark in elements[music21.expressions.PedalMark]:
        if spanned := [it for it in mark.getSpannedElements() if it in elements]:
            start, end = (elements.elementOffset(it) for it in (spanned[0], spanned[-1]))
            end += spanned[-1].quarterLength
            changes = [it.offset for it in elements[music21.expressions.PedalBounce] if start < it.offset < end]
            spans = zip([start, *changes], [*changes, end])
            yield from ((seconds(down) + _GRACE_SECONDS, seconds(up)) for down, up in spans if up > down)


def _words(elements: Any, seconds: Seconds) -> list[tuple[float, float, str]]:
    """The first verse. A word lasts until the next one, or until a rest."""
    words, is_sounding = list[tuple[float, float, str]](), False
    for note in elements.notesAndRests.getElementsNotOfClass(music21.harmony.Harmony):
        start, end = seconds(note.offset), seconds(note.offset + note.quarterLength)
        lyric = next((lyric for lyric in note.lyrics if lyric.text), None)
        if lyric and not (words and lyric.syllabic in ("middle", "end")):
            words.append((start, end, lyric.text))
        elif lyric or (is_sounding and not note.isRest):
            words[-1] = words[-1][0], end, words[-1][2] + (lyric.text if lyric else "")
        is_sounding = bool(lyric) or (is_sounding and not note.isRest)
    return words


def _chords(elements: Any, seconds: Seconds, end: float) -> list[tuple[float, float, str]]:
    starts = {seconds(symbol.offset): _label(symbol) for symbol in elements[music21.harmony.ChordSymbol]}
    return list(zip(starts, [*list(starts)[1:], end], starts.values()))


def _label(symbol: Any) -> str:
    if isinstance(symbol, music21.harmony.NoChord):
        return NO_CHORD
    root, bass = (
        fifths_of(pitch.name.replace("-", "b")) for pitch in (symbol.root(), symbol.bass(find=False) or symbol.root())
    )
    extras = []
    for change in symbol.chordStepModifications:
        sharps = change.interval.semitones - (change.degree == 7 and change.modType == "add")
        extras += [f"*{change.degree}"] * (change.modType == "alter" and change.degree in (3, 5))
        extras.append("*" * (change.modType == "subtract") + "#" * sharps + "b" * -sharps + str(change.degree))
    return str(ChordSymbol(root, _KINDS.get(symbol.chordKind, "maj"), bass - root, tuple(extras)))


def _keys(elements: Any, seconds: Seconds) -> list[tuple[float, str]]:
    keys = list[tuple[float, str]]()
    for signature in elements[music21.key.KeySignature]:
        name = str(Key(signature.sharps or 0, getattr(signature, "mode", None) == "minor"))
        if not keys or name != keys[-1][1]:
            keys.append((seconds(signature.offset) if keys else 0.0, name))
    return keys
