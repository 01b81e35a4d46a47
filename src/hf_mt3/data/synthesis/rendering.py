"""Parts to stems, and stems to a mix."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from hf_mt3.data.stems import Stem, notes_of
from hf_mt3.data.synthesis import effects, noises
from hf_mt3.data.synthesis.casting import SYNTHESISERS, play_part
from hf_mt3.data.synthesis.dsp import RATE, gain, pick, rms
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.orchestration import Parts
from hf_mt3.data.synthesis.performance import perform
from hf_mt3.errors import InputError
from hf_mt3.files import StrPath, write_file
from hf_mt3.music.instruments import SINGING_CHORUS, SINGING_VOICE, class_name
from hf_mt3.music.midi.writer import midi_bytes
from hf_mt3.music.notes import DRUMS, Note, by_track, numbered_parts, trim_overlaps
from hf_mt3.music.piece import Piece

_DRY_CHANCE, _DRY_CHANCE_BY_CABLE = 0.1, 0.5
"""Of a piece with no room, microphone or noise. Synthesisers and hum need none, and a recording has had its own."""
_FAR_BACK_CHANCE, _FAR_BACK_DECIBELS = 0.25, (3, 10)
"""Of a part that lies under the rest, and how far."""
_MAX_SECONDS = 3600


@dataclass(frozen=True)
class Rendering:
    """A mix at 16 kHz, and its stems as they were before the mix's noise, compression and codec."""

    waveform: np.ndarray
    stems: list[Stem]
    sampling_rate: int = RATE

    @property
    def notes(self) -> list[Note]:
        return notes_of(self.stems)

    def save(self, path: StrPath, *, stems: bool = False) -> None:
        """Write the audio to `path` and its notes beside it as MIDI; with `stems`, also a folder `NAME.stems`."""
        path = Path(path)
        if path.suffix.lower() not in (".flac", ".wav", ".ogg"):
            raise InputError(f"{path}: the name must end in .flac, .wav or .ogg")
        audio = effects.encoded(self.waveform, path.suffix[1:])
        for index, stem in enumerate(self.stems if stems else ()):
            Rendering(stem.waveform, [stem]).save(path.with_suffix(".stems") / f"{index:02}{path.suffix}")
        write_file(path.with_suffix(".mid"), midi_bytes(Piece(self.notes)))
        write_file(path, audio)  # Last, so that the audio's presence means that the piece is whole.


def render(notes: Iterable[Note], sounds: StrPath | None = None, *, seed: int = 0, humanize: bool = False) -> Rendering:
    """Plays notes, one stem for each track.

    Args:
        notes (`Iterable[Note]`): What to play.
        sounds (`str` or `os.PathLike`, *optional*): A SoundFont, or a folder of SoundFonts and samples. Without it,
            every timbre is synthesised.
        seed (`int`, *optional*): The timbres and the room are drawn from it.
        humanize (`bool`, *optional*): Add a player's timing, dynamics and pedal.

    Returns:
        A `Rendering` with `waveform`, `stems`, `save`, and the `notes` that can be heard in it.

    Example:
        >>> from hf_mt3 import Note, render
        >>> render([Note(0.5, 1.0, 60), Note(1.0, 2.0, 67)], seed=1).save("fifth.flac")
    """
    parts = list(by_track(trim_overlaps(notes)).values())
    if not parts:
        raise InputError("there are no notes to render")
    if max(note.offset for part in parts for note in part) > _MAX_SECONDS:
        raise InputError(f"the notes last longer than the {_MAX_SECONDS // 60} minutes that can be rendered at once")
    rng = np.random.default_rng(seed)
    parts = perform(parts, rng) if humanize else parts
    return render_parts(parts, SoundLibrary(sounds), max(note.offset for part in parts for note in part) + 1, rng)


def render_parts(
    parts: Parts, library: SoundLibrary, seconds: float, rng: Generator, recorded: Sequence[Stem] = ()
) -> Rendering:
    """Play the parts and mix them, with any `recorded` stems. A recorded stem without notes is unlabelled music."""
    length, tuning = int(seconds * RATE), float(np.clip(rng.normal(0, 0.08), -0.25, 0.25))
    room, wet = effects.draw_room(rng), rng.uniform(*pick(rng, ((-32, -15), (-20, -5), (-12, 3))))
    needs_microphone = any(part[0].program not in SYNTHESISERS for part in parts)
    is_dry = rng.random() < (_DRY_CHANCE if needs_microphone else _DRY_CHANCE_BY_CABLE)

    stems = list(recorded)
    for part in filter(None, ([note for note in part if note.onset < seconds - 0.03] for part in parts)):
        waveform, heard = play_part(part, library, tuning, length, rng)
        if heard and waveform.any():
            if not (is_dry or heard[0].is_drum) and rng.random() < 1 / (1 + len(parts)):
                waveform = waveform + loudness(waveform) * noises.handling(heard, length, rng)
            stems.append(Stem(waveform, heard))
    if not stems:
        noise = noises.no_music(library, length, rng)
        recording = effects.normalised(noise) if is_dry else effects.master(effects.in_room(noise, room, wet), rng)
        return Rendering(recording, [])

    waveforms = []
    for stem in stems:
        waveform, instrument = stem.waveform, stem.notes[0].instrument if stem.notes else None
        if instrument is not None and not is_dry:
            is_close = class_name(instrument) in ("drums", "bass", "singing")
            waveform = effects.in_chain(waveform, instrument, room, wet + rng.normal(-5 * is_close, 2), rng)
        waveforms.append(waveform * np.float32(gain(_level(instrument, rng)) / loudness(waveform)))
    mix = np.sum(waveforms, axis=0)
    headroom = np.float32(effects.PEAK / max(1e-9, *(np.abs(audio).max() for audio in [mix, *waveforms])))
    players = numbered_parts(stem.notes for stem in stems)
    stems = [Stem(waveform * headroom, notes) for waveform, notes in zip(waveforms, players)]
    return Rendering(mix * headroom if is_dry else effects.master(mix, rng), stems)


def _level(instrument: int | None, rng: Generator) -> float:
    """A stem's place in the mix, in decibels."""
    if instrument is None:  # A whole band.
        return rng.normal(4, 3)
    if instrument == DRUMS:  # They can lie far back.
        return rng.normal(2, 2.8) - pick(rng, (0, 1)) * rng.uniform(0, 18)
    usual = {SINGING_VOICE: 4, SINGING_CHORUS: -4}.get(instrument, 2 * (class_name(instrument) == "bass"))
    return rng.normal(usual, 2.8) - (rng.random() < _FAR_BACK_CHANCE) * rng.uniform(*_FAR_BACK_DECIBELS)


def loudness(waveform: np.ndarray) -> float:
    """The level while the instrument plays, so that a part with long rests is not mixed too loud."""
    blocks = waveform[: len(waveform) // 1600 * 1600].reshape(-1, 1600)
    power = np.square(blocks).mean(1)
    return rms(blocks[power >= 0.05 * power.max()])
