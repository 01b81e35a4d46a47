"""Notes with the beats and bars that they were written in."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis import line_ups
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.metre.features import METRES, OFFSET, ONSET, note_table
from hf_mt3.music.bars import TimeSignature
from hf_mt3.music.midi.events import MidiEvents
from hf_mt3.music.midi.reader import load_midi, notes_of_midi, seconds_at
from hf_mt3.music.notes import Note

_LEAST_ON_GRID = 0.6


@dataclass(frozen=True)
class Barred:
    table: np.ndarray
    """The notes as `note_table` gives them, but timed in beats."""
    players: np.ndarray
    """[notes]: each one's program, or 128."""
    downbeats: np.ndarray
    """[beats]: whether each starts a bar."""
    metres: np.ndarray
    """[beats]: a place in METRES, or IGNORED."""
    period: float
    """The usual length of a beat, in seconds."""
    key: int = IGNORED
    """The tonic of the major key that has the first key signature."""


def read_barred(path: Path) -> Barred | None:
    """None if the file's notes were not written against its own beats."""
    midi = load_midi(path)
    notes = sorted(notes_of_midi(midi, sustain_pedal=False), key=lambda note: note.onset)
    if len(notes) < 30 or midi.division < 0:
        return None
    ticks, downbeats, metres = _beats(midi)
    times, table = seconds_at(midi, ticks), note_table(notes)
    table[:, [ONSET, OFFSET]] = np.interp(table[:, [ONSET, OFFSET]], times, np.arange(len(times)))
    sixths, quarters = (np.abs(table[:, ONSET] * n - np.round(table[:, ONSET] * n)) / n for n in (3, 4))
    if np.mean(np.minimum(sixths, quarters) < 0.04) < _LEAST_ON_GRID or len(ticks) < 12:
        return None
    players = np.array([note.instrument for note in notes])
    barred = Barred(table, players, downbeats, metres, float(np.median(np.diff(times))))
    # Sequencers write C major, and drummers' files too, where no one chose a key.
    has_key = midi.key_signatures and 128 not in players
    return replace(barred, key=7 * midi.key_signatures[0][1] % 12) if has_key else barred


def composed(rng: Generator) -> Barred:
    """A generated band piece."""
    period = 60 / log_uniform(rng, 65, 175)
    song = Song(64 * period, rng, tempo=60 / period)
    parts = pick(rng, (line_ups.band, line_ups.pop_song, line_ups.film_score))(song, rng)
    notes = [note for part in [*parts, song.drums() * (rng.random() < 0.6), song.bass()] for note in part]
    notes.sort(key=lambda note: note.onset)
    table, beats = note_table(notes), np.arange(song.beats + 8)
    table[:, [ONSET, OFFSET]] /= period
    metres = np.full(len(beats), METRES.index((song.metre, False)))
    return Barred(table, np.array([note.instrument for note in notes]), beats % song.metre == 0, metres, period)


def tapped(rng: Generator) -> Barred:
    """A note on every beat and little else, as in an exercise or a click track. No score is that plain."""
    beats = np.arange(200)
    steps = pick(rng, ((0,), (0,), (-2, -1, 1, 2), (1, 2), tuple(range(-7, 8))))
    pitches = int(rng.integers(40, 70)) + np.cumsum(rng.choice(steps, len(beats))) % 13
    is_drum, length = rng.random() < 0.2, rng.uniform(0.1, 1)
    notes = [Note(beat, beat + length, 42 if is_drum else pitch, 90, 0, is_drum) for beat, pitch in enumerate(pitches)]
    metres = np.full(len(beats), METRES.index((4, False)))
    return Barred(note_table(notes), np.zeros(len(beats)), beats % 4 == 0, metres, 60 / log_uniform(rng, 60, 160))


def _beats(midi: MidiEvents) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each beat's tick, whether it starts a bar, and its metre."""
    bars, beats = _bars(midi), []
    for (start, signature), end in zip(bars, [*(start for start, _ in bars[1:]), np.inf]):
        kind = signature.beats, signature.is_compound
        metre = METRES.index(kind) if kind in METRES else IGNORED
        ticks = [start + float(beat * signature.beat_quarters * midi.division) for beat in range(signature.beats)]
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
