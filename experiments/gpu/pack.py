"""Pack a compact copy of WORK's sounds and notes into bundles, for a machine without a network.

    python experiments/gpu/pack.py WORK BUNDLES [--share 0.02]

SoundFonts become single notes, so FluidSynth is not needed there, and all audio becomes Opus.
"""

import argparse
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import numpy as np
import soundfile
import soxr

import hf_mt3
from hf_mt3.audio.finding import AUDIO_ENDINGS
from hf_mt3.data.synthesis.dsp import RATE, SAMPLE_RATE, Sample
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.orchestration import playable_range

BUNDLE_BYTES = 29 * 2**20
PROGRAMS, DRUM_KEYS, VELOCITY, PITCH_STEP = range(96), range(35, 82), 100, 6
LONGEST_NOTE_SECONDS, LONGEST_SPEECH_SECONDS = 4, 10
COMPRESSION = 0.925
"""About 25 kbit/s."""


def write_opus(path: Path, waveform: np.ndarray) -> None:
    if len(waveform) and (peak := np.abs(waveform).max()):
        path.parent.mkdir(parents=True, exist_ok=True)
        settings = {"format": "OGG", "subtype": "OPUS", "compression_level": COMPRESSION}
        soundfile.write(path.with_suffix(".opus"), 0.9 * waveform / peak, RATE, **settings)


def write_sample(path: Path, sample: Sample) -> None:
    write_opus(path, soxr.resample(sample.waveform.astype(np.float32), SAMPLE_RATE, RATE))


def sample_soundfont(file: Path, target: Path, share: float) -> None:
    [font], choose = SoundLibrary(file).fonts, Random(file.name)
    for program in (it for it in PROGRAMS if choose.random() < share):
        low, high = playable_range(program)
        for bank in font.banks_with(program):
            for pitch in range(low // 3 * 3 + choose.choice((0, 3)), high + 3, PITCH_STEP):
                note = font.note(bank, program, pitch, VELOCITY)
                write_sample(target / f"{program}-{file.stem}-{bank}" / str(pitch), note)
    for kit in (it for it in font.kits if choose.random() < share):
        for key in DRUM_KEYS:
            write_sample(target / "drums" / f"{key}-{file.stem}-{kit}", font.hit(kit, key, VELOCITY))


def chosen_files(source: Path, target: Path, share: float) -> Iterator[tuple[Path, Path]]:
    """Each file and the place of its copy. A folder of more than notes keeps at least its first file."""
    choose = Random(0)
    for file in sorted(source.rglob("*")):
        place = target / file.relative_to(source)
        is_alone = file.suffix == ".mid" and not any(file.with_suffix(it).exists() for it in AUDIO_ENDINGS)
        is_first = not place.parent.exists() and file.parent.name[0].isalpha()
        if (file.suffix in AUDIO_ENDINGS or is_alone) and (is_first or choose.random() < share):
            place.parent.mkdir(parents=True, exist_ok=True)
            yield file, place


def copy_compactly(file: Path, place: Path) -> None:
    """A recording keeps its notes."""
    if file.suffix in AUDIO_ENDINGS:
        folder = file.parent.name
        longest = LONGEST_NOTE_SECONDS if folder[0].isdigit() or folder == "drums" else LONGEST_SPEECH_SECONDS
        is_whole = file.parent.parent.name in ("recordings", "music")
        write_opus(place, hf_mt3.load_audio(file)[: None if is_whole else longest * RATE])
    if (notes := file.with_suffix(".mid")).exists():
        shutil.copy(notes, place.with_suffix(".mid"))


def bundle(folder: Path, target: Path) -> None:
    target.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-czf", archive := folder.with_suffix(".tgz"), "-C", folder, "."], check=True)
    subprocess.run(["split", "-d", "-b", str(BUNDLE_BYTES), archive, target / "bundle-"], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("bundles", type=Path)
    parser.add_argument("--share", type=float, default=1.0, help="of the sounds and the pieces")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch, Pool() as pool:
        bank, sounds = Path(scratch, "bank"), arguments.work / "sounds/train"
        sample = partial(sample_soundfont, target=bank / "sounds/soundfonts", share=arguments.share)
        pool.map(sample, sounds.glob("*.sf2"))
        for source, target in ((sounds, "sounds"), (arguments.work / "midi", "midi")):
            pool.starmap(copy_compactly, chosen_files(source, bank / target, arguments.share))
        bundle(bank, arguments.bundles)
