"""Collect the MIDI files that both bundled models are trained on, in WORK/midi.

    python experiments/bundled_model/collect_scores.py MATERIALS WORK

MATERIALS has `midi.tar.xz` and `pop.tar.xz`, which the model card describes. Needs Debian's `mma`.
"""

import argparse
import re
import shutil
import subprocess
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from random import Random

import mido
import numpy as np

GROOVES = Path("/usr/share/mma/lib")
BENCHMARK_STYLES = ("60srock", "bvfunk", "beguine", "bolero", "chacha", "countryblues", "countrywaltz", "easyswing",
                    "foxtrot", "jazzcombo", "latinwaltz", "mambo", "rockballad", "softrock", "son",
                    "westernswing")  # fmt: skip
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
            if groove.lower().startswith(BENCHMARK_STYLES) or re.search("(?i)intro|end|fill|metronome", groove):
                continue
            key, degrees = choose.randrange(12), choose.choices(list(CHORDS_BY_DEGREE), k=BARS)
            bars = [ROOTS[(key + degree) % 12] + choose.choice(CHORDS_BY_DEGREE[degree]) for degree in degrees]
            header = ["RndSeed 1", f"Tempo {choose.randint(85, 150)}", f"Use {style}", f"Groove {groove}"]
            chart.write_text("\n".join(header + bars) + "\n")
            # A few grooves need plug-ins that the package lacks, and write nothing.
            subprocess.run(["mma", "-f", folder / f"{style.stem}-{groove}.mid", chart], capture_output=True)
    chart.unlink()


def has_true_bars(band: mido.MidiFile) -> bool:
    """Some grooves count three or six beats to a bar, and yet write 4/4 into the file."""
    signatures = [it for track in band.tracks for it in track if it.type == "time_signature"]
    quarters = 4 * signatures[-1].numerator / signatures[-1].denominator if signatures else 4
    last = max((max(onsets(track), default=0) for track in band.tracks), default=0) / band.ticks_per_beat
    return BARS - 1 <= last / quarters < BARS + 0.1


def has_chords_on_bar_lines(song: mido.MidiFile) -> bool:
    """In four songs of ten, the bar lines are off the music."""
    signatures = {
        (it.numerator, it.denominator) for track in song.tracks for it in track if it.type == "time_signature"
    }
    changes = {tick for track in song.tracks if track.name == "chords" for tick in onsets(track)}
    places = Counter(round(tick / song.ticks_per_beat) % 4 for tick in changes)
    return signatures <= {(4, 4)} and places[0] > 1.15 * places[2] and places[1] + places[3] < 0.2 * len(changes)


def onsets(track: mido.MidiTrack) -> list[int]:
    ticks = np.cumsum([message.time for message in track]).tolist()
    return [tick for tick, message in zip(ticks, track) if message.type == "note_on" and message.velocity]


def sort_by_bars(folder: Path, is_barred: Callable[[mido.MidiFile], bool]) -> None:
    """Moves the files whose bars can be learnt from into FOLDER/NAME-barred, and drops the tracks of chord labels."""
    (barred := folder / f"{folder.name}-barred").mkdir(exist_ok=True)
    for file in sorted(folder.glob("*.mid")):
        song = mido.MidiFile(file)
        place = barred if is_barred(song) else folder
        song.tracks = [track for track in song.tracks if track.name != "chords"]
        file.unlink()
        song.save(place / file.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("materials", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    midi = arguments.work / "midi"
    shutil.unpack_archive(arguments.materials / "midi.tar.xz", arguments.work, filter="data")
    shutil.unpack_archive(arguments.materials / "pop.tar.xz", midi, filter="data")
    sort_by_bars(midi / "pop909", has_chords_on_bar_lines)
    backing_bands(midi / "mma")
    sort_by_bars(midi / "mma", has_true_bars)
    (midi / "collected").touch()
