"""Collect the real recordings that the bundled model is trained on.

    python experiments/bundled_model/collect_recordings.py MATERIALS WORK

MATERIALS has the folder `training`, which the model card describes. The recordings go into WORK's libraries
`sounds/train` and `sounds/validation`.
"""

import argparse
import shutil
from pathlib import Path

import numpy as np
import soundfile

import hf_mt3

RATE = 16_000
LABELS = Path(__file__).with_name("labels")
VALIDATION_RECORDINGS = ("vocalset-f9", "vocalset-m11", "goldberg-01", "goldberg-14")
SPEAKERS_FOR_ONE_HELD_OUT = 10


def recordings(source: Path, sounds: Path) -> None:
    shutil.copytree(source / "sounds", sounds, dirs_exist_ok=True)
    for index, file in enumerate(sorted((source / "speech").glob("*"))):
        folder = sounds / ("train" if index % SPEAKERS_FOR_ONE_HELD_OUT else "validation") / "speech"
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, folder)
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
    recordings(arguments.materials / "training", arguments.work / "sounds")
