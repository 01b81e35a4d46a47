"""A singer made from a speaker: WORLD takes syllables apart, and their vowels are stretched along a melody."""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from itertools import cycle, islice, pairwise
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from hf_mt3.audio.recording import load_audio
from hf_mt3.data.synthesis.dsp import CONTROL_RATE, RATE, hertz, pick, rms, wander
from hf_mt3.data.synthesis.voice import Singer
from hf_mt3.errors import require
from hf_mt3.music.notes import Note

_FRAME = 0.008
_FFT_SIZE = 1024
_LONGEST_CONSONANT = 16
"""In frames."""
_HALF_SPOKEN_CHANCE = 0.3
"""Of a singer who keeps much of their speech's inflection. Without them, a model takes amateurs for talkers."""
_SPOKEN_SECONDS, _MOST_INFLECTION = 0.25, 2.5
"""Longer notes have less of it, and none has more than so many semitones."""


@dataclass(frozen=True)
class _Speech:
    envelopes: np.ndarray
    """[frames, bins]: log power, less each frame's level."""
    aperiodicity: np.ndarray
    levels: np.ndarray
    """[frames]: log power."""
    hertz: np.ndarray
    """[frames]: 0 where it is unvoiced."""
    syllables: list[tuple[int, int, int, int]]
    """The frames at which each starts, its vowel starts, its vowel ends, and it ends."""


class SpeechSinger(Singer):
    def __init__(self, register: float, rng: Generator, recording: Path) -> None:
        super().__init__(register, rng)
        self.speech = _analysed(recording)
        self.first_syllable = int(rng.integers(1000))
        self.formant_shift = rng.uniform(0.92, 1.1)
        self.clarity, self.brightness = rng.uniform(1, 2), rng.uniform(-0.1, 0.9)
        self.spoken = rng.uniform(0.4, 1) * (rng.random() < _HALF_SPOKEN_CHANCE)

    def phrase(self, notes: list[Note], tuning: float) -> np.ndarray:
        if not self.speech.syllables:
            return super().phrase(notes, tuning)
        control_time = np.arange(int((notes[-1].offset + 0.3) * CONTROL_RATE)) / CONTROL_RATE
        time = np.arange(0, control_time[-1], _FRAME)
        pitch = np.interp(time, control_time, self.pitch_curve(notes, control_time)) + tuning
        place, level = self._syllables(notes, time)

        # Neighbouring frames are blended, or a stretched vowel would change in steps.
        speech, frame = self.speech, place.astype(int)
        pitch += self.spoken * _inflection(speech.hertz[frame], notes, time)
        share = (place - frame).astype(np.float32)[:, None]
        bins = np.minimum(np.arange(_FFT_SIZE // 2 + 1) / self.formant_shift, _FFT_SIZE // 2).astype(int)
        envelopes, aperiodicity = (
            ((1 - share) * frames[frame] + share * frames[frame + 1])[:, bins]
            for frames in (speech.envelopes, speech.aperiodicity)
        )
        envelopes += self.brightness * np.log1p(np.minimum(bins, 220) / 30)
        power = np.exp(gaussian_filter1d(envelopes, 0.7, axis=0)) * level[:, None] ** 2 + 1e-12
        sound = _synthesised(hertz(pitch) * (speech.hertz[frame] > 0), power, aperiodicity**self.clarity)
        return (sound * 0.7 * rms(level) / rms(sound)).astype(np.float32)

    def _syllables(self, notes: list[Note], time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each time, the place in the speech that is heard, and its amplitude."""
        rng, speech = self.rng, self.speech
        words: list[list[Note]] = []
        for note in notes:
            before = words[-1][-1] if words else None
            slurred = before and note.onset - before.offset < 0.06 and before.pitch != note.pitch
            if not (slurred and rng.random() < self.melisma):
                words.append([])
            words[-1].append(note)

        # A second take of the phrase has the same words.
        lyrics = islice(cycle(speech.syllables), self.first_syllable + int(1000 * (notes[-1].offset % 0.1)), None)
        place, level = np.zeros(len(time)), np.zeros(len(time))
        for before_word, word, next_word in zip([None, *words], words, [*words[1:], None]):
            start, vowel, coda, end = next(lyrics)
            onset, offset = word[0].onset, word[-1].offset
            lead = min((vowel - start) * _FRAME, 0.4 * (onset - before_word[-1].onset) if before_word else 1)
            if next_word and next_word[0].onset - offset < 0.06:
                offset -= min(0.05, 0.2 * (offset - onset))
            tail = min((end - coda) * _FRAME, 0.2 * (offset - onset))
            here = (time >= onset - lead) & (time < word[-1].offset + 0.02)
            # Singers hold the vowel's first colour, and glide to its last only near the end.
            times = (onset - lead, onset, onset + 0.04, max(onset + 0.04, offset - tail - 0.06), offset - tail, offset)
            held = (vowel + 0.25 * (coda - vowel), vowel + pick(rng, (0.5, 0.7)) * (coda - vowel))
            place[here] = np.interp(time[here], np.maximum.accumulate(times), (start, vowel, *held, coda, end))
            below_peak = speech.levels[place[here].astype(int)] - speech.levels[vowel : coda + 1].max()
            in_vowel = (place[here] >= vowel) & (place[here] <= coda)
            loudness = word[0].velocity / 90 * rng.lognormal(0, 0.15)
            level[here] = loudness * np.exp(
                np.minimum(below_peak, 0) * np.where(in_vowel, 0.25 + self.spoken / 4, 0.45)
            )
        level *= np.exp(0.15 * wander(rng, len(time), 40) + self.roughness * wander(rng, len(time), 1.5))
        return place, gaussian_filter1d(level, 1.0)


def _inflection(spoken_hertz: np.ndarray, notes: list[Note], time: np.ndarray) -> np.ndarray:
    """The semitones by which the speech rises and falls around each note's middle."""
    inflection = np.zeros(len(time))
    for note in notes:
        if (here := (time >= note.onset) & (time < note.offset) & (spoken_hertz > 0)).any():
            semitones = 12 * np.log2(spoken_hertz[here] / np.median(spoken_hertz[here]))
            share = min(1, _SPOKEN_SECONDS / (note.offset - note.onset))
            inflection[here] = share * semitones.clip(-_MOST_INFLECTION, _MOST_INFLECTION)
    return gaussian_filter1d(inflection, 1.0)


def vocoded_speech(recording: Path, rng: Generator) -> np.ndarray:
    """Speech that differs from these singers only in its tune and its pace."""
    speech = _analysed(recording)
    power = np.exp(speech.envelopes + speech.levels[:, None])
    return _synthesised(speech.hertz * rng.uniform(0.9, 1.25), power, speech.aperiodicity ** rng.uniform(1, 2))


def _synthesised(*pitch_power_and_aperiodicity: np.ndarray) -> np.ndarray:
    arrays = (np.ascontiguousarray(array, np.float64) for array in pitch_power_and_aperiodicity)
    return _world().synthesize(*arrays, RATE, 1000 * _FRAME).astype(np.float32)


@lru_cache(maxsize=400)
def _analysed(recording: Path) -> _Speech:
    world, waveform = _world(), load_audio(recording, RATE)[: 10 * RATE].astype(np.float64)
    rough, times = world.dio(waveform, RATE, frame_period=1000 * _FRAME)
    f0 = world.stonemask(waveform, rough, times, RATE)
    power = world.cheaptrick(waveform, f0, times, RATE, fft_size=_FFT_SIZE) + 1e-16
    aperiodicity = world.d4c(waveform, f0, times, RATE, threshold=0.0, fft_size=_FFT_SIZE)
    levels = np.log(power.sum(1))
    envelopes = (np.log(power) - levels[:, None]).astype(np.float16)
    sonority = gaussian_filter1d(np.log(power[:, 20:160].sum(1)), 1.5)  # From 300 to 2,500 Hz.
    return _Speech(envelopes, aperiodicity.astype(np.float16), levels, f0, _find_syllables(sonority, f0 > 0))


def _find_syllables(sonority: np.ndarray, voiced: np.ndarray) -> list[tuple[int, int, int, int]]:
    """A vowel is a voiced peak of sonority, and its syllable reaches to the dips on both sides."""
    peaks = find_peaks(sonority, height=sonority.max() - 4.5, prominence=0.9, distance=10)[0]
    dips = [int(left + sonority[left:right].argmin()) for left, right in pairwise([0, *peaks, len(sonority) - 2])]
    syllables = []
    for peak, (start, end) in zip(peaks, pairwise(dips)):
        outside = start + np.flatnonzero(~(voiced & (sonority > sonority[peak] - 1.4))[start:end])
        vowel = int(outside[outside < peak].max(initial=start)) + 1
        coda = int(outside[outside > peak].min(initial=end)) - 1
        if voiced[peak] and coda - vowel >= 6:
            syllables.append((max(start, vowel - _LONGEST_CONSONANT), vowel, coda, min(end, coda + 10)))
    return syllables


@cache
def _world() -> ModuleType:
    """pyworld's compiled module alone: its package imports `pkg_resources`, which setuptools no longer has."""
    package = find_spec("pyworld")
    compiled = package and PathFinder.find_spec("pyworld", package.submodule_search_locations)
    if not compiled or not compiled.loader:
        return require("pyworld", "voices")
    module = module_from_spec(compiled)
    compiled.loader.exec_module(module)
    return module
