"""`stream` and `stream_midi`: how well their notes agree with the whole file's, and how late they come.

    python benchmarks/live.py CLIP...

Each clip has its true notes in a MIDI file beside it.
A delay is the audio that was taken in after the note's end, or for a note-on after its onset. The model's own time
comes on top of it. The last row of each folder is for comparison: the whole file again, half a frame later.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
from measuring import print_row

import hf_mt3

RATE, BLOCK = 16_000, 512
HALF_A_FRAME = 256


class Microphone:
    def __init__(self, clip: str) -> None:
        self.waveform, self.now = hf_mt3.load_audio(clip), 0.0

    def blocks(self) -> Iterator[np.ndarray]:
        for start in range(0, len(self.waveform), BLOCK):
            self.now = (start + BLOCK) / RATE
            yield self.waveform[start : start + BLOCK]


def whole_notes(microphone: Microphone) -> Iterator[tuple[hf_mt3.Note, float]]:
    for note in transcriber.stream(microphone.blocks(), sampling_rate=RATE):
        yield note, microphone.now - note.offset


def note_ons(microphone: Microphone) -> Iterator[tuple[hf_mt3.Note, float]]:
    for message in transcriber.stream_midi(microphone.blocks(), sampling_rate=RATE):
        if message.type == "note_on":
            note = hf_mt3.Note(message.time, message.time + 0.1, message.note, is_drum=message.channel == 9)
            yield note, microphone.now - message.time


def self_agreement(clip: str) -> float:
    later = transcriber((np.pad(hf_mt3.load_audio(clip), (HALF_A_FRAME, 0)), RATE))["notes"]
    moved = [note.moved(HALF_A_FRAME / RATE) for note in transcriber(clip)["notes"]]
    return hf_mt3.score_notes(moved, later)["onset_f1"]


def accuracy(clip: str, notes: Sequence[hf_mt3.Note]) -> float:
    return hf_mt3.score_notes(hf_mt3.read_notes(Path(clip).with_suffix(".mid")), notes)["onset_f1"]


def measure(listen: Callable, clips: list[str]) -> tuple[float, float, float, float, str]:
    agreements, accuracies, waits, computing, heard = [], [], [], 0.0, 0.0
    for clip in clips:
        microphone, start = Microphone(clip), time.perf_counter()
        notes, its_waits = zip(*listen(microphone))
        computing, heard = computing + time.perf_counter() - start, heard + microphone.now
        agreements.append(hf_mt3.score_notes(transcriber(clip)["notes"], notes)["onset_f1"])
        accuracies.append(accuracy(clip, notes))
        waits += its_waits
    median, ninetieth = np.percentile(waits, (50, 90))
    return float(np.mean(agreements)), float(np.mean(accuracies)), median, ninetieth, f"{computing / heard:.0%}"


transcriber = hf_mt3.Transcriber()
print_row("Folder", "Method", "F1 against the whole file", "Against the truth", "Median delay", "Nine in ten", "Core")
for folder in dict.fromkeys(Path(clip).parent for clip in sys.argv[1:]):
    clips = [clip for clip in sys.argv[1:] if Path(clip).parent == folder]
    print_row(folder.name, "stream", *measure(whole_notes, clips))
    print_row(folder.name, "stream_midi", *measure(note_ons, clips))
    print_row(folder.name, "the whole file", float(np.mean(list(map(self_agreement, clips)))), *[""] * 4)
