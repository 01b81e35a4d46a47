"""Transcribe a folder, or a data set on the Hub, with a process on each device. Run it again to resume.

accelerate launch examples/transcribe_many.py recordings midi --model mt3
"""

import argparse
import sys
from pathlib import Path

from accelerate import PartialState
from datasets import Audio, load_dataset
from torch import accelerator

import hf_mt3

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("source", help="a folder, or the name of a data set with an audio column")
parser.add_argument("output_dir", type=Path)
parser.add_argument("--split", default="train")
parser.add_argument("--model", help="by default the bundled one")
arguments = parser.parse_args()

state = PartialState(cpu=not accelerator.is_available())
with state.main_process_first():  # One process downloads, and the others find the cache.
    transcriber = hf_mt3.Transcriber(arguments.model, str(state.device))
    if Path(arguments.source).is_dir():
        recordings = hf_mt3.find_recordings(arguments.source)
        names = [str(file.relative_to(arguments.source)) for file in recordings]
    else:
        recordings = load_dataset(arguments.source, split=arguments.split).cast_column("audio", Audio(decode=False))
        names = [str(row) for row in range(len(recordings))]

# Shares are dealt before finished files are left out, so they do not depend on what the others have done by now.
outputs = [arguments.output_dir / f"{name}.mid" for name in names]
mine = [index for index in range(state.process_index, len(names), state.num_processes) if not outputs[index].exists()]
for progress in transcriber.follow(recordings[index] for index in mine):
    if progress.error:
        print(progress.error, file=sys.stderr)
    elif progress.result is not None:
        progress.result.save(output := outputs[mine[progress.index]])
        sys.stdout.write(f"{output}\n")
state.destroy_process_group()
