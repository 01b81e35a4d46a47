"""Add two General MIDI sets that are no SoundFonts to a sound library, note by note.

    python experiments/bundled_model/sample_synthesisers.py sounds/train

Needs Debian's `timidity`, `freepats` and `libsonivox3`.
"""

import argparse
import ctypes
import io
import re
import subprocess
from pathlib import Path

import mido
import numpy as np
import soundfile

from hf_mt3.data.synthesis.orchestration import UNCLEAR_PITCH, playable_range
from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL

RATE = 22_050
HELD_SECONDS, SLOT_SECONDS = 3, 6
"""Each note is held so long, and has died by the end of its slot."""
PROGRAMS = [program for program in range(96) if program not in UNCLEAR_PITCH]
SILENCE = 100
"""The peak, in 16-bit steps, up to which a synthesiser is taken to have no sound for a note."""
DRUMS = range(35, 82)
FREEPATS_CONFIG = Path("/etc/timidity/freepats.cfg")


def one_by_one(channel: int, program: int, pitches: range) -> mido.MidiFile:
    file = mido.MidiFile(ticks_per_beat=50)  # At 120 BPM, a hundred ticks a second.
    track = file.add_track()
    track.append(mido.Message("program_change", channel=channel, program=program))
    for pitch in pitches:
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=100))
        track.append(mido.Message("note_off", channel=channel, note=pitch, time=100 * HELD_SECONDS))
        track.append(mido.Message("control_change", control=123, time=100 * (SLOT_SECONDS - HELD_SECONDS)))
    return file


def freepats(file: mido.MidiFile) -> np.ndarray:
    file.save(file=(stream := io.BytesIO()))
    dry = ["--reverb=d", "--chorus=d", "--delay=d", "--preserve-silence"]
    command = ["timidity", "-c", str(FREEPATS_CONFIG), *dry, "-OrM1sl", "-s", str(RATE), "-o", "-", "-"]
    return np.frombuffer(
        subprocess.run(command, input=stream.getvalue(), capture_output=True, check=True).stdout, "<i2"
    )


def sonivox(file: mido.MidiFile) -> np.ndarray:
    library, synthesiser, stream = ctypes.CDLL("libsonivox.so.3"), ctypes.c_void_p(), ctypes.c_void_p()
    library.EAS_Init(ctypes.byref(synthesiser))
    library.EAS_OpenMIDIStream(synthesiser, ctypes.byref(stream), None)
    block, blocks, seconds, written = np.zeros((128, 2), np.int16), [], 0.0, ctypes.c_long()
    for message in file:
        seconds += message.time
        while len(blocks) * len(block) < seconds * RATE:
            library.EAS_Render(synthesiser, block.ctypes, ctypes.c_long(len(block)), ctypes.byref(written))
            blocks.append(block[:, 0].copy())
        if not message.is_meta:
            library.EAS_WriteMIDIStream(synthesiser, stream, bytes(message.bin()), ctypes.c_long(len(message)))
    library.EAS_Shutdown(synthesiser)
    return np.concatenate(blocks)


def save_notes(waveform: np.ndarray, paths: list[Path]) -> None:
    for slot, path in enumerate(paths):
        note = waveform[slot * SLOT_SECONDS * RATE :][: HELD_SECONDS * RATE]
        if np.abs(note).max(initial=0) > SILENCE:
            path.parent.mkdir(parents=True, exist_ok=True)
            soundfile.write(path, note, RATE)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path)
    folder = parser.parse_args().library
    # TiMidity plays a piano for a program that the set lacks.
    in_freepats = set(map(int, re.findall(r"Tone_000/(\d+)", FREEPATS_CONFIG.read_text())))
    for play, programs in ((freepats, sorted(in_freepats & set(PROGRAMS))), (sonivox, PROGRAMS)):
        name = play.__name__
        save_notes(play(one_by_one(DRUM_CHANNEL, 0, DRUMS)), [folder / f"drums/{drum}-{name}.flac" for drum in DRUMS])
        for program in programs:
            low, high = playable_range(program)
            pitches = range(low + 1, high + 1, 3)
            paths = [folder / f"{program}-{name}/{pitch}.flac" for pitch in pitches]
            save_notes(play(one_by_one(0, program, pitches)), paths)
