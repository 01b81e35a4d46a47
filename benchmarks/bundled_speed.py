"""The bundled model beside Basic Pitch (ONNX, in its own environment), on a three-minute MP3 made of the clips.

    python benchmarks/bundled_speed.py BASIC_PITCH_ENVIRONMENT CLIP...

Each time is the shortest of three, so the files are warm.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from measuring import best_time, in_new_process, print_row, report, run_command

REPEATS = 3
RATE, SECONDS = 44_100, 180


def write_song(path: str, *clips: str) -> None:
    import numpy as np
    import soundfile

    import hf_mt3

    music = np.resize(np.concatenate([hf_mt3.load_audio(clip, RATE) for clip in clips]), RATE * SECONDS)
    soundfile.write(path, np.stack([music, music], axis=1) / 2, RATE)
    report()


def transcribe(route: str, song: str) -> None:
    import hf_mt3

    transcriber = hf_mt3.Transcriber("harmonic" if route == "onnx" else hf_mt3.fetch_model("harmonic"), "cpu")
    report(seconds=[best_time(lambda: transcriber(song), REPEATS)[0]])


def compare(environment: Path, clips: list[str], folder: Path) -> None:
    """This process imports nothing heavy, since a child inherits its parent's peak memory."""
    song, output = folder / "song.mp3", folder / "output"
    in_new_process(__file__, "--song", song, *clips)
    ours, theirs = Path(sys.executable).with_name("hf-mt3"), environment / "bin" / "basic-pitch"
    commands = {
        "basic-pitch, the whole command": [theirs, "--model-serialization", "onnx", output, song],
        "hf-mt3 transcribe, the whole command": [ours, "transcribe", song, "-o", output],
        "hf-mt3 --help": [ours, "--help"],
    }
    runs = {name: [] for name in commands}
    for name in list(commands) * REPEATS:
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir()
        runs[name].append(run_command(commands[name]))

    print_row("System", "Seconds", "Peak MB")
    print_row(*["---"] * 3)
    for name, its in runs.items():
        print_row(name, *min(its))
    peer = str(Path(__file__).with_name("peers.py"))
    within_process = {
        "Basic Pitch": in_new_process(peer, "basic_pitch", song, python=str(environment / "bin" / "python")),
        "ONNX Runtime": in_new_process(__file__, "--route", "onnx", song),
        "PyTorch": in_new_process(__file__, "--route", "torch", song),
    }
    for name, result in within_process.items():
        print_row(f"{name}, from the file to notes", *result["seconds"], result["peak_mb"])


if worker := {"--song": write_song, "--route": transcribe}.get(sys.argv[1]):
    worker(*sys.argv[2:])
else:
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(sys.argv[1]), sys.argv[2:], Path(scratch))
