"""Time, memory and timing drift as recordings grow, and the time to score 50,000 notes against 50,000.

    python benchmarks/long_recordings.py [--model MODEL] [--minutes 6 60]

The recording is the demo over and over, in 44.1 kHz stereo, and ends with one more note at a known time.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr
from measuring import best_time, in_new_process, print_row, report

import hf_mt3

RATE = 44_100
LAST_PITCH = 72

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--model", default="harmonic")
parser.add_argument("--minutes", nargs="+", type=float, default=[6, 60])
parser.add_argument("--worker", help=argparse.SUPPRESS)
arguments = parser.parse_args()


def write_recording(path: Path, minutes: float) -> float:
    """Returns the last note's onset."""
    music = hf_mt3.load_audio(Path(__file__).parent.parent / "examples" / "demo.ogg", RATE)
    ending = soxr.resample(hf_mt3.render([hf_mt3.Note(1.0, 1.5, LAST_PITCH)], seed=3).waveform, 16_000, RATE)
    repeats = round(minutes * 60 * RATE / len(music))
    with soundfile.SoundFile(path, "w", RATE, 2) as file:
        for block in [music] * repeats + [ending]:
            file.write(np.stack([block, block], axis=1) / 2)
    return repeats * len(music) / RATE + 1.0


if arguments.worker:
    transcribe = hf_mt3.Transcriber(arguments.model)
    seconds, result = best_time(lambda: transcribe(arguments.worker), 1)
    report(
        seconds=seconds, notes=len(result["notes"]), last=max(n.onset for n in result["notes"] if n.pitch == LAST_PITCH)
    )
else:
    print_row("Minutes", "Seconds", "Peak MB", "Notes", "Last note's error, ms")
    print_row(*["---"] * 5)
    for minutes in arguments.minutes:
        with tempfile.TemporaryDirectory() as folder:
            onset = write_recording(Path(folder) / "long.wav", minutes)
            found = in_new_process(__file__, "--model", arguments.model, "--worker", Path(folder) / "long.wav")
        print_row(
            f"{minutes:g}",
            f"{found['seconds']:.1f}",
            found["peak_mb"],
            found["notes"],
            round(1000 * (found["last"] - onset)),
        )

    rng = np.random.default_rng(0)
    fields = zip(
        rng.uniform(0, 3600, 50_000).tolist(),
        rng.integers(40, 90, 50_000).tolist(),
        rng.integers(0, 96, 50_000).tolist(),
    )
    true = [hf_mt3.Note(onset, onset + 0.3, pitch, program=program) for onset, pitch, program in fields]
    estimate = [note.moved(rng.uniform(0, 0.07)) for note in true]
    seconds, _ = best_time(lambda: hf_mt3.score_notes(true, estimate), 1)
    print(f"\nEvery score for 50,000 notes against 50,000: {seconds:.1f} s")
