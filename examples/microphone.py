"""Print the notes that a microphone hears, until Ctrl-C. It needs `pip install sounddevice`.

python examples/microphone.py
"""

import contextlib
import itertools
import queue

import sounddevice

import hf_mt3

RATE = 16_000

# A queue, so that no sound is lost while the model works.
blocks: queue.Queue = queue.Queue()
microphone = sounddevice.InputStream(RATE, channels=1, callback=lambda block, *_: blocks.put(block.copy()))

with microphone, contextlib.suppress(KeyboardInterrupt):
    for note in hf_mt3.Transcriber().stream((blocks.get() for _ in itertools.count()), sampling_rate=RATE):
        print(f"{note.onset:7.2f} s  pitch {note.pitch:3}  instrument {note.instrument}", flush=True)
