"""Add amsynth's presets to a sound library, note by note, as synthesiser basses, leads, pads, brass and strings.

    python experiments/bundled_model/sample_amsynth.py sounds/train

Needs Debian's `amsynth`. Its DSSI plug-in is played directly, so no sound server runs.
"""

import argparse
import ctypes
import re
import struct
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_ulong, c_void_p
from pathlib import Path

import numpy as np
import soundfile

from hf_mt3.data.synthesis.dsp import hertz

RATE, SECONDS, BLOCK = 32_000, 2.56, 1024
PLUGIN, BANKS = "/usr/lib/dssi/amsynth_dssi.so", Path("/usr/share/amsynth/banks")
NOTE_ON, NOTE_OFF = 6, 7
"""ALSA's types of event."""
DRY = {"reverb_wet": 0, "portamento_time": 0, "keyboard_mode": 0, "amp_release": 0}
PROGRAMS_BY_WORD = {"bass": (38, 39), "brass|horn": (62, 63), "string": (50, 51), "pad": (88, 89, 90, 91, 94, 95)}
LEADS = (80, 81, 82, 83, 84)
IMITATIONS = "organ|piano|bell|flute|reed|accord|harp|guit|perc|drum|keys|church|regal|voice|choir|clav"
"""A preset that imitates an acoustic instrument has no one right name."""
SLOW_ATTACK, SLOWEST_ATTACK = 0.3, 0.6
"""In amsynth's units, whose cube is seconds. A slow attack makes a pad, and a slower one has no clear onset."""
PRESETS_PER_PROGRAM = 20


class Plugin(ctypes.Structure):
    """LADSPA's descriptor, as far as it is used."""

    _fields_ = [
        ("identity", c_void_p * 6),
        ("port_count", c_ulong),
        ("port_kinds", POINTER(c_int)),
        ("port_names", POINTER(c_char_p)),
        ("hints_and_data", c_void_p * 2),
        ("instantiate", CFUNCTYPE(c_void_p, c_void_p, c_ulong)),
        ("connect_port", CFUNCTYPE(None, c_void_p, c_ulong, c_void_p)),
    ]


class Descriptor(ctypes.Structure):
    """DSSI's descriptor, likewise."""

    _fields_ = [
        ("version", c_int),
        ("plugin", POINTER(Plugin)),
        ("program_functions", c_void_p * 4),
        ("run_synth", CFUNCTYPE(None, c_void_p, c_ulong, c_char_p, c_ulong)),
    ]


class Amsynth:
    def __init__(self) -> None:
        describe = ctypes.CDLL(PLUGIN).dssi_descriptor
        describe.restype = POINTER(Descriptor)
        self.descriptor = describe(0).contents
        plugin = self.descriptor.plugin.contents
        self.handle = plugin.instantiate(ctypes.addressof(plugin), RATE)
        self.ports = {
            plugin.port_names[port].decode(): np.zeros(BLOCK, np.float32) for port in range(plugin.port_count)
        }
        for port, values in enumerate(self.ports.values()):
            plugin.connect_port(self.handle, port, values.ctypes.data)

    def note(self, preset: dict[str, float], pitch: int) -> np.ndarray:
        for name, values in self.ports.items():
            values[0] = (preset | DRY).get(name, 0)
        self._block()
        blocks = [self._block(NOTE_ON, pitch), *(self._block() for _ in range(int(SECONDS * RATE / BLOCK) - 1))]
        self._block(NOTE_OFF, pitch)
        return np.concatenate(blocks)

    def _block(self, event: int = 0, pitch: int = 0) -> np.ndarray:
        self.descriptor.run_synth(self.handle, BLOCK, struct.pack("B16xBB9x", event, pitch, 100), bool(event))
        return next(iter(self.ports.values())).copy()


def presets() -> Iterator[tuple[str, dict[str, float]]]:
    for bank in sorted(BANKS.iterdir()):
        for text in bank.read_text(errors="replace").split("<preset> <name>")[1:]:
            parameters = {name: float(value) for name, value in re.findall(r"<parameter> (\S+) (\S+)", text)}
            yield text.splitlines()[0].lower(), parameters


def programs_for(name: str, preset: dict[str, float]) -> tuple[int, ...]:
    if re.search(IMITATIONS, name) or preset["amp_attack"] > SLOWEST_ATTACK:
        return ()
    unnamed = PROGRAMS_BY_WORD["pad"] if preset["amp_attack"] > SLOW_ATTACK else LEADS
    return next((programs for word, programs in PROGRAMS_BY_WORD.items() if re.search(word, name)), unnamed)


def has_pitch(waveform: np.ndarray, pitch: int) -> bool:
    """Whether it lasts, and nearly all of its power is at the pitch's harmonics, with enough at the odd ones."""
    start = waveform[: RATE // 2]
    power = np.abs(np.fft.rfft(start * np.hanning(len(start)))) ** 2
    harmonic = np.fft.rfftfreq(len(start), 1 / RATE) / hertz(pitch)
    nearest = np.maximum(1, harmonic.round())
    is_harmonic = np.abs(harmonic - nearest) < np.minimum(0.2, 0.05 + 0.02 * nearest)
    lasts = np.abs(start[RATE // 4 :]).max() > max(1e-3, 0.1 * np.abs(waveform).max())
    shares = [power[bins].sum() / (power.sum() + 1e-12) for bins in (is_harmonic, nearest % 2 == 1, nearest == 1)]
    return bool(lasts and (np.array(shares) > (0.92, 0.3, 0.05)).all())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("library", type=Path)
    library, synthesiser, rng = parser.parse_args().library, Amsynth(), np.random.default_rng(0)
    everything, counts = list(presets()), np.zeros(128, int)
    for number in rng.permutation(len(everything)):
        name, preset = everything[number]
        program = min(programs_for(name, preset), key=counts.__getitem__, default=None)
        if program is None or counts[program] >= PRESETS_PER_PROGRAM or not has_pitch(synthesiser.note(preset, 60), 60):
            continue
        counts[program] += 1
        folder = library / f"{program}-amsynth-{number}"
        folder.mkdir(parents=True, exist_ok=True)
        for pitch in range(30, 67 if "bass" in name else 97, 6):
            if has_pitch(note := synthesiser.note(preset, pitch), pitch):
                soundfile.write(folder / f"{pitch}.flac", 0.9 * note / np.abs(note).max(), RATE)
