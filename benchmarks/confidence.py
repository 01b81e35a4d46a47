"""How well a note's `confidence` ranks hits above false notes, as the area under the ROC curve.

python benchmarks/confidence.py GROUP... [--model NAME]
"""

import argparse
from pathlib import Path

from measuring import print_row
from sklearn.metrics import roc_auc_score

import hf_mt3
from hf_mt3.evaluation.matching import match_notes

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("groups", type=Path, nargs="+")
parser.add_argument("--model")
arguments = parser.parse_args()

transcribe = hf_mt3.Transcriber(arguments.model)
print_row("Group", "Pitched notes", "AUC")
for group in arguments.groups:
    are_hits, confidences = [], []
    for clip in hf_mt3.find_recordings(group):
        both = hf_mt3.read_notes(clip.with_suffix(".mid")), transcribe(clip)["notes"]
        true, found = ([note for note in notes if not note.is_drum] for notes in both)
        hits = {index for _, index in match_notes(true, found, lambda note: note.pitch)}
        are_hits += [index in hits for index in range(len(found))]
        confidences += [note.confidence for note in found]
    print_row(group.name, len(are_hits), float(roc_auc_score(are_hits, confidences)))
