"""Notes with the beats and bars that they were written in."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.metre.chord_features import CHORD_QUALITIES, chord_index
from hf_mt3.metre.features import METRES, OFFSET, ONSET, note_table
from hf_mt3.music.bars import SEMITONES_IN_FIFTH, TimeSignature
from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.midi.events import MidiEvents
from hf_mt3.music.midi.reader import load_midi, notes_of_midi, seconds_at
from hf_mt3.music.notes import Note
from hf_mt3.music.tables import read_table

_LEAST_ON_GRID, _NEAR_THE_GRID = 0.7, 0.05
"""The share of its chords that a file must have within so much of a beat's thirds or quarters."""
STRUM_GAP = 0.1
"""In beats. Notes that follow each other sooner are one strummed or untidy chord, and no rhythm."""


@dataclass(frozen=True)
class Barred:
    table: np.ndarray
    """The notes as `note_table` gives them, but timed in beats."""
    players: np.ndarray
    """[notes]: each one's program, or 128."""
    downbeats: np.ndarray
    """[beats]: whether each starts a bar. None does, if the bars are unknown."""
    metres: np.ndarray
    """[beats]: a place in METRES, or IGNORED."""
    pace: np.ndarray
    """[beats]: each one's length, in periods."""
    period: float
    """The usual length of a beat, in seconds."""
    key: int = IGNORED
    """The tonic of the major key that has the first key signature."""
    has_tempo: bool = False
    """Whether the period is one that it would be played at. A score's file often has a default."""
    chords: np.ndarray | None = None
    """[beats, 2]: the chord network's index of the chord, and the pitch class of its bass. Either may be IGNORED."""


def read_barred(path: Path) -> Barred | None:
    """Reads a MIDI file with its bars, and the chords of `NAME.chords` if that lies beside it.

    It is None if the notes were not written against the file's own beats. Without a time signature the bars are
    unknown: MIDI's default of 4/4 would teach that a waltz has four beats.
    """
    midi = load_midi(path)
    notes = sorted(notes_of_midi(midi, sustain_pedal=False), key=lambda note: note.onset)
    if len(notes) < 30 or midi.division < 0:
        return None
    ticks, downbeats, metres = _beats(midi)
    times, table = seconds_at(midi, ticks), note_table(notes)
    table[:, [ONSET, OFFSET]] = np.interp(table[:, [ONSET, OFFSET]], times, np.arange(len(times)))
    struck = table[np.diff(table[:, ONSET], prepend=-1) > STRUM_GAP, ONSET]
    thirds, quarters = (np.abs(struck * n - np.round(struck * n)) / n for n in (3, 4))
    if np.mean(np.minimum(thirds, quarters) < _NEAR_THE_GRID) < _LEAST_ON_GRID or len(ticks) < 12:
        return None
    players = np.array([note.instrument for note in notes])
    if not midi.time_signatures:
        downbeats, metres = np.zeros_like(downbeats), np.full_like(metres, IGNORED)
    score = Barred(table, players, downbeats, metres, np.ones(len(ticks)), float(np.median(np.diff(times))))
    if (chart := path.with_suffix(".chords")).is_file():
        score = replace(score, chords=_chords_on_beats(chart, times + score.period / 2))
    # Sequencers write C major, and drummers' files too, where no one chose a key.
    has_key = midi.key_signatures and 128 not in players
    return replace(score, key=7 * midi.key_signatures[0][1] % 12) if has_key else replace(score, has_tempo=True)


def barred(notes: list[Note], beats: int, metre: tuple[int, bool], period: float, key: int = IGNORED) -> Barred:
    """A score of notes that are timed in beats from a bar line on, at a tempo that suits them."""
    notes = sorted(notes, key=lambda note: note.onset)
    players, metres = np.array([note.instrument for note in notes]), np.full(beats, METRES.index(metre))
    return Barred(
        note_table(notes), players, np.arange(beats) % metre[0] == 0, metres, np.ones(beats), period, key, True
    )


def medley(first: Barred, second: Barred, bars: int, same_pace: bool) -> Barred:
    """Joins the first `bars` bars of one piece to another piece."""
    end, start = np.flatnonzero(first.downbeats)[:bars][-1], int(second.table[0, ONSET])
    start = int(
        np.flatnonzero(second.downbeats & (np.arange(len(second.downbeats)) >= start)).min(initial=len(second.pace))
    )
    before, after = first.table[:, ONSET] < end, second.table[:, ONSET] >= start
    if not before.any() or not after.any():
        return first
    moved = second.table[after]
    moved[:, [ONSET, OFFSET]] += end - start
    pace = second.pace * (1 if same_pace else second.period / first.period)
    return replace(
        first,
        table=np.concatenate([first.table[before], moved]),
        players=np.append(first.players[before], second.players[after]),
        downbeats=np.append(first.downbeats[:end], second.downbeats[start:]),
        metres=np.append(first.metres[:end], second.metres[start:]),
        pace=np.append(first.pace[:end], pace[start:]),
        key=IGNORED,
        chords=None,
    )


def _chords_on_beats(chart: Path, times: np.ndarray) -> np.ndarray:
    """Reads lines of a start, an end and a label in Harte's syntax. Chords that the network lacks are ignored."""
    labels = np.full((len(times), 2), IGNORED)
    for row in read_table(chart, ("start", "end", "label"), header=False):
        chord = ChordSymbol.parse(row["label"])
        if chord and chord.quality in CHORD_QUALITIES:
            root, bass = (SEMITONES_IN_FIFTH * fifths % 12 for fifths in (chord.root, chord.root + chord.bass))
            index = chord_index(root, chord.quality)
            labels[slice(*np.searchsorted(times, (row.number("start"), row.number("end"))))] = index, bass
    return labels


def _beats(midi: MidiEvents) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each beat's tick, whether it starts a bar, and its metre."""
    bars, beats = _bars(midi), []
    for (start, signature), end in zip(bars, [*(start for start, _ in bars[1:]), np.inf]):
        kind = signature.tapped
        metre = METRES.index(kind) if kind in METRES else IGNORED
        ticks = [start + float(beat * signature.bar_quarters / kind[0] * midi.division) for beat in range(kind[0])]
        beats += [(tick, tick == start, metre) for tick in ticks if 0 <= tick < end]
    all_ticks, downbeats, metres = map(np.array, zip(*beats))
    return all_ticks, downbeats, metres


def _bars(midi: MidiEvents) -> list[tuple[float, TimeSignature]]:
    """An upbeat, or a bar that is split at a repeat, has a short signature of its own, but the metre around it."""
    written = {0: TimeSignature()} | {tick: TimeSignature(count, unit) for tick, count, unit in midi.time_signatures}

    def ticks_in(signature: TimeSignature) -> float:
        return float(signature.bar_quarters * midi.division)

    changes, bars = sorted(written), list[tuple[float, TimeSignature]]()
    for start, end in zip(changes, [*changes[1:], midi.end + 1]):
        own = written[start]
        around = bars[-1][1] if bars else written.get(end, own)
        if not (end in written and end - start <= ticks_in(own) < ticks_in(around)):
            bars += [(tick, own) for tick in np.arange(start, end, ticks_in(own)).tolist()]
        elif not bars:  # The bar that the upbeat ends began before the file.
            bars.append((end - ticks_in(around), around))
        elif start >= bars[-1][0] + ticks_in(around):
            bars.append((start, around))
    return bars
