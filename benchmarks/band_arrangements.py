"""Make a group for `accuracy.py`: General MIDI arrangements, played by FluidSynth as they are.

    python benchmarks/band_arrangements.py MIDI_FOLDER SOUNDFONT OUTPUT/GROUP

Each file gives the 30 s that start a third of the way in.
"""

import sys
from pathlib import Path

import fluidsynth
import mido
import numpy as np
import soundfile

import hf_mt3
from hf_mt3.music.notes import clip_notes, notes_between

RATE, SECONDS = 16_000, 30


def played(file: Path, soundfont: str, start: float) -> np.ndarray:
    synth, chunks, now, frames = fluidsynth.Synth(0.3, RATE), [], 0.0, 0
    synth.sfload(soundfont, update_midi_preset=1)
    for message in mido.MidiFile(file, clip=True):
        now += message.time
        if (count := round(min(now, start + SECONDS) * RATE) - frames) > 0:
            chunks.append(synth.get_samples(count).reshape(-1, 2).mean(1))
            frames += count
        if now >= start + SECONDS:
            break
        if message.type in ("note_on", "note_off"):
            synth.noteon(message.channel, message.note, message.velocity * (message.type == "note_on"))
        elif message.type == "program_change":
            synth.program_change(message.channel, message.program)
        elif message.type == "control_change":
            synth.cc(message.channel, message.control, message.value)
    return np.concatenate(chunks)[round(start * RATE) :] / 2**15


folder, soundfont, output = Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3])
for file in sorted(folder.glob("*.mid")):
    notes = hf_mt3.read_notes(file)
    start = round(max(note.offset for note in notes) / 3)
    excerpt = [note for note in notes_between(notes, start, start + SECONDS) if note.onset >= 0]
    hf_mt3.Transcription.from_notes(clip_notes(excerpt, SECONDS), tempo=120).save(output / file.name)
    soundfile.write(output / f"{file.stem}.flac", played(file, soundfont, start), RATE)
