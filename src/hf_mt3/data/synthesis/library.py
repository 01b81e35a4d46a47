"""Recorded sounds: a folder of SoundFonts and of sampled instruments."""

import re
from collections import defaultdict
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from hf_mt3.audio.finding import AUDIO_ENDINGS
from hf_mt3.audio.recording import load_audio
from hf_mt3.data.synthesis.dsp import RATE, SAMPLE_RATE, Sample, Timbre, rms
from hf_mt3.errors import InputError, require
from hf_mt3.files import StrPath, find_files
from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.note_files import read_notes

_SAMPLE_SECONDS = 4.0
_MELODIC_BANKS = range(64)
_NO_PLAIN_VARIATION = re.compile(r"&|Expr|Orch|Feedb|Pad|Wave|Trem|Pizz|Bell|Night|Choir|Wind", re.IGNORECASE)
_DRUM_BANK = 128
_DRUM_KITS = (0, 8, 16, 24, 25, 32)  # Standard, room, power, electronic, TR-808, jazz.


class SoundLibrary:
    """The sounds under `path`, or none.

    It holds General MIDI SoundFonts (`.sf2`, `.sf3`), folders `PROGRAM-name` of single notes named `PITCH.flac` or
    `PITCH-VELOCITY.flac`, a folder `drums` of hits named `PITCH-anything.flac`, and a folder `speech` with a
    recording of each speaker, whose voices are made to sing. Each folder in `recordings` has whole takes of one kind
    of player beside their MIDI files. The folders in `music` have unlabelled music without singing, and the one named
    `no-drums` also without drums. A folder `soundfonts` has notes and hits that were sampled from SoundFonts, for a
    machine without FluidSynth. Any audio format will do.
    """

    def __init__(self, path: StrPath | None = None) -> None:
        if path is not None and not Path(path).exists():
            raise InputError(f"{path}: no such SoundFont or folder")
        entries = [] if path is None else sorted(Path(path).iterdir()) if Path(path).is_dir() else [Path(path)]
        self.fonts = [_SoundFont(entry) for entry in entries if entry.suffix.lower() in (".sf2", ".sf3")]
        self.sampled: dict[int, list[Timbre]] = defaultdict(list)
        self.hits: dict[int, list[Path]] = defaultdict(list)
        self.speech: list[Path] = []
        self.recordings: dict[str, list[Path]] = {}
        self.music: dict[str, list[Path]] = defaultdict(list)
        self.from_fonts: SoundLibrary | None = None
        for folder in filter(Path.is_dir, entries):
            if folder.name == "soundfonts":
                self.from_fonts = SoundLibrary(folder)
            elif folder.name in ("recordings", "music"):
                kinds = {kind.name: find_files(kind, AUDIO_ENDINGS) for kind in sorted(folder.iterdir())}
                (self.recordings if folder.name == "recordings" else self.music).update(kinds)
            elif folder.name == "speech":
                self.speech = find_files(folder, AUDIO_ENDINGS)
            elif folder.name == "drums":
                for numbers, file in _numbered_files(folder):
                    self.hits[numbers[0]].append(file)
            elif (program := re.match(r"\d+", folder.name)) and (files := _numbered_files(folder)):
                self.sampled[int(program[0])].append(partial(_nearest_file, files))
        if path is not None and not (
            self.fonts or self.sampled or self.hits or self.speech or self.recordings or self.music
        ):
            raise InputError(f"{path}: holds no SoundFont and no folder of samples")

    def timbres(self, program: int) -> list[Timbre]:
        in_fonts: list[Timbre] = [
            partial(font.note, bank, program) for font in self.fonts for bank in font.banks_with(program)
        ]
        in_fonts += self.from_fonts.sampled.get(program, []) if self.from_fonts else []
        # Sampled instruments count twice: their notes are whole recordings, where SoundFonts loop.
        return in_fonts + 2 * self.sampled.get(program, [])

    def drums(self, pitch: int) -> list[Timbre]:
        in_fonts: list[Timbre] = [partial(font.hit, kit) for font in self.fonts for kit in font.kits]
        return in_fonts + (self.from_fonts._hits(pitch) if self.from_fonts else []) + 2 * self._hits(pitch)

    def _hits(self, pitch: int) -> list[Timbre]:
        return [partial(_nearest_file, [([pitch], file)]) for file in self.hits.get(pitch, [])]

    @cached_property
    def singers(self) -> list[list[Path]]:
        """Those of the `recordings` that are sung."""
        first_notes = ((files, read_notes(files[0].with_suffix(".mid"))[:1]) for files in self.recordings.values())
        return [files for files, notes in first_notes if notes and notes[0].program == SINGING_VOICE]


class _SoundFont:
    def __init__(self, path: Path) -> None:
        options = {"synth.reverb.active": 0, "synth.chorus.active": 0, "synth.lock-memory": 0}
        self.synth: Any = require("fluidsynth", "render").Synth(0.6, SAMPLE_RATE, 16, **options)
        self.font = self.synth.sfload(str(path))
        if self.font < 0:
            raise InputError(f"{path}: not a SoundFont that FluidSynth can read")
        self.banks_with = cache(self._banks_with)

    def has(self, bank: int, program: int) -> bool:
        return self.synth.sfpreset_name(self.font, bank, program) is not None

    @property
    def kits(self) -> list[int]:
        return [kit for kit in _DRUM_KITS if self.has(_DRUM_BANK, kit)]

    def _banks_with(self, program: int) -> list[int]:
        """The banks that have this program, but not those that layer a second instrument or need a breath
        controller."""
        names = ((bank, self.synth.sfpreset_name(self.font, bank, program)) for bank in _MELODIC_BANKS)
        return [bank for bank, name in names if name and (bank == 0 or not _NO_PLAIN_VARIATION.search(name))]

    def note(self, bank: int, program: int, pitch: int, velocity: int) -> Sample:
        # A coarse grid keeps the cache small; the player transposes the rest of the way.
        return _played(self, bank, program, min(126, 3 * round(pitch / 3)), 60 if velocity < 80 else 105)

    def hit(self, kit: int, pitch: int, velocity: int) -> Sample:
        return _played(self, _DRUM_BANK, kit, pitch, 32 * (velocity // 32) + 28)


@lru_cache(maxsize=20_000)
def _played(font: _SoundFont, bank: int, program: int, pitch: int, velocity: int) -> Sample:
    font.synth.program_select(0, font.font, bank, program)
    font.synth.noteon(0, pitch, velocity)
    stereo = font.synth.get_samples(int(_SAMPLE_SECONDS * SAMPLE_RATE)).astype(np.float32)
    font.synth.all_sounds_off(0)
    font.synth.get_samples(256)
    return _prepared(soxr.resample(stereo[::2] + stereo[1::2], SAMPLE_RATE, RATE), pitch, floor=20)


def _numbered_files(folder: Path) -> list[tuple[list[int], Path]]:
    files = [file for file in sorted(folder.iterdir()) if file.suffix.lower() in AUDIO_ENDINGS]
    if unnumbered := [file for file in files if not file.name[0].isdigit() and not file.name.startswith(".")]:
        raise InputError(f"{unnumbered[0]}: a sample's name must start with its MIDI pitch")
    return [([int(n) for n in re.findall(r"\d+", file.stem)], file) for file in files if file.name[0].isdigit()]


def _nearest_file(files: list[tuple[list[int], Path]], pitch: int, velocity: int) -> Sample:
    numbers, file = min(files, key=lambda entry: [abs(a - b) for a, b in zip(entry[0], (pitch, velocity))])
    return _loaded(file, numbers[0])


@lru_cache(maxsize=20_000)
def _loaded(file: Path, pitch: int) -> Sample:
    return _prepared(load_audio(file, RATE)[: int(1.5 * _SAMPLE_SECONDS * RATE)], pitch, floor=1e-4)


def _prepared(waveform: np.ndarray, pitch: int, floor: float) -> Sample:
    """A sample at unit loudness, from where the sound starts to where it has died. Empty if it never passes `floor`."""
    size = np.abs(waveform)
    if size.max() < floor:
        return Sample(np.zeros(0, np.float16), pitch)
    start = max(0, int(np.argmax(size > 0.04 * size.max())) - 32)
    end = len(size) - int(np.argmax(size[::-1] > max(2e-3 * size.max(), floor / 5)))
    waveform = waveform[start:end]
    loudness = max(rms(waveform[: RATE // 2]), 0.1 * float(size.max()))
    return Sample(soxr.resample(waveform / loudness, RATE, SAMPLE_RATE).astype(np.float16), pitch)
