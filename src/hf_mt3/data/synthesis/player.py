"""Notes and a timbre to a waveform, with a player's intonation, vibrato, swells and slurs."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.dsp import (
    CONTROL_RATE,
    RATE,
    SAMPLE_RATE,
    Sample,
    Timbre,
    add_at,
    hertz,
    log_uniform,
    pick,
    rms,
    to_audio_rate,
    wander,
)
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import Note

_SAMPLER_CHANCE, _LOOP_CHANCE = 0.25, 0.5
_LOOP_START, _SPLICE_SAMPLES = int(0.4 * SAMPLE_RATE), 128
_BENT_GUITARS = (gm.STEEL_GUITAR, gm.JAZZ_GUITAR, gm.CLEAN_GUITAR, *gm.DISTORTED_GUITARS)


@dataclass(frozen=True)
class PlayingStyle:
    """How one player plays. Pitches are in semitones and times in seconds."""

    sustains: bool
    release: float
    size: int
    """Samples are taken this far from the note and transposed back, as if from a larger or smaller instrument."""
    intonation: float = 0.0
    vibrato: float = 0.0
    swell: float = 0.0
    slur: float = 0.0
    """The chance that a note that touches the one before has no attack of its own."""
    glide: float = 0.0
    slide: float = 0.0
    """The chance that a slur is a slide through every pitch on the way."""
    tremolo: float = 0.0
    """How far the loudness swings with the vibrato, as a flute's does. That of the overtones swings further."""
    bend: float = 0.0
    """The chance that a long note is bent upwards. It stays one note."""
    loop: float = 0.0
    """A held note repeats so short a stretch of its sample, as in a small SoundFont. It stays one note."""
    contour: np.ndarray | None = None
    """A further gain from each note's onset on, at `CONTROL_RATE`."""


def draw_style(program: int, rng: Generator) -> PlayingStyle:
    """A player's, or a sampler's. Without the second, a model takes every steady tone for an organ or a synthesiser."""
    style = _players_style(program, rng)
    if (draw := rng.random()) >= _SAMPLER_CHANCE:
        return style
    loop = log_uniform(rng, 0.02, 0.4) if draw < _SAMPLER_CHANCE * _LOOP_CHANCE else 0.0
    return PlayingStyle(style.sustains, style.release, style.size, loop=loop)


def _players_style(program: int, rng: Generator) -> PlayingStyle:
    family, size = class_name(program), pick(rng, (0, 0, 0, -1, 1, -2, 2, -3, 3))
    if family in ("piano", "chromatic_percussion") or program in gm.PLUCKED_OR_STRUCK_STRINGS:
        return PlayingStyle(False, log_uniform(rng, 0.02, 0.09 if family == "piano" else 0.3), size, intonation=0.015)
    if family in ("guitar", "bass", "other"):
        vibrato, slur = pick(rng, (0, 0, 0.15)) * rng.random(), pick(rng, (0, 0.1, 0.25))
        sustains, release = program in gm.DISTORTED_GUITARS + gm.SYNTH_BASSES, log_uniform(rng, 0.01, 0.06)
        bend = pick(rng, (0, 0, 0.2, 0.6)) * (program in _BENT_GUITARS)
        return PlayingStyle(sustains, release, size, intonation=0.05, vibrato=vibrato, slur=slur, glide=0.02, bend=bend)
    if family in ("organ", "synth_lead"):
        style = PlayingStyle(True, log_uniform(rng, 0.01, 0.08), size, vibrato=pick(rng, (0, 0, 0.2)) * rng.random())
        return _extravagant(style, rng) if family == "synth_lead" and rng.random() < 0.6 else style
    if family == "synth_pad" or program in (*gm.SECTIONS, gm.ORCHESTRA_HIT):
        return PlayingStyle(
            True, log_uniform(rng, 0.04, 0.25), size, 0.02, swell=rng.uniform(0, 0.2), slur=pick(rng, (0, 0.5))
        )
    style = PlayingStyle(
        sustains=True,
        release=log_uniform(rng, 0.015, 0.1),
        size=size,
        intonation=rng.uniform(0.02, 0.13),
        vibrato=rng.uniform(0, 0.35) if family == "strings" else pick(rng, (0, 0.2)) * rng.random(),
        swell=rng.uniform(0.05, 0.35),
        slur=rng.uniform(0.1, 0.9),
        glide=rng.uniform(0, 0.05) if family == "strings" or program == gm.TROMBONE else 0.008,
        tremolo=rng.uniform(0, 0.6) if family == "pipe" else pick(rng, (0, 0.3)) * rng.random(),
    )
    return _extravagant(style, rng) if rng.random() < 0.12 else style


def _extravagant(style: PlayingStyle, rng: Generator) -> PlayingStyle:
    """Changes a style to one with a vibrato of up to a semitone to each side, or with slides."""
    if rng.random() < 0.4:
        return replace(style, vibrato=rng.uniform(0.4, 1.1))
    return replace(style, slur=0.9, slide=rng.uniform(0.3, 0.9))


def play(
    notes: list[Note],
    timbres: list[tuple[Timbre, float]],
    style: PlayingStyle,
    tuning: float,
    length: int,
    rng: Generator,
) -> tuple[np.ndarray, list[Note]]:
    """The waveform of weighted `timbres` playing together, and the notes as they can be heard in it.

    A note is dropped where no timbre reaches its pitch, and shortened where its sound dies first.
    """
    track, heard = np.zeros(length, np.float32), []
    vibrato_rate, dynamic_range = rng.uniform(3.6, 7), rng.uniform(1.5, 2.2)
    # An echo within one period changes the harmonics' balance alike at every pitch, as the place of plucking does.
    echo_periods, echo = rng.uniform(0.08, 0.5), np.float32(pick(rng, (0, 1)) * rng.uniform(-0.4, 0.4))
    leaps, slides = _slurs(notes, style, rng)
    for note, leap, slide, next_slide in zip(notes, leaps, slides, [*slides[1:], 0.0]):
        # A slide starts early, so that the note's onset is where its pitch arrives.
        held = min(note.offset, length / RATE) - note.onset + slide - next_slide
        time = np.arange(int((max(held, 0) + 5 * style.release) * CONTROL_RATE) + 2) / CONTROL_RATE
        swing = _vibrato(time, vibrato_rate, rng)
        pitch = note.pitch + tuning + _pitch_curve(time, leap, slide, style, rng) + style.vibrato * swing
        envelope = _envelope(time, held, bool(leap), style, rng) * np.exp(style.tremolo * swing)
        if held > 0.3 and rng.random() < style.bend:
            pitch = pitch + _bend(time, held, rng)
        if style.contour is not None and not leap:
            envelope *= style.contour.take(np.arange(len(time)), mode="clip")
        envelope = to_audio_rate(envelope * (note.velocity / 100) ** dynamic_range)
        skip = rng.uniform(0.08, 0.35 if style.sustains else 0.12) if leap else 0.0

        sound, audible = np.zeros(len(envelope), np.float32), 0.0
        for timbre, weight in timbres:
            sample = timbre(int(np.clip(note.pitch + style.size, 0, 127)), note.velocity)
            if len(sample.waveform) > 64 and abs(sample.pitch - note.pitch) <= 9:
                read = _read(sample, pitch, skip, style)
                sound[: len(read)] += weight * read
                audible = max(audible, len(read) / RATE)
        if audible:
            if echo and (delay := round(echo_periods * RATE / float(hertz(note.pitch)))):
                sound[delay:] += echo * sound[:-delay]
            if style.tremolo:
                sound += _overtones(sound, note.pitch) * to_audio_rate(np.expm1(1.5 * style.tremolo * swing))
            sound *= envelope
            add_at(track, note.onset - slide - (_rise_time(sound) if style.glide and style.swell else 0), sound)
            heard.append(replace(note, offset=note.onset + max(0.03, min(held, audible) - slide)))
    return track, heard


def _slurs(notes: list[Note], style: PlayingStyle, rng: Generator) -> tuple[list[int], list[float]]:
    """For each note, how far above it the note lies that it is slurred from, and the seconds that it slides."""
    leaps, slides = [0] * len(notes), [0.0] * len(notes)
    for index, (previous, note) in enumerate(pairwise(notes), 1):
        leap = previous.pitch - note.pitch
        if abs(note.onset - previous.offset) < 0.04 and rng.random() < style.slur:
            leaps[index] = leap if style.sustains or abs(leap) < 4 else 0
        if 0 < abs(leaps[index]) <= 9 and rng.random() < style.slide:
            slides[index] = min(rng.uniform(0.06, 0.9), 0.5 * (previous.offset - previous.onset))
    return leaps, slides


def _overtones(sound: np.ndarray, pitch: int) -> np.ndarray:
    """Roughly: the sound without its mean over a third of a period."""
    return sound - uniform_filter1d(sound, int(RATE / hertz(pitch) / 3) | 1)


def _rise_time(sound: np.ndarray) -> float:
    """A blown or bowed note is heard to start once it has swelled, so its player starts that much early."""
    size = np.abs(sound[: RATE // 4])
    return min(0.06, 0.008 + int(np.argmax(size > 0.45 * size.max())) / RATE)


def _vibrato(time: np.ndarray, rate: float, rng: Generator) -> np.ndarray:
    depth = rng.uniform(0.4, 1.2) * np.minimum(1, time / log_uniform(rng, 0.03, 0.5))
    return depth * np.sin(2 * np.pi * rate * rng.uniform(0.9, 1.1) * time + rng.uniform(0, 7))


def _pitch_curve(time: np.ndarray, leap: int, slide: float, style: PlayingStyle, rng: Generator) -> np.ndarray:
    curve = np.full(len(time), rng.normal(0, style.intonation))
    if style.swell:
        curve += 0.5 * style.intonation * wander(rng, len(time), 0.25 * CONTROL_RATE)
        curve += rng.normal(-1, 1.5) * style.intonation * np.exp(-time / 0.04)
    if slide:
        curve += leap * np.maximum(0, 1 - time / (slide + 0.02))
    elif leap and style.glide:
        curve += np.clip(leap, -3, 3) * np.exp(-time / (style.glide * rng.uniform(0.1, 1) + 1e-3))
    return curve


def _bend(time: np.ndarray, held: float, rng: Generator) -> np.ndarray:
    """Up by a half or a whole tone, and sometimes down again."""
    start, seconds = rng.uniform(0.15, 0.4) * held, min(rng.uniform(0.08, 0.35), 0.3 * held)
    release = pick(rng, (np.inf, held - seconds))
    return pick(rng, (1, 2, 2)) * np.clip(np.minimum(time - start, release + seconds - time) / seconds, 0, 1)


def _envelope(time: np.ndarray, held: float, slurred: bool, style: PlayingStyle, rng: Generator) -> np.ndarray:
    envelope = np.exp(-np.maximum(0, time - held) / style.release)
    if slurred:
        envelope *= np.minimum(1, time / (rng.uniform(0.01, 0.06) if style.sustains else 0.008))
    if style.swell:
        envelope *= np.exp(style.swell * wander(rng, len(time), rng.uniform(0.3, 1) * CONTROL_RATE))
        envelope *= np.minimum(1, 0.2 + time / log_uniform(rng, 0.005, 0.12))
    envelope[-1] = 0
    return envelope


def _read(sample: Sample, pitch: np.ndarray, skip: float, style: PlayingStyle) -> np.ndarray:
    """The sample at a changing pitch. A sustained one loops, or is read back and forth through its middle."""
    speed = 2 ** ((pitch - sample.pitch) / 12) * SAMPLE_RATE / RATE
    last = len(sample.waveform) - 2
    position = np.cumsum(to_audio_rate(speed), dtype=np.float64) + min(skip * SAMPLE_RATE, last / 4)
    start, turn = int(0.25 * last), int(0.7 * last)
    goes_on = style.sustains and rms(sample.waveform[turn : turn + 1024]) > 0.1
    if goes_on and style.loop and last > SAMPLE_RATE:
        position = np.minimum(position, _LOOP_START + (position - _LOOP_START) % _loop_length(sample, style.loop))
    elif goes_on and position[-1] > turn:
        beyond = np.searchsorted(position, turn)
        position[beyond:] = start + np.abs((position[beyond:] - turn) % (2 * (turn - start)) - (turn - start))
    elif position[-1] > last:
        position = position[: np.searchsorted(position, last)]
        fade = min(len(position) // 3, RATE // 4)
        return interpolate(sample.waveform, position) * np.minimum(1, np.arange(len(position), 0, -1) / max(1, fade))
    return interpolate(sample.waveform, position)


def _loop_length(sample: Sample, seconds: float) -> int:
    """About so many seconds, in samples: the length at which the waveform best joins up with itself."""
    shortest, period = int(seconds * SAMPLE_RATE), int(SAMPLE_RATE / hertz(sample.pitch))
    waveform = sample.waveform[_LOOP_START:][: shortest + period + _SPLICE_SAMPLES].astype(np.float32)
    ends = sliding_window_view(waveform[shortest:], _SPLICE_SAMPLES)
    return shortest + int(np.square(ends - waveform[:_SPLICE_SAMPLES]).sum(1).argmin())


def interpolate(waveform: np.ndarray, position: np.ndarray) -> np.ndarray:
    index = position.astype(np.intp)
    waveform = waveform[: index.max(initial=0) + 2].astype(np.float32, copy=False)
    left = waveform.take(index)
    return left + (waveform.take(index + 1) - left) * (position - index).astype(np.float32)
