"""Play what a microphone hears into a MIDI port, until Ctrl-C. It needs `pip install sounddevice python-rtmidi`.

    python examples/microphone.py [PORT]

Without a port's name, it opens a virtual one named hf_mt3, for a DAW or a synthesiser to connect to (not on Windows).
"""

import contextlib
import itertools
import queue
import sys

import mido
import sounddevice

import hf_mt3

RATE, BLOCK = 16_000, 512

# A queue, so that no sound is lost while the model works.
blocks: queue.Queue = queue.Queue()
transcriber = hf_mt3.Transcriber()
microphone = sounddevice.InputStream(RATE, BLOCK, channels=1, callback=lambda block, *_: blocks.put(block.copy()))
port = mido.open_output(*sys.argv[1:] or ["hf_mt3"], virtual=len(sys.argv) == 1, autoreset=True)

with port, microphone, contextlib.suppress(KeyboardInterrupt):
    for message in transcriber.stream_midi((blocks.get() for _ in itertools.count()), sampling_rate=RATE):
        port.send(message)
        if message.type == "note_on":
            print(f"{message.time:7.2f} s  pitch {message.note:3}  channel {message.channel + 1}", flush=True)
