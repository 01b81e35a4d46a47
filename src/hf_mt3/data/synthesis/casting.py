"""Who sounds a part: a kit, singers, or recorded and invented instruments."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis import effects
from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis.drums import play_drums
from hf_mt3.data.synthesis.dsp import Timbre, filtered, log_uniform, pick, rms
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.morphing import Morph, draw_morph
from hf_mt3.data.synthesis.noises import plosives
from hf_mt3.data.synthesis.player import PlayingStyle, draw_style, play
from hf_mt3.data.synthesis.speech_voice import SpeechSinger
from hf_mt3.data.synthesis.timbres import invent_timbre, plain_timbre
from hf_mt3.data.synthesis.voice import Singer, sing
from hf_mt3.music.instruments import FINE_INSTRUMENTS, SINGING_VOICE, class_name
from hf_mt3.music.notes import Note, single_line

SYNTHESISERS = gm.SYNTH_BASSES + gm.PLAIN_LEADS
_MORPH_CHANCE, _PLOSIVES_CHANCE = 0.7, 0.5
_PLAIN_CHANCE, _PLAIN_CHANCE_IF_HELD, _HELD_SECONDS = 0.15, 0.85, 2.5
_LOWEST_PLAIN_PITCH = 45
"""A plain tone below it is the mains' hum."""

Played = tuple[np.ndarray, list[Note]]
"""A waveform, and the notes that can be heard in it."""


def play_part(part: list[Note], library: SoundLibrary, tuning: float, length: int, rng: Generator) -> Played:
    program = part[0].program
    if part[0].is_drum:
        waveform, heard = play_drums(part, library, length, rng)
        return effects.produced_kit(waveform, rng) if heard else waveform, heard
    if class_name(program) == "singing":
        return _sung(part, library, tuning, length, rng)
    if program in gm.PLAIN_LEADS and _is_played_plainly(part, rng):
        style = PlayingStyle(sustains=True, release=log_uniform(rng, 0.005, 0.05), size=0)
        return play(part, [(plain_timbre(rng), 1.0)], style, tuning, length, rng)
    if program not in FINE_INSTRUMENTS["distorted_guitar"] or (library.timbres(program) and rng.random() < 0.45):
        return _played_as(program, part, library, tuning, length, rng)
    # Distorting a whole chord gives the sum and difference tones that distorted samples of single notes lack.
    clean, heard = _played_as(
        pick(rng, (gm.STEEL_GUITAR, gm.JAZZ_GUITAR, gm.CLEAN_GUITAR, gm.CLEAN_GUITAR)),
        part,
        library,
        tuning,
        length,
        rng,
    )
    return effects.amplified(clean, log_uniform(rng, 2.5, 40), rng), heard


def _is_played_plainly(lead: list[Note], rng: Generator) -> bool:
    if min(note.pitch for note in lead) < _LOWEST_PLAIN_PITCH:
        return False
    is_held = any(note.offset - note.onset > _HELD_SECONDS for note in lead)
    return rng.random() < (_PLAIN_CHANCE_IF_HELD if is_held else _PLAIN_CHANCE)


def _played_as(
    program: int, part: list[Note], library: SoundLibrary, tuning: float, length: int, rng: Generator
) -> Played:
    recorded, recorded_share = library.timbres(program), 0.5 if program in SYNTHESISERS else 0.85
    timbres = [
        (pick(rng, recorded) if recorded and rng.random() < recorded_share else invent_timbre(program, rng), weight)
        for weight in pick(rng, ((1.0,), (1.0,), (1.0,), (1.0,), (1.0, rng.uniform(0.2, 1))))
    ]
    style = draw_style(program, rng)
    if len(single_line(part)) < len(part):  # No one slides or swings a whole chord.
        style = replace(style, slide=0.0, bend=0.0, vibrato=min(style.vibrato, 0.35))
    morph = _morph_for(program, timbres[0][0], part, library, rng) if rng.random() < _MORPH_CHANCE else None
    style = replace(style, contour=morph.contour if morph else None)
    waveform, heard = play(part, timbres, style, tuning, length, rng)
    return filtered(waveform, morph.spectral_envelope) if morph else waveform, heard


def _morph_for(program: int, timbre: Timbre, part: list[Note], library: SoundLibrary, rng: Generator) -> Morph | None:
    """Towards another timbre of the same instrument."""
    relatives = next((programs for programs in FINE_INSTRUMENTS.values() if program in programs), (program,))
    others = library.timbres(pick(rng, (program, pick(rng, relatives))))
    target = pick(rng, others) if others and rng.random() < 0.8 else invent_timbre(program, rng)
    return draw_morph(timbre, target, int(np.median([note.pitch for note in part])), rng)


def _sung(part: list[Note], library: SoundLibrary, tuning: float, length: int, rng: Generator) -> Played:
    lines, rest = [], part
    while rest:  # Chords need several singers.
        lines.append(single_line(rest))
        sung = {(note.onset, note.pitch) for note in lines[-1]}
        rest = [note for note in rest if (note.onset, note.pitch) not in sung and note.program != SINGING_VOICE]

    track = np.zeros(length, np.float32)
    for line in lines:
        register = float(np.median([note.pitch for note in line]))
        from_speech = library.speech and rng.random() < 0.8
        singer = SpeechSinger(register, rng, pick(rng, library.speech)) if from_speech else Singer(register, rng)
        track += sing(singer, line, tuning, length)
        if rng.random() < 0.15:  # The same line once more, as on many records.
            second_take = [note.moved(0.015) for note in line]
            track += np.float32(rng.uniform(0.3, 0.8)) * sing(singer, second_take, tuning, length)
    if rng.random() < 0.5:
        track = effects.produced_voice(track, rng)
    elif rng.random() < _PLOSIVES_CHANCE:
        track += rms(track) * plosives(lines[0], length, rng)
    return track, [note for line in lines for note in line]
