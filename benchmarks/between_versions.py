"""This version's pipeline beside another's, clip by clip in turns, so that a machine's drift slows both alike.

    git archive COMMIT src | tar x -C OTHER
    python benchmarks/between_versions.py OTHER/src MODEL CLIP...

The model must be one that both versions can open.
"""

import os
import subprocess
import sys
import time

import numpy as np
from measuring import print_row

TURNS = 7


def serve(model: str) -> None:
    import transformers

    import hf_mt3  # noqa: F401

    transcriber = transformers.pipeline("automatic-music-transcription", model=model)
    for line in sys.stdin:
        clip = line.rstrip("\n")
        transcriber(clip)  # Both versions take fewer threads if another program has just been busy, as the other has.
        start = time.perf_counter()
        transcriber(clip)
        print(time.perf_counter() - start, flush=True)


def seconds(server: subprocess.Popen, clip: str) -> float:
    print(clip, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def compare(other_source: str, model: str, *clips: str) -> None:
    def started(**environment: str) -> subprocess.Popen:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, __file__, "--serve", model], env=os.environ | environment, **pipes)

    with started(PYTHONPATH=other_source) as other, started() as this:
        turns = [[[seconds(server, clip) for server in (other, this)] for clip in clips] for _ in range(TURNS)]

    medians = np.median(turns, axis=0).tolist()
    print_row("Clip", "The other version's median seconds", "This one's", "Speed-up")
    for name, (theirs, ours) in [*zip(map(os.path.basename, clips), medians), ("all", np.sum(medians, 0).tolist())]:
        print_row(name, theirs, ours, theirs / ours)


if sys.argv[1] == "--serve":
    serve(sys.argv[2])
else:
    compare(*sys.argv[1:])
