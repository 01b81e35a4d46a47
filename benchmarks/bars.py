"""Beats, bars, keys and chords against labels, and key signatures against scores.

    python benchmarks/bars.py FOLDER... [--cut SECONDS] [--render SOUNDS] [--keys SCORES]

In each folder, `NAME.beats` has a line for each beat: its time, and 1 if it starts a bar. `NAME.flac` is transcribed;
where there is none, the notes of `NAME.mid` are taken, or with --render they are played and transcribed. --cut drops
the start of each. A line of `NAME.chords` or `NAME.keys` has a start, an end and a label.
"""

import argparse
import tempfile
from itertools import pairwise
from pathlib import Path

import mir_eval
import numpy as np
import pretty_midi
from measuring import print_row

import hf_mt3
from hf_mt3.music.bars import Key
from hf_mt3.music.midi.reader import load_midi


def result_for(labels: Path, cut: float, sounds: Path | None, **options: str | None) -> hf_mt3.Transcription:
    if (audio := labels.with_suffix(".flac")).exists():
        return hf_mt3.Transcriber(**options)((hf_mt3.load_audio(audio)[round(cut * 16_000) :], 16_000))
    notes = hf_mt3.read_notes(labels.with_suffix(".mid"))
    if sounds:
        return hf_mt3.Transcriber(**options)((hf_mt3.render(notes, sounds).waveform, 16_000))
    return hf_mt3.Transcription.from_notes((note.moved(-cut) for note in notes if note.onset >= cut), **options)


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


def bar_lines_have_the_chords(labels: Path) -> bool:
    """Whether the labelled chords start on the labelled downbeat more often than on any other beat of the bar."""
    times, starts_bar = np.loadtxt(labels, ndmin=2).T
    places = np.arange(len(times)) - np.maximum.accumulate(np.arange(len(times)) * starts_bar.astype(int))
    starts = mir_eval.io.load_labeled_intervals(labels.with_suffix(".chords"))[0][:, 0]
    return bool(np.bincount(places[np.abs(times - starts[:, None]).argmin(1)]).argmax() == 0)


def chord_scores(labels: Path, result: hf_mt3.Transcription) -> tuple[float, float]:
    intervals, names = np.array([chord[:2] for chord in result["chords"]]), [chord[2] for chord in result["chords"]]
    found = mir_eval.chord.evaluate(
        *mir_eval.io.load_labeled_intervals(labels.with_suffix(".chords")), intervals, names
    )
    return found["majmin"], found["sevenths"]


def key_change_scores(labels: Path, result: hf_mt3.Transcription) -> tuple[float, int, int]:
    """The share of the time with the right key signature, the changes that are found within 4 s, and all changes."""
    intervals, names = mir_eval.io.load_labeled_intervals(labels.with_suffix(".keys"))
    true, found = (
        [
            (start, (7 * mir_eval.key.split_key_string(name)[0] - 3 * name.endswith("minor")) % 12)
            for start, name in keys
        ]
        for keys in (zip(intervals[:, 0], names), result["keys"])
    )

    def sharps_at(keys: list[tuple[float, int]], seconds: float) -> int:
        return next((sharps for start, sharps in keys[::-1] if start <= seconds), keys[0][1])

    right = np.mean([sharps_at(true, it) == sharps_at(found, it) for it in np.arange(0, result["duration"], 0.5)])
    changes = [later for earlier, later in pairwise(true) if later[1] != earlier[1]]
    hits = sum(any(abs(at - start) < 4 and its == sharps for at, its in found[1:]) for start, sharps in changes)
    return float(right), hits, len(changes)


def key_scores(score: Path) -> tuple[bool, bool]:
    """Whether the signature is the score's first, as written and as it sounds: six sharps sound as six flats."""
    found = Key.parse(hf_mt3.Transcription.from_notes(hf_mt3.read_notes(score))["key"]).sharps
    written = load_midi(score).key_signatures[0][1]
    return found == written, (found - written) % 12 == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="*")
    parser.add_argument("--cut", type=float, default=0.0)
    parser.add_argument("--render", type=Path, metavar="SOUNDS")
    parser.add_argument("--keys", type=Path, metavar="SCORES")
    parser.add_argument("--metre-model")
    arguments = parser.parse_args()

    print_row("Group", "Beats", "Bars")
    for group in arguments.folders:
        results = {
            it: result_for(it, arguments.cut, arguments.render, metre_model=arguments.metre_model)
            for it in sorted(group.glob("*.beats"))
        }
        scores = {labels: beat_scores(labels, result, arguments.cut) for labels, result in results.items()}
        print_row(group.name, *np.mean([*scores.values()], axis=0))
        if any(group.glob("*.chords")):
            agreeing = [its for labels, its in scores.items() if bar_lines_have_the_chords(labels)]
            print_row(f"The {len(agreeing)} whose bar lines have the chords", *np.mean(agreeing, axis=0))
            print_row("Chords: majmin, sevenths", *np.mean([chord_scores(*it) for it in results.items()], axis=0))
        if any(group.glob("*.keys")):
            right, hits, changes = np.transpose([key_change_scores(*it) for it in results.items()])
            print_row("Key signature, changes", right.mean(), f"{hits.sum():.0f} of {changes.sum():.0f}")
    if arguments.keys:
        keys = [key_scores(score) for score in sorted(arguments.keys.rglob("*.mid"))]
        print_row(f"Key signatures of {len(keys)} scores, as written and as they sound", *np.mean(keys, axis=0))
