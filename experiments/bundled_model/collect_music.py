"""Collect the music and the real recordings that the bundled model is trained on.

    python experiments/bundled_model/collect_music.py MATERIALS WORK

MATERIALS has `midi.tar.xz`, `pop.tar.xz` and the folder `training`, which the model card describes. WORK gets the
folder `midi`, and the recordings go into its libraries `sounds/train` and `sounds/validation`. Needs Debian's `mma`.
"""

import argparse
import re
import shutil
import subprocess
from pathlib import Path
from random import Random

import mido
import numpy as np
import soundfile

import hf_mt3

RATE = 16_000
LABELS = Path(__file__).with_name("labels")
VALIDATION_RECORDINGS = ("vocalset-f9", "vocalset-m11", "pop-rubidium-lead", "goldberg-01", "goldberg-14")
GROOVES = Path("/usr/share/mma/lib")
BENCHMARK_STYLES = [
    "60srock",
    "bvfunk",
    "beguine",
    "bolero",
    "chacha",
    "countryblues",
    "countrywaltz",
    "easyswing",
    "foxtrot",
    "jazzcombo",
    "latinwaltz",
    "mambo",
    "rockballad",
    "softrock",
    "son",
    "westernswing",
]
"""The benchmarks' backing bands play these, so none of their variations is trained on."""
ROOTS = ["C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B"]
CHORDS_BY_DEGREE = {0: ("", "", "M7", "6", "7"), 2: ("m", "m7", "7"), 4: ("m", "m7", "7"), 5: ("", "M7", "7", "m"),
                    7: ("", "7", "9", "sus4"), 9: ("m", "m7"), 10: ("", "7")}  # fmt: skip
BARS = 8


def backing_bands(folder: Path) -> None:
    """Eight bars of random chords in each of MMA's grooves. Fills, introductions and endings are left out."""
    folder.mkdir(parents=True, exist_ok=True)
    choose, chart = Random(0), folder / "chart.mma"
    for style in sorted(GROOVES.glob("*/*.mma")):
        for groove in re.findall(r"(?im)^\s*DefGroove\s+(\S+)", style.read_text(errors="replace")):
            if groove.lower().startswith(tuple(BENCHMARK_STYLES)) or re.search("(?i)intro|end|fill|metronome", groove):
                continue
            key, degrees = choose.randrange(12), choose.choices(list(CHORDS_BY_DEGREE), k=BARS)
            bars = [ROOTS[(key + degree) % 12] + choose.choice(CHORDS_BY_DEGREE[degree]) for degree in degrees]
            header = ["RndSeed 1", f"Tempo {choose.randint(85, 150)}", f"Use {style}", f"Groove {groove}"]
            chart.write_text("\n".join(header + bars) + "\n")
            # A few grooves need plug-ins that the package lacks, and write nothing.
            subprocess.run(["mma", "-f", folder / f"{style.stem}-{groove}.mid", chart], capture_output=True)
    chart.unlink()


def without_chord_labels(folder: Path) -> None:
    for file in folder.glob("*.mid"):
        song = mido.MidiFile(file)
        song.tracks = [track for track in song.tracks if track.name != "chords"]
        song.save(file)


def recordings(source: Path, sounds: Path) -> None:
    shutil.copytree(source / "sounds", sounds, dirs_exist_ok=True)
    shutil.copytree(source / "speech", sounds / "train/speech", dirs_exist_ok=True)
    shutil.copytree(source / "violin", sounds / "train/recordings/violin", dirs_exist_ok=True)
    for labels in LABELS.glob("*/*.mid"):
        split = "validation" if labels.stem in VALIDATION_RECORDINGS else "train"
        store(next(source.glob(f"*/{labels.stem}.*")), folder := sounds / split / "recordings" / labels.parent.name)
        shutil.copy(labels, folder)
    for file in (source / "unlabelled").glob("*"):
        if not file.stem.endswith("-drums"):
            store(
                file, sounds / "train/music" / ("no-drums" if file.stem.endswith(("-synths", "-guitar")) else "bands")
            )


def store(recording: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    waveform = hf_mt3.load_audio(recording)
    soundfile.write(folder / f"{recording.stem}.flac", 0.9 * waveform / np.abs(waveform).max(), RATE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("materials", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    midi = arguments.work / "midi"
    shutil.unpack_archive(arguments.materials / "midi.tar.xz", arguments.work, filter="data")
    shutil.unpack_archive(arguments.materials / "pop.tar.xz", midi, filter="data")
    without_chord_labels(midi / "pop909")
    backing_bands(midi / "mma")
    recordings(arguments.materials / "training", arguments.work / "sounds")
