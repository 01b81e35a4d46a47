"""Blocks of 100 ms through `stream`: how well their notes agree with the whole file's, and how late they come.

    python benchmarks/live.py CLIP...

A note's delay is the audio that was taken in after its end, plus the mean time that one step of the model takes.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np

import hf_mt3
from hf_mt3.rolls.harmonic.layout import FRAME_RATE, LIVE_WINDOWS

RATE, BLOCK = 16_000, 1600


class Microphone:
    def __init__(self, clip: str) -> None:
        self.waveform, self.now = hf_mt3.load_audio(clip), 0.0

    def blocks(self) -> Iterator[np.ndarray]:
        for start in range(0, len(self.waveform), BLOCK):
            self.now = (start + BLOCK) / RATE
            yield self.waveform[start : start + BLOCK]


transcriber, agreements, waits, computing, heard = hf_mt3.Transcriber(), [], [], 0.0, 0.0
for clip in sys.argv[1:]:
    microphone, notes, start = Microphone(clip), [], time.perf_counter()
    for note in transcriber.stream(microphone.blocks(), sampling_rate=RATE):
        notes.append(note)
        waits.append(microphone.now - note.offset)
    computing, heard = computing + time.perf_counter() - start, heard + microphone.now
    agreements.append(hf_mt3.score_notes(transcriber(clip)["notes"], notes))

scores, step = hf_mt3.mean_scores(agreements), computing / heard * LIVE_WINDOWS.kept_frames / FRAME_RATE
median, ninetieth = np.percentile(waits, (50, 90)) + step
print(f"Against the whole file: onset F1 {scores['onset_f1']:.3f}, with the class {scores['class_onset_f1']:.3f}")
print(f"Delay: median {median:.2f} s, nine in ten within {ninetieth:.2f} s; {computing / heard:.0%} of a core")
