"""How much of the time `--pedal` is right, and how closely `--pitch-bends` follows.

    python benchmarks/expression.py SOUNDFONT MIDI...

FluidSynth plays each file as it is. One with pitch bends is scored for those, and any other for the sustain pedal.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pretty_midi
from measuring import print_row

import hf_mt3

STEP = 0.01
SUSTAIN, DATA_ENTRY = 64, 6
EDGE_SECONDS = 0.06


def held(changes: list[tuple[float, float]], times: np.ndarray) -> np.ndarray:
    """The latest value at each time."""
    starts, values = np.transpose([(-np.inf, 0), *sorted(changes, key=lambda change: change[0])])
    return values[np.searchsorted(starts, times, "right") - 1]


def pedal_is_down(midi: pretty_midi.PrettyMIDI, times: np.ndarray) -> np.ndarray:
    changes = [
        (it.time, it.value) for track in midi.instruments for it in track.control_changes if it.number == SUSTAIN
    ]
    return held(changes, times) >= 64


def sounding_pitch(midi: pretty_midi.PrettyMIDI, times: np.ndarray, edge: float = 0.0) -> np.ndarray:
    """Of the busiest track; NaN in its rests."""
    track, pitches = max(midi.instruments, key=lambda it: len(it.notes)), np.full(len(times), np.nan)
    for note in track.notes:
        pitches[(note.start + edge <= times) & (times < note.end - edge)] = note.pitch
    semitones = next((it.value for it in track.control_changes if it.number == DATA_ENTRY), 2)
    return pitches + held([(it.time, it.pitch) for it in track.pitch_bends], times) * semitones / 8192


transcribe, right, down = hf_mt3.Transcriber(), [], []
for file in map(Path, sys.argv[2:]):
    true = pretty_midi.PrettyMIDI(str(file))
    times, has_bends = np.arange(0, true.get_end_time(), STEP), any(it.pitch_bends for it in true.instruments)
    with tempfile.TemporaryDirectory() as folder:
        play = ["fluidsynth", "-ni", "-r", "16000", "-F", f"{folder}/a.wav", sys.argv[1], file]
        subprocess.run(play, check=True, capture_output=True)
        transcribe(f"{folder}/a.wav", pitch_bends=has_bends, pedal=not has_bends).save(f"{folder}/a.mid")
        found = pretty_midi.PrettyMIDI(f"{folder}/a.mid")
    if has_bends:
        wanted = sounding_pitch(true, times, EDGE_SECONDS)
        cents = 100 * np.abs(sounding_pitch(found, times) - wanted)[~np.isnan(wanted)]
        print_row(
            f"{file.stem}: the share within 30 cents, and the median error", np.mean(cents <= 30), np.nanmedian(cents)
        )
    else:
        right.append(np.mean(pedal_is_down(true, times) == pedal_is_down(found, times)))
        down.append(pedal_is_down(true, times).mean())
if right:
    print_row(
        f"Pedal of {len(right)} files: the share of the time that it is right, and down", np.mean(right), np.mean(down)
    )
