"""How well the velocities of found notes correlate with the true ones (`NAME.mid` beside each clip).

python benchmarks/velocities.py CLIP...
"""

import sys
from pathlib import Path

import numpy as np
from measuring import print_row

import hf_mt3
from hf_mt3.evaluation.matching import match_notes

transcriber, correlations = hf_mt3.Transcriber(), []
for clip in map(Path, sys.argv[1:]):
    true, found = hf_mt3.read_notes(clip.with_suffix(".mid")), transcriber(clip)["notes"]
    pairs = [(true[i].velocity, found[j].velocity) for i, j in match_notes(true, found, lambda note: note.pitch)]
    correlations.append(np.corrcoef(np.transpose(pairs))[0, 1])
    print_row(clip.stem, correlations[-1])
print_row("mean", np.mean(correlations))
