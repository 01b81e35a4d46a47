"""Collect the MIDI files that the bundled models are trained on.

    python experiments/bundled_model/collect_scores.py MATERIALS WORK

WORK/midi gets what is played for the harmonic model. WORK/scores gets what only the metre model reads. A file keeps its
time signature only if its bars are true, and known chords lie beside it in NAME.chords.

MATERIALS has `midi.tar.xz`, `scores.tar.xz` and `pop.tar.xz`, which the model cards describe. Needs Debian's `apt-get`,
`mma` and `abcmidi`, and music21, for its corpus.
"""

import argparse
import re
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
from importlib.resources import files
from pathlib import Path

import mido
import numpy as np

from hf_mt3.data.scores.charts import ChartChord, draw_chart
from hf_mt3.data.synthesis.dsp import log_uniform
from hf_mt3.metre.chord_features import CHORD_QUALITIES, semitones_of
from hf_mt3.music.chord_symbols import ChordSymbol
from hf_mt3.music.midi.reader import load_midi, seconds_at

GROOVES = Path("/usr/share/mma/lib")
BENCHMARK_STYLES = ("60srock", "bvfunk", "beguine", "bolero", "chacha", "countryblues", "countrywaltz", "easyswing",
                    "foxtrot", "jazzcombo", "latinwaltz", "mambo", "rockballad", "softrock", "son",
                    "westernswing")  # fmt: skip
"""The benchmarks' backing bands play these, so none of their variations is trained on."""
ROOTS = ["C", "Db", "D", "Eb", "E", "F", "Gb", "G", "Ab", "A", "Bb", "B"]
MMA_QUALITIES = dict(zip(CHORD_QUALITIES, ("", "m", "7", "M7", "m7", "6", "m6", "sus4", "sus2", "mb5", "m7b5", "dim7",
                                           "aug", "5"), strict=True))  # fmt: skip
GAMES = ("simutrans-data", "planetblupi-music-midi")
BARS = 20
TUNE_BOOKS = ("oneills1850", "ryansMammoth")
BAR_ACCENT = 105
"""The velocity that abc2midi gives to a bar's first note."""


def game_music(folder: Path) -> None:
    """Downloads two games' General MIDI music, in which people chose the instruments and wrote for them."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        subprocess.run(["apt-get", "download", *GAMES], cwd=scratch, check=True)
        for package in sorted(Path(scratch).glob("*.deb")):
            subprocess.run(["dpkg", "-x", package, scratch], check=True)
        for file in Path(scratch).rglob("*.mid"):
            shutil.copy(file, folder)


def backing_bands(folder: Path) -> None:
    """Plays a chart in each of MMA's grooves of three or four beats, but not in fills, introductions and endings."""
    folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(0)
    for style in sorted(GROOVES.glob("*/*.mma")):
        text = style.read_text(errors="replace")
        times = set(re.findall(r"(?im)^\s*Time\s+(\S+)", text))
        if not (beats := {"4": 4, "4/4": 4, "3": 3, "3/4": 3}.get(times.pop()) if len(times) == 1 else None):
            continue
        for groove in re.findall(r"(?im)^\s*DefGroove\s+(\S+)", text):
            if groove.lower().startswith(BENCHMARK_STYLES) or re.search("(?i)intro|end|fill|metronome", groove):
                continue
            for take in range(1 if beats == 4 else 3):  # Few grooves are waltzes.
                file = folder / f"{style.parent.name}-{style.stem}-{groove}-{take}.mid"
                tempo = round(log_uniform(rng, 72, 170 if beats == 4 else 190))
                play_chart(draw_chart(BARS // 4, beats, rng), beats, tempo, [f"Use {style}", f"Groove {groove}"], file)


def play_chart(chart: list[ChartChord], beats: int, tempo: int, groove: list[str], file: Path) -> None:
    symbols = ["/"] * chart[-1].end
    for start, _, root, quality, bass in chart:
        symbols[start] = ROOTS[root] + MMA_QUALITIES[quality] + f"/{ROOTS[bass]}" * (bass != root)
    bars = [" ".join(symbols[line : line + beats]) for line in range(0, len(symbols), beats)]
    source = file.with_suffix(".mma")
    source.write_text("\n".join(["RndSeed 1", f"Tempo {tempo}", *groove, *bars]) + "\n")
    subprocess.run(["mma", "-f", file, source], capture_output=True)
    source.unlink()
    if file.exists():  # A few grooves need plug-ins that the package lacks, and write nothing.
        save_in_metre(mido.MidiFile(file), (beats, 4), file)
        write_chords(file, [(60 / tempo * start, 60 / tempo * end, *chord) for start, end, *chord in chart])


def pop_songs(folder: Path) -> None:
    """Moves each song's track of chord labels into a file of its own, so that it is never played."""
    for file in sorted(folder.glob("*.mid")):
        song, blocks = mido.MidiFile(file), defaultdict(list)
        labels = [track for track in song.tracks if track.name != "piano" and struck(track)]  # Their names vary.
        for track in labels:
            for tick, message in struck(track):
                blocks[tick].append(message.note)
        song.tracks = [track for track in song.tracks if track not in labels]
        ticks, midi = sorted(blocks), load_midi(file)
        times = seconds_at(midi, [*ticks, midi.end]).tolist()
        named = [(start, end, chord_of(blocks[tick])) for tick, start, end in zip(ticks, times, times[1:])]
        if blocks:
            write_chords(file, [(start, end, *chord) for start, end, chord in named if chord])
        # In four songs of ten the bar lines are off the music, which shows in where the chords change.
        places = Counter(round(tick / song.ticks_per_beat) % 4 for tick in ticks)
        is_barred = places[0] > 1.15 * places[2] and places[1] + places[3] < 0.2 * len(ticks)
        is_in_four = {tuple(signature) for _, *signature in midi.time_signatures} <= {(4, 4)}
        save_in_metre(song, (4, 4) if is_barred and is_in_four else None, file)


def chord_of(pitches: list[int]) -> tuple[int, str, int] | None:
    """The root, quality and bass of a block chord. A sixth chord is taken for the minor seventh that it inverts."""
    bass, heard = min(pitches) % 12, {pitch % 12 for pitch in pitches}
    fitting = [
        (root, quality, bass)
        for quality in CHORD_QUALITIES
        for root in heard
        if {(root + interval) % 12 for interval in semitones_of(quality)} == heard and "6" not in quality
    ]
    return min(fitting, key=lambda chord: chord[0] != bass, default=None)


def folk_tunes(folder: Path) -> None:
    """Converts two books of dance tunes and airs. A tune is kept if its bars are regular."""
    folder.mkdir(parents=True, exist_ok=True)
    source = folder / "tune.abc"
    for book in TUNE_BOOKS:
        texts = [
            file.read_text(errors="replace")
            for file in sorted(Path(str(files("music21") / "corpus" / book)).glob("*.abc"))
        ]
        for number, tune in enumerate(re.split(r"(?m)^X:", "\n".join(["", *texts]))[1:]):
            # Half of the tunes in 2/2 are counted in four, as many books print them.
            source.write_text("X:" + (re.sub(r"(?m)^M: *C\|", "M:4/4", tune) if number % 2 else tune))
            file = folder / f"{book}-{number}.mid"
            subprocess.run(["abc2midi", source, "-NGRA", "-NFNP", "-NFER", "-NGUI", "-o", file], capture_output=True)
            if file.exists() and not move_onto_bars(file):
                file.unlink()
    source.unlink()


def move_onto_bars(file: Path) -> bool:
    """Makes room for the upbeat, which abc2midi puts on the first beat, and removes the accents that show the bars."""
    song = mido.MidiFile(file)
    signatures = {(it.numerator, it.denominator) for it in song.merged_track if it.type == "time_signature"}
    if len(signatures) != 1 or len(song.tracks) != 1:
        return False
    (count, unit), notes = signatures.pop(), struck(song.tracks[0])
    bar = 4 * song.ticks_per_beat * count // unit
    phases = Counter(tick % bar for tick, message in notes if message.velocity == BAR_ACCENT)
    if phases.total() < 12 or phases.most_common(1)[0][1] < 0.9 * phases.total():
        return False
    notes[0][1].time += (1 - phases.most_common(1)[0][0]) % bar  # Its notes start one tick late.
    for _, message in notes:
        message.velocity = 80
    song.save(file)
    return True


def struck(track: mido.MidiTrack) -> list[tuple[int, mido.Message]]:
    ticks = np.cumsum([message.time for message in track]).tolist()
    return [(tick, message) for tick, message in zip(ticks, track) if message.type == "note_on" and message.velocity]


def save_in_metre(song: mido.MidiFile, signature: tuple[int, int] | None, file: Path) -> None:
    """Saves a song with this time signature alone, or with none. Key signatures go, or it would count as a score."""
    dropped = ("time_signature", "key_signature")
    for track in song.tracks:
        track[:] = [mido.MetaMessage("text", time=it.time) if it.type in dropped else it for it in track]
    if signature:
        song.tracks[0].insert(0, mido.MetaMessage("time_signature", numerator=signature[0], denominator=signature[1]))
    song.save(file)


def write_chords(song: Path, chords: list[tuple]) -> None:
    """Each chord is a start and an end in seconds, a root, a quality and a bass."""
    lines = [
        f"{start:.3f}\t{end:.3f}\t{ChordSymbol(7 * root % 12, quality, (7 * (bass - root) + 5) % 12 - 5)}\n"
        for start, end, root, quality, bass in chords
    ]
    song.with_suffix(".chords").write_text("".join(lines))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("materials", type=Path)
    parser.add_argument("work", type=Path)
    arguments = parser.parse_args()
    midi = arguments.work / "midi"
    shutil.unpack_archive(arguments.materials / "midi.tar.xz", arguments.work, filter="data")
    shutil.unpack_archive(arguments.materials / "scores.tar.xz", arguments.work, filter="data")
    shutil.unpack_archive(arguments.materials / "pop.tar.xz", midi, filter="data")
    pop_songs(midi / "pop909")
    folk_tunes(arguments.work / "scores" / "folk")
    backing_bands(midi / "mma")
    game_music(midi / "games")
    (midi / "collected").touch()
