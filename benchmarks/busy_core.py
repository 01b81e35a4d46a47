"""How much longer the pipeline's defaults take while another program keeps one core busy.

python benchmarks/busy_core.py MODEL CLIP...
"""

import subprocess
import sys

from measuring import best_time

import hf_mt3

model, *clips = sys.argv[1:]
transcriber = hf_mt3.Transcriber(model)


def seconds() -> float:
    return best_time(lambda: [transcriber(clip) for clip in clips], 2)[0]


idle = seconds()
with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other_program:
    try:
        busy = seconds()
    finally:
        other_program.kill()
print(f"{idle:.2f} s idle, {busy:.2f} s with a busy core: {busy / idle:.2f} times as long")
