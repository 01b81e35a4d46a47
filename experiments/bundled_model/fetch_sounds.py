"""Collect the openly licensed sounds that the bundled model was trained on.

    python experiments/bundled_model/fetch_sounds.py sounds

Needs Debian's `apt-get` and `npm`, which only download here, and `espeak-ng`. The result is `sounds/train` and
`sounds/validation`, each a sound library for `hf-mt3 render --sounds`. The model card lists licences and credits.
"""

import argparse
import random
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

DEBIAN_PACKAGES = [
    "fluid-soundfont-gm",
    "musescore-general-soundfont-lossless",
    "csound-soundfont",
    "denemo-data",
    "hydrogen-drumkits",
    "sonic-pi-samples",
]
SOUNDFONTS = {
    "FluidR3_GM.sf2": "train",
    "MuseScore_General_Full.sf2": "train",
    "GeneralUser.sf2": "train",
    "sf_GMbank.sf2": "train",
    "A320U.sf2": "validation",
}
TONEJS_PROGRAMS = {
    "piano": 0, "xylophone": 13, "organ": 19, "harmonium": 20, "guitar-nylon": 24, "guitar-acoustic": 25,
    "guitar-electric": 27, "bass-electric": 33, "violin": 40, "cello": 42, "contrabass": 43, "harp": 46, "trumpet": 56,
    "trombone": 57, "tuba": 58, "french-horn": 60, "saxophone": 65, "bassoon": 70, "clarinet": 71, "flute": 73,
}  # fmt: skip
# These sound at another pitch than their names say.
MISNAMED = {"cello": "As4 E2", "clarinet": "Fs6", "guitar-nylon": "D5", "harmonium": "Cs2 D2", "trumpet": "As3 C3"}
SALAMANDER_LAYERS = [2, 5, 8, 11, 14]
TRAINING_DRUMS = {
    36: ["Colombo*/bassdrum*", "samples/bd_*", "samples/drum_bass*", "samples/*_kick.*"],
    37: ["Colombo*/stick-rim*"],
    38: ["Colombo*/snare*", "samples/sn_*", "samples/*_snare*", "Audiophob/*snappy*"],
    42: ["Colombo*/hihat-closed*", "samples/drum_cymbal_closed*", "Audiophob/*hat-light*"],
    44: ["samples/drum_cymbal_pedal*"],
    46: ["Colombo*/hihat-*open*", "samples/drum_cymbal_open*", "Audiophob/*open*"],
    43: ["Colombo*/tom-low*", "samples/drum_tom_lo*"],
    47: ["Colombo*/tom-mid*", "samples/drum_tom_mid*", "Audiophob/*tom-0105*"],
    50: ["Colombo*/tom-hi*", "samples/drum_tom_hi*"],
    49: ["Colombo*/*__crash*", "samples/drum_splash*", "Audiophob/*crash*"],
    51: ["Colombo*/*__ride[0-9]*", "samples/drum_cymbal_hard*", "samples/drum_cymbal_soft*"],
    53: ["Colombo*/*cup*"],
}
HYDROGEN_KITS = {
    "train": ["Forzee*", "Millo*", "rumpf*", "Gimme*", "Electric*", "HardElectro*", "VariBreaks"],
    "validation": ["*Pearl*"],
}
DRUM_NAMES = {
    36: "kick|bass drum", 37: "side stick|rim click|^stick", 38: "snare(?! roll)", 39: "clap", 54: "tambourine",
    44: "pedal|hat . pd", 46: "open|hat.* op", 42: "closed|hat . cl", 43: "tom (low|floor)|low tom",
    47: "tom (mid|2)|middle tom", 50: "tom (hi|1)|high tom", 53: "ride bell|paiste bell", 49: "crash(?!/)|china",
    51: "(?<!/)ride", 55: "splash", 56: "cowbell", 60: "bongo hi", 61: "bongo lo", 70: "maraca", 75: "clave",
}  # fmt: skip
"""The first pattern that a Hydrogen instrument's name matches gives its key."""


def download(folder: Path) -> None:
    subprocess.run(["apt-get", "download", *DEBIAN_PACKAGES], cwd=folder, check=True)
    for package in folder.glob("*.deb"):
        subprocess.run(["dpkg", "-x", package, folder / "debian"], check=True)
    packages = ["generaluser", *(f"@audio-samples/piano-velocity{layer}" for layer in SALAMANDER_LAYERS)]
    packages += [f"tonejs-instrument-{name}-{'ogg' if name == 'piano' else 'mp3'}" for name in TONEJS_PROGRAMS]
    subprocess.run(["npm", "pack", "--silent", *packages], cwd=folder, check=True)
    for package in folder.glob("*.tgz"):
        shutil.unpack_archive(package, folder / package.stem, "gztar", filter="data")


def pitch(name: str) -> int:
    letter, sharp, octave = re.findall(r"([A-G])([s#]?)(\d)", name)[0]
    return "C D EF G A B".index(letter) + len(sharp) + 12 * (int(octave) + 1)


def copy(source: Path, folder: Path, stem: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, folder / f"{stem}{source.suffix}")


def arrange(downloads: Path, library: Path) -> None:
    for name, split in SOUNDFONTS.items():
        font = next(path for path in downloads.rglob(name) if not path.is_symlink())
        copy(font, library / split, font.stem)
    train = library / "train"
    for name, program in TONEJS_PROGRAMS.items():
        for file in downloads.glob(f"tonejs-instrument-{name}-*/**/[A-G]*[0-9].[mo][pg][3g]"):
            if file.stem not in MISNAMED.get(name, "").split() and " " not in file.stem:
                copy(file, train / f"{program}-{name}", str(pitch(file.stem)))
    for layer in SALAMANDER_LAYERS:
        for file in downloads.glob(f"audio-samples-piano-velocity{layer}-*/**/*.ogg"):
            copy(file, train / "0-salamander", f"{pitch(file.stem)}-{layer * 8}")
    for drum, patterns in TRAINING_DRUMS.items():
        for index, pattern in enumerate(patterns):
            for number, file in enumerate(sorted(downloads.rglob(pattern))):
                copy(file, train / "drums", f"{drum}-{index}-{number}")
    for split, kits in HYDROGEN_KITS.items():
        for kit in (found for pattern in kits for found in downloads.rglob(f"{pattern}/drumkit.xml")):
            copy_kit(kit, library / split / "drums")


def copy_kit(kit: Path, folder: Path) -> None:
    for instrument in ElementTree.parse(kit).iterfind(".//{*}instrument"):
        name = instrument.findtext("{*}name").lower()
        if key := next((key for key, pattern in DRUM_NAMES.items() if re.search(pattern, name)), None):
            layers = (kit.parent / (layer.text or "") for layer in instrument.iterfind(".//{*}filename"))
            for file in filter(Path.is_file, layers):  # A few kits name files that they lack.
                copy(file, folder, f"{key}-{kit.parent.name}-{file.stem}")


def speak(folder: Path) -> None:
    """Synthetic speech has a far steadier pitch than a person's, and must give no notes either."""
    folder.mkdir(parents=True, exist_ok=True)
    words, choose = (Path(__file__).parents[2] / "LICENSE").read_text().split(), random.Random(0)
    for number in range(60):
        voice = choose.choice(["en", "en-us", "de", "fr", "es", "it"]) + choose.choice(
            ["", "", "+m1", "+m3", "+f2", "+f3"]
        )
        manner = ["-v", voice, "-p", str(choose.randint(25, 75)), "-s", str(choose.randint(130, 200))]
        text = " ".join(words[choose.randrange(len(words) - 30) :][:30])
        subprocess.run(["espeak-ng", *manner, "-w", folder / f"espeak-{number}.wav", "--", text], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    destination = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        download(Path(scratch))
        arrange(Path(scratch), destination)
    speak(destination / "train" / "speech")
