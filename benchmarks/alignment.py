"""Onset F1 of true notes that were bent in time and then aligned again: `alignment.py RECORDINGS...`.

Each folder holds groups of NAME.<audio> and NAME.mid. The tempo changes every 3 s, by up to a quarter. Each recording
is also given the next recording's notes, which must be refused.
"""

import argparse
import resource
from collections import defaultdict
from pathlib import Path

import numpy as np
from measuring import best_time

from hf_mt3 import InputError, Note, Transcriber, align, load_audio, read_notes, score_notes

_STEADY_SECONDS, _MOST_CHANGE = 3.0, 1.25


def bent(notes: list[Note], seed: int) -> list[Note]:
    times = np.arange(0, max(note.offset for note in notes) + 2 * _STEADY_SECONDS, _STEADY_SECONDS)
    paces = _MOST_CHANGE ** np.random.default_rng(seed).uniform(-1, 1, len(times) - 1)
    moved = np.r_[0, np.cumsum(_STEADY_SECONDS * paces)]
    return [note.timed(*np.interp([note.onset, note.offset], times, moved).tolist()) for note in notes]


def long_recording(clips: list[Path], truths: list[list[Note]], minutes: float, transcriber: Transcriber) -> str:
    """The last group's clips in a random order, one after the other."""
    sounds, rng, notes, chosen, now = list(map(load_audio, clips)), np.random.default_rng(0), [], [], 0.0
    while now < 60 * minutes:
        chosen.append(index := rng.integers(len(clips)))
        notes, now = notes + [note.moved(now) for note in truths[index]], now + len(sounds[index]) / 16_000
    blocks, score = (np.concatenate([sounds[index] for index in chosen]), 16_000), bent(notes, 0)
    seconds, found = best_time(lambda: align(blocks, score, transcriber), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    return f"onset F1 {score_notes(notes, found['notes'])['onset_f1']:.3f}, {seconds:.0f} s, {peak:.0f} MB at the peak"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", type=Path, nargs="+")
    parser.add_argument("--model")
    parser.add_argument(
        "--minutes", type=float, nargs="*", default=[], help="also time one long recording of these clips"
    )
    arguments = parser.parse_args()
    transcriber, rows = Transcriber(arguments.model), defaultdict(list)
    for group in arguments.groups:
        clips = sorted(path for path in group.iterdir() if path.suffix in (".flac", ".ogg", ".wav", ".mp3"))
        truths = [read_notes(clip.with_suffix(".mid")) for clip in clips]
        for seed, (clip, true) in enumerate(zip(clips, truths)):
            found = []
            for score in (true, truths[seed - 1]):
                try:
                    found.append(align(clip, bent(score, seed), transcriber)["notes"])
                except InputError:
                    found.append([])
            rows[group.name].append((score_notes(true, found[0])["onset_f1"], not found[0], not found[1]))
    for minutes in arguments.minutes:
        print(f"{minutes:g} minutes:", long_recording(clips, truths, minutes, transcriber))
    print("| Group | Clips | Onset F1 | Own score refused | Another refused |\n|---|---|---|---|---|")
    for name, results in rows.items():
        f1, own, other = np.array(results).T
        print(f"| {name} | {len(f1)} | {f1.mean():.3f} | {own.sum():.0f} | {other.sum():.0f} |")


if __name__ == "__main__":
    main()
