"""Beats and bars of the written MIDI files against labels, and key signatures against scores.

    python benchmarks/bars.py FOLDER... [--cut SECONDS] [--keys SCORES]

In each folder, `NAME.beats` has a line for each beat: its time, and 1 if it starts a bar. `NAME.flac` is transcribed;
where there is none, the notes of `NAME.mid` are taken. --cut drops the start of each.
"""

import argparse
import tempfile
from pathlib import Path

import mir_eval
import numpy as np
import pretty_midi
from measuring import print_row

import hf_mt3
from hf_mt3.music.bars import Key
from hf_mt3.music.midi.reader import load_midi


def result_for(labels: Path, cut: float) -> hf_mt3.Transcription:
    if (audio := labels.with_suffix(".flac")).exists():
        return hf_mt3.Transcriber()((hf_mt3.load_audio(audio)[round(cut * 16_000) :], 16_000))
    notes = hf_mt3.read_notes(labels.with_suffix(".mid"))
    return hf_mt3.Transcription.from_notes(note.moved(-cut) for note in notes if note.onset >= cut)


def beat_scores(labels: Path, result: hf_mt3.Transcription, cut: float) -> tuple[float, float]:
    """mir_eval's F-measure, of the beats and the downbeats that pretty_midi finds in the file."""
    times, starts_bar = np.loadtxt(labels, ndmin=2).T
    times, starts_bar = times[times >= cut] - cut, starts_bar[times >= cut] == 1
    with tempfile.TemporaryDirectory() as folder:
        result.save(f"{folder}/result.mid")
        midi = pretty_midi.PrettyMIDI(f"{folder}/result.mid")
    pairs = (times, midi.get_beats()), (times[starts_bar], midi.get_downbeats())
    beats, bars = (mir_eval.beat.f_measure(true, found) for true, found in pairs)
    return beats, bars


def key_scores(score: Path) -> tuple[bool, bool]:
    """Whether the signature is the score's first, as written and as it sounds: six sharps sound as six flats."""
    found = Key.parse(hf_mt3.Transcription.from_notes(hf_mt3.read_notes(score))["key"]).sharps
    written = load_midi(score).key_signatures[0][1]
    return found == written, (found - written) % 12 == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--cut", type=float, default=0.0)
    parser.add_argument("--keys", type=Path, metavar="SCORES")
    arguments = parser.parse_args()

    print_row("Group", "Beats", "Bars")
    for group in arguments.folders:
        scores = [beat_scores(it, result_for(it, arguments.cut), arguments.cut) for it in sorted(group.glob("*.beats"))]
        print_row(group.name, *np.mean(scores, axis=0))
    if arguments.keys:
        keys = [key_scores(score) for score in sorted(arguments.keys.rglob("*.mid"))]
        print_row(f"Key signatures of {len(keys)} scores, as written and as they sound", *np.mean(keys, axis=0))
