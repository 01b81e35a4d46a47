"""Pack wheels, and a compact copy of WORK's sounds and notes, into bundles for a machine without a network.

    python experiments/gpu/pack.py WORK BUNDLES [--python-version 3.12] [--share 0.02]

SoundFonts become single notes, so FluidSynth is not needed there, and all audio becomes Opus.
"""

import argparse
import shutil
import subprocess
import sys
import tarfile
from importlib import metadata
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
import soxr
from packaging.requirements import Requirement

import hf_mt3
from hf_mt3.audio.finding import AUDIO_ENDINGS
from hf_mt3.data.synthesis.dsp import RATE, SAMPLE_RATE, Sample
from hf_mt3.data.synthesis.library import SoundLibrary

BUNDLE_BYTES = 30 * 2**20
PITCHES, VELOCITY, PROGRAMS, DRUM_KEYS = range(27, 100, 6), 100, range(96), range(35, 60)
LONGEST_NOTE_SECONDS, LONGEST_SPEECH_SECONDS = 3, 8
ALREADY_THERE = ("torch", "numba", "numpy")
"""PyTorch's environment has NumPy, and Numba serves only CPUs."""
PLATFORMS = ["manylinux2014_x86_64", *(f"manylinux_2_{minor}_x86_64" for minor in range(17, 36))]


def write_opus(path: Path, waveform: np.ndarray) -> None:
    if len(waveform) and (peak := np.abs(waveform).max()):
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(
            path.with_suffix(".opus"), 0.9 * waveform / peak, RATE, format="OGG", subtype="OPUS", compression_level=0.9
        )


def write_sample(path: Path, sample: Sample) -> None:
    write_opus(
        path, soxr.resample(sample.waveform.astype(np.float32), SAMPLE_RATE, RATE)[: LONGEST_NOTE_SECONDS * RATE]
    )


def sample_soundfonts(source: Path, target: Path, choose: Random, share: float) -> None:
    for number, font in enumerate(SoundLibrary(source).fonts):
        for program in (it for it in PROGRAMS if choose.random() < share and font.has(0, it)):
            for pitch in PITCHES:
                write_sample(target / f"{program}-font{number}" / str(pitch), font.note(0, program, pitch, VELOCITY))
        for key in DRUM_KEYS:
            write_sample(target / "drums" / f"{key}-font{number}", font.hit(0, key, VELOCITY))


def copy_compactly(source: Path, target: Path, choose: Random, share: float) -> None:
    """A recording keeps its notes, and a folder keeps at least its first file."""
    for file in sorted(source.rglob("*")):
        place, is_audio = target / file.relative_to(source), file.suffix in AUDIO_ENDINGS
        is_alone = file.suffix == ".mid" and not any(file.with_suffix(it).exists() for it in AUDIO_ENDINGS)
        is_first = not place.parent.exists() and file.parent.name[0].isalpha()
        if (is_audio or is_alone) and (is_first or choose.random() < share):
            place.parent.mkdir(parents=True, exist_ok=True)
            if is_audio:
                is_speech = file.parent.name == "speech"
                write_opus(place, hf_mt3.load_audio(file)[: LONGEST_SPEECH_SECONDS * RATE if is_speech else None])
            if (notes := file.with_suffix(".mid")).exists():
                shutil.copy(notes, place.with_suffix(".mid"))


def needed(name: str, extras: tuple[str, ...] = ("",)) -> set[str]:
    """A package's requirements and theirs, pinned to the versions that are installed here."""
    pins = set()
    for wanted in map(Requirement, metadata.requires(name) or ()):
        applies = not wanted.marker or any(wanted.marker.evaluate({"extra": extra}) for extra in extras)
        if applies and wanted.name not in (*ALREADY_THERE, name):
            pins |= {f"{wanted.name}=={metadata.version(wanted.name)}", *needed(wanted.name, ("", *wanted.extras))}
    return pins


def bundle(folder: Path, target: Path) -> None:
    """Cuts one archive into pieces, so that a wheel may be larger than a bundle."""
    target.mkdir(parents=True, exist_ok=True)
    with tarfile.open(archive := folder.with_suffix(".tar"), "w") as file:
        file.add(folder, ".")
    subprocess.run(["split", "-d", "-b", str(BUNDLE_BYTES), archive, target / "bundle-"], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("bundles", type=Path)
    parser.add_argument("--python-version", help="that of the other machine; without it, no wheels are packed")
    parser.add_argument("--share", type=float, default=1.0, help="of the sounds and the pieces")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        bank, choose = Path(scratch, "bank"), Random(0)
        sample_soundfonts(arguments.work / "sounds/train", bank / "sounds", choose, arguments.share)
        for source, target in (("sounds/train", "sounds"), ("midi", "midi"), ("validation", "validation")):
            copy_compactly(arguments.work / source, bank / target, choose, arguments.share)
        if arguments.python_version:
            pins = needed("hf-mt3", ("", "train", "export")) | needed("pytest") | {"pytest"}
            flags = ["--python-version", arguments.python_version, *(f"--platform={it}" for it in PLATFORMS)]
            pip = [sys.executable, "-m", "pip", "-q"]
            subprocess.run(
                [*pip, "download", "--no-deps", "--only-binary=:all:", *flags, "-d", bank / "wheels", *pins], check=True
            )
            subprocess.run([*pip, "wheel", "--no-deps", "-w", bank / "wheels", Path(__file__).parents[2]], check=True)
        bundle(bank, arguments.bundles)
