"""Run an exported model's pitch and drum networks over corpora once, for the recipe `harmonic-notes`.

    python experiments/bundled_model/cache_candidates.py GRAPH OUTPUT_FOLDER CORPUS... --seed 1

Each corpus gets a folder of its name. Another seed adds each piece again, at another speed.
"""

import argparse
from pathlib import Path

from tqdm import tqdm

import hf_mt3
from hf_mt3.training.candidate_batches import cache_candidates

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("graph", type=Path)
parser.add_argument("output", type=Path)
parser.add_argument("corpora", type=Path, nargs="+")
parser.add_argument("--seed", type=int, default=1)
arguments = parser.parse_args()
for folder in arguments.corpora:
    corpus = hf_mt3.load_corpus(folder, skip_bad_files=True)
    written = cache_candidates(arguments.graph, corpus, arguments.output / folder.name, arguments.seed)
    list(tqdm(written, folder.name, len(corpus), disable=None))
