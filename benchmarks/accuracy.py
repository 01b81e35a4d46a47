"""Metrics on folders of recordings with true notes (`FOLDER/GROUP/NAME.flac` and `NAME.mid`).

    python benchmarks/accuracy.py FOLDER... [--model MODEL] [--options '{"grammar": false}' ...]

Each set of options gives one table for each folder, and later sets also say how well their notes agree with the first
one's. A true track is a program. Some groups label only some of their instruments, and get only the scores that those
allow.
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
AGREEMENTS = ("multi_onset_f1_flat", "onset_f1", "class_onset_f1", "drum_f1")
"""The first counts all notes."""
PARTLY_LABELLED = {
    "band": ("drum_f1",),
    "song": ("melody_f1",),
    "live-band": ("melody_f1", "bass_f1", "drum_f1"),
    "produced": ("onset_f1", "class_onset_f1", "parts_f1", "onset_offset_f1"),
}


def group_scores(results: dict[Path, hf_mt3.Transcription]) -> dict[str, list[dict[str, float]]]:
    groups = {}
    for clip, result in results.items():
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


def without_memories(name: str) -> "hf_mt3.MT3Model":
    model = hf_mt3.MT3Model.from_pretrained(hf_mt3.fetch_model(name))
    first = model.memory.ids_of([None], model.device)
    model.memory.register_forward_pre_hook(lambda _, inputs: (first.expand(len(inputs[0]), -1), *inputs[1:]))
    return model


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--model", default="harmonic")
    parser.add_argument("--options", nargs="+", type=json.loads, default=[{}])
    parser.add_argument("--blank-memory", action="store_true", help="every segment remembers what a first one does")
    arguments = parser.parse_args()
    model = without_memories(arguments.model) if arguments.blank_memory else arguments.model

    first_notes = {}
    for options in arguments.options:
        transcriber = hf_mt3.Transcriber(model, **options)
        for folder in arguments.folders:
            clips, start = sorted(folder.glob("*/*.flac")), time.perf_counter()
            results = dict(zip(clips, transcriber(clips)))
            print(f"\n{folder.name}, {options} ({time.perf_counter() - start:.0f} s)\n")
            print_table(group_scores(results))
            pairs = [(first_notes.setdefault(clip, its["notes"]), its["notes"]) for clip, its in results.items()]
            if options is not arguments.options[0]:
                agreement = hf_mt3.mean_scores(hf_mt3.score_notes(*pair) for pair in pairs)
                print("\nAgreement:", *(f"{name} {agreement[name]:.3f}" for name in AGREEMENTS))
