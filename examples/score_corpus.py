"""Transcribe and score a whole corpus, shared among processes.

accelerate launch examples/score_corpus.py slakh:slakh2100_flac_redux --split test --model mt3 --output_dir out
"""

import argparse
import json
from pathlib import Path

from accelerate import PartialState
from accelerate.utils import gather_object
from torch import accelerator

import hf_mt3

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("data", help="FOLDER, CORPUS:FOLDER or hub:NAME")
parser.add_argument("--model", help="by default the bundled one")
parser.add_argument("--split", help="train, validation or test; by default all")
parser.add_argument("--conventions", help="sounding, mt3 or yourmt3; by default those that the model learnt")
parser.add_argument("--output_dir", type=Path, help="keep the MIDI files here")
arguments = parser.parse_args()

state = PartialState(cpu=not accelerator.is_available())
with state.main_process_first():
    transcribe = hf_mt3.Transcriber(arguments.model, str(state.device))
    corpus = hf_mt3.load_corpus(arguments.data, conventions=arguments.conventions or transcribe.conventions)
chosen = [index for index, split in enumerate(corpus["split"]) if arguments.split in (None, split)]
pieces = corpus.select(chosen[state.process_index :: state.num_processes])

scores = []
for name, (result, its_scores) in zip(pieces["name"], hf_mt3.score_corpus(transcribe, pieces)):
    scores.append(its_scores)
    if arguments.output_dir:
        result.save(arguments.output_dir / f"{name}.mid")
state.print(json.dumps(hf_mt3.mean_scores(gather_object(scores)), indent=1))
state.destroy_process_group()
