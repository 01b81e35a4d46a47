"""Scores on folders of recordings with true notes (`FOLDER/GROUP/NAME.flac` and `NAME.mid`).

    python benchmarks/accuracy.py FOLDER... [--model MODEL] [--device cpu] [--options '{"grammar": false}' ...]

Each set of options gives one table for each folder. A true track is a program. Some groups label only some of their
instruments, and get only the scores that those allow.
"""

import argparse
import json
import time
from pathlib import Path
from statistics import fmean

from measuring import print_row

import hf_mt3
from hf_mt3.music.notes import merge_parts

COLUMNS = ("onset_f1", "class_onset_f1", "parts_f1", "onset_offset_f1", "melody_f1", "bass_f1", "drum_f1")
PARTLY_LABELLED = {
    "band": ("drum_f1",),
    "song": ("melody_f1",),
    "live-band": ("melody_f1", "bass_f1", "drum_f1"),
    "produced": ("onset_f1", "class_onset_f1", "parts_f1", "onset_offset_f1"),
}


def group_scores(transcribe: hf_mt3.Transcriber, folder: Path, options: dict) -> dict[str, list[dict[str, float]]]:
    clips, groups = sorted(folder.glob("*/*.flac")), {}
    for clip, result in zip(clips, transcribe(clips, **options)):
        scores = hf_mt3.score_notes(merge_parts(hf_mt3.read_notes(clip.with_suffix(".mid"))), result["notes"])
        kept = PARTLY_LABELLED.get(clip.parent.name, scores)
        groups.setdefault(clip.parent.name, []).append({name: scores[name] for name in kept if name in scores})
    return groups


def print_table(groups: dict[str, list[dict[str, float]]]) -> None:
    print_row("Group", *COLUMNS, "leakage_ratio")
    print_row(*["---"] * (2 + len(COLUMNS)))
    means = {group: hf_mt3.mean_scores(scores) for group, scores in groups.items()}
    for group, scores in means.items():
        print_row(group, *(scores.get(column, "") for column in (*COLUMNS, "leakage_ratio")))
    pooled = hf_mt3.mean_scores(scores for its in groups.values() for scores in its)
    overall = (fmean(found) if (found := [s[name] for s in means.values() if name in s]) else "" for name in COLUMNS)
    print_row("all", *overall, pooled.get("leakage_ratio", ""))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--model", default="harmonic")
    parser.add_argument("--device")
    parser.add_argument("--options", nargs="+", type=json.loads, default=[{}])
    arguments = parser.parse_args()

    transcriber = hf_mt3.Transcriber(arguments.model, arguments.device)
    for options in arguments.options:
        for folder in arguments.folders:
            start = time.perf_counter()
            scored = group_scores(transcriber, folder, options)
            print(f"\n{folder.name}, {options} ({time.perf_counter() - start:.0f} s)\n")
            print_table(scored)
