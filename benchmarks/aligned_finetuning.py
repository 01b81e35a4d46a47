"""What fine-tuning gains with true labels, and with the same notes bent in time and aligned again.

python benchmarks/aligned_finetuning.py MODEL TRAINING_FOLDER TEST_FOLDER [--steps N]
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from alignment import bent
from measuring import print_row

import hf_mt3

COLUMNS = ("onset_f1", "onset_offset_f1", "class_onset_f1")

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("model")
parser.add_argument("training", type=Path)
parser.add_argument("test", type=Path)
parser.add_argument("--steps", type=int, default=60)
arguments = parser.parse_args()


def print_scores(label: str, model: str | Path) -> None:
    results = hf_mt3.score_corpus(hf_mt3.Transcriber(model), hf_mt3.load_corpus(arguments.test))
    means = hf_mt3.mean_scores(scores for _, scores in results)
    print_row(label, *(means[column] for column in COLUMNS))


with tempfile.TemporaryDirectory() as folder:
    scores = shutil.copytree(arguments.training, Path(folder, "scores"), copy_function=shutil.copyfile)
    for seed, file in enumerate(sorted(scores.glob("*.mid"))):
        hf_mt3.Transcription.from_notes(bent(hf_mt3.read_notes(file), seed)).save(file)
    print_row("Labels", *COLUMNS)
    print_scores("no fine-tuning", arguments.model)
    for label, data in (("aligned", scores), ("true", arguments.training)):
        settings = {"data": data, "align": label == "aligned", "max_steps": arguments.steps}
        print_scores(label, hf_mt3.train("finetune", model=arguments.model, output_dir=Path(folder, label), **settings))
