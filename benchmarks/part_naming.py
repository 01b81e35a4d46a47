"""How many parts of the arrangements get their instrument's class, when each plays alone and in its mix.

    python benchmarks/part_naming.py ARRANGEMENTS SOUNDFONT [--model NAME] [--pieces N]

ARRANGEMENTS is what `band_arrangements.py` writes. The stems and their sum are played anew by FluidSynth. A part is
named rightly if most of its notes that are found have its class.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import pretty_midi
from measuring import print_row

import hf_mt3
from hf_mt3.evaluation.matching import match_notes
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import by_track

RATE, SECONDS, LEAST_NOTES = 16_000, 15, 12


def played(notes: list[hf_mt3.Note], soundfont: str) -> np.ndarray:
    track = pretty_midi.Instrument(notes[0].program, notes[0].is_drum)
    track.notes = [pretty_midi.Note(note.velocity, note.pitch, note.onset, note.offset) for note in notes]
    return np.pad(track.fluidsynth(RATE, soundfont), (0, SECONDS * RATE))[: SECONDS * RATE] / 2**15


def is_named(part: list[hf_mt3.Note], found: list[hf_mt3.Note]) -> bool:
    pairs = match_notes(part, found, lambda note: (note.is_drum, note.pitch))
    votes = Counter(class_name(found[index].instrument) for _, index in pairs)
    return max(votes, key=votes.get, default=None) == class_name(part[0].instrument)


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("arrangements", type=Path)
parser.add_argument("soundfont")
parser.add_argument("--model")
parser.add_argument("--pieces", type=int)
arguments = parser.parse_args()

transcribe, named = hf_mt3.Transcriber(arguments.model, sampling_rate=RATE), {}
for file in sorted(arguments.arrangements.glob("*.mid"))[: arguments.pieces]:
    parts = by_track(note for note in hf_mt3.read_notes(file) if note.onset < SECONDS - 0.5).values()
    stems = [played(part, arguments.soundfont) for part in parts]
    in_the_mix = transcribe(sum(stems))["notes"] if stems else []
    for part, stem in zip(parts, stems):
        if len(part) >= LEAST_NOTES and not part[0].is_drum:
            results = is_named(part, transcribe(stem)["notes"]), is_named(part, in_the_mix)
            named.setdefault(class_name(part[0].instrument), []).append(results)
print_row("Class", "Parts", "Alone", "In the mix")
for name, results in [*sorted(named.items()), ("all", [it for its in named.values() for it in its])]:
    print_row(name, len(results), *np.sum(results, axis=0))
