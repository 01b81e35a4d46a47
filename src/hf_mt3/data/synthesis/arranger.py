"""What to render: an excerpt of a score or a generated song, given to a solo player, an ensemble or a band."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis import general_midi as gm
from hf_mt3.data.synthesis import line_ups
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.data.synthesis.orchestration import (
    SOLOISTS,
    Parts,
    given_to,
    playable_range,
    player_for,
    recast,
    relative_of,
    with_doubling,
    without_bassist,
)
from hf_mt3.music.instruments import DRUM_CLASS_INDEX, DRUM_CLASSES, INSTRUMENT_CLASSES, SINGING_VOICE, class_name
from hf_mt3.music.midi.reader import read_midi
from hf_mt3.music.notes import Note, notes_between, single_line, transpose

# General MIDI programs. One that is listed twice is drawn twice as often.
_PIANOS = (0, 0, 0, 0, 0, 0, 0, 1, 1, 3)
_GUITARS = (24, 24, 25, 25, 25, 25, 26, 27, 27, 29, 30)
_OTHER_KEYBOARDS = (2, 4, 5, 6, 11, 19, 21, 46)
_BASSES = (32, 33, 33, 34, 35, 38, 38, 39, 39)
_SECTIONS = (48, 49, 52)
_FURTHER_SOLOISTS = (16, 19, 22, 73, 73, 80, 80, 81, 11, 12)
"""Organs, the harmonica, the flute, leads and mallets."""
_STRUCK_REPEATERS = (*_GUITARS, gm.PIANO, gm.MARIMBA, gm.FINGERED_BASS, gm.SYNTH_BASS, gm.PLAIN_LEADS[1])
_DRONES = (gm.PIANO, gm.STEEL_GUITAR, gm.STRING_ENSEMBLE, *INSTRUMENT_CLASSES["organ"])
_HOLDERS = (SOLOISTS, (gm.FLUTE,), _DRONES, gm.PLAIN_LEADS)
"""Who plays lone, held notes. Each group is as likely as any other."""
_HELD_CHORDS = (
    (0, 7), (0, 12), (0, 4, 7), (0, 3, 7), (0, 5, 9), (0, 7, 16), (0, 7, 15), (0, 12, 16, 19), (0, 4, 7, 10),
)  # fmt: skip
_HELD_CHORD_CHANCE = 0.35
_LOWEST_HELD_PITCH = 36
"""Below it, a steady tone cannot be told from the mains."""
_RARER_DRUMS = {
    38: (0.1, (43, 45, 47, 48, 50, 37)),
    40: (0.1, (41, 45, 48, 37)),
    42: (0.3, (51, 51, 51, 59, 53, 57, 54, 54, 69)),
    46: (0.15, (49, 51, 57)),
}
"""The keys of both snares and both hi-hats, each with the chance that a tom, cymbal or shaker takes its part."""

KINDS = {
    "piano": 0.05, "guitar": 0.04, "ensemble": 0.07, "singing": 0.1, "band": 0.13, "song": 0.11, "orchestra": 0.05,
    "mix": 0.13, "dance": 0.04, "drums": 0.03, "soloist": 0.035, "repeats": 0.05, "synthesiser": 0.01, "tones": 0.095,
    "noise": 0.06,
}  # fmt: skip
"""The kinds of piece, each with its share. `Arranger` has a method for each."""
_LATE_ENTRY_CHANCE = 0.2
_LEFT_HAND_CHANCE, _DOUBLING_CHANCE = 0.2, 0.3
_ALONE_CHANCES = {"piano": 0.7, "strings": 0.5, "singing": 0.3}


class Arranger:
    """Draws pieces of `seconds` from the MIDI files, or makes them up if there are none."""

    def __init__(self, midi_files: Sequence[Path], seconds: float) -> None:
        self.seconds = seconds
        folders = defaultdict(list)
        for file in midi_files:
            folders[file.parent].append(file)
        self.folders = list(folders.values())
        self.files = list(midi_files)

    def draw(self, rng: Generator, only: str | None = None) -> Parts:
        """Parts of one instrument each. No parts at all is a piece too: models must learn to leave noise alone."""
        kind = only or rng.choice(list(KINDS), p=list(KINDS.values()))
        parts = [part for part in getattr(self, f"_{kind}")(rng) if part]
        if len(parts) > 1 and rng.random() < _LATE_ENTRY_CHANCE:
            parts = self._with_late_entry(parts, rng)
        return _with_varied_kits([part for part in parts if part], rng)

    def around(self, recorded: list[Note], rng: Generator) -> Parts:
        """Who plays with a real recording of these notes."""
        played = class_name(recorded[0].instrument) if recorded else "singing"
        if rng.random() < _ALONE_CHANCES.get(played, 0.2):
            return []
        song = Song(self.seconds, rng, tune=[note for note in recorded if not note.is_drum])
        if rng.random() < 0.25:
            parts = [
                pick(rng, (given_to(gm.PIANO, song.block_chords(False)), given_to(gm.STEEL_GUITAR, song.guitar())))
            ]
        else:
            line_up = pick(rng, (line_ups.pop_song, line_ups.pop_song, line_ups.band, line_ups.film_score))
            parts = line_up(song, rng) + self._drums_for(song, 0.75, rng)
        return _with_varied_kits([part for part in parts if part and class_name(part[0].instrument) != played], rng)

    def _with_late_entry(self, parts: Parts, rng: Generator) -> Parts:
        """Lets one player rest until some moment, at which the others may stop."""
        entry, late, is_handed_over = rng.uniform(0.3, 0.8) * self.seconds, rng.integers(len(parts)), rng.random() < 0.3
        return [
            [note for note in part if (note.onset >= entry) == (index == late)]
            if index == late or is_handed_over
            else part
            for index, part in enumerate(parts)
        ]

    def _excerpt(self, rng: Generator, suits: Callable[[set[str]], bool], chance: float) -> Parts:
        """With probability `chance`, the parts of an excerpt whose instrument classes suit. Otherwise there are
        none."""
        for _ in range(60 if self.files and rng.random() < chance else 0):
            # Half of the draws favour small folders, so that one large collection does not drown the others.
            notes = _read(pick(rng, self.files if rng.random() < 0.5 else pick(rng, self.folders)))
            if not len(notes) or not suits({class_name(int(instrument)) for instrument in np.unique(notes[:, 4])}):
                continue
            stretch = log_uniform(rng, 0.7, 1.35)
            start = rng.uniform(0, max(0, notes[-1, 0] * stretch - self.seconds))
            near = notes[(notes[:, 0] * stretch >= start) & (notes[:, 0] * stretch < start + self.seconds)]
            parts, shift = defaultdict(list), int(rng.integers(-5, 6))
            for onset, offset, pitch, velocity, instrument, player in near.tolist():
                note = Note(
                    onset * stretch,
                    offset * stretch,
                    int(pitch),
                    int(velocity),
                    int(instrument) % 128,
                    instrument == 128,
                )
                parts[instrument, player].append(note)
            if len(near) >= self.seconds:
                return [transpose(notes_between(part, start, np.inf), shift) for part in parts.values()]
        return []

    def _mix(self, rng: Generator) -> Parts:
        """Three to six parts of any music, most of them on an instrument that their role does not give away."""
        parts = self._excerpt(rng, lambda classes: len(classes) > 2, 0.65)
        if not parts:
            song = Song(self.seconds, rng)
            parts = pick(rng, (line_ups.band, line_ups.film_score))(song, rng) + self._drums_for(song, 0.6, rng)
        drums = [part for part in parts if part and part[0].is_drum][:1] * (rng.random() < 0.8)
        pitched = [parts[i] for i in rng.permutation(len(parts)) if len(parts[i]) > 2 and not parts[i][0].is_drum]
        players = [
            recast(part, rng) if rng.random() < 0.75 else given_to(relative_of(part[0].program, rng), part)
            for part in pitched[: pick(rng, (3, 3, 4, 4, 5, 6))]
        ]
        return _with_shared_roles(drums + players, rng)

    def _noise(self, rng: Generator) -> Parts:
        return []

    def _piano(self, rng: Generator) -> Parts:
        parts = self._excerpt(rng, lambda classes: "drums" not in classes, 0.75)
        if not parts:
            song = Song(self.seconds, rng)
            tune = song.melody(*pick(rng, ((60, 84), (70, 100), (55, 90))), shortest=0.06)
            parts = [pick(rng, (song.arpeggios(), song.block_chords(False))), tune]
        if rng.random() < 0.25:  # Octaves are the hardest chords to hear.
            parts.append(transpose(pick(rng, parts), pick(rng, (-12, 12))))
        program = pick(rng, _PIANOS) if rng.random() < 0.9 else pick(rng, _OTHER_KEYBOARDS)
        return [given_to(program, [note for part in parts[:6] for note in part])]

    def _guitar(self, rng: Generator) -> Parts:
        song, program = Song(self.seconds, rng), pick(rng, _GUITARS)
        if parts := self._excerpt(rng, lambda classes: "piano" in classes and "drums" not in classes, 0.15):
            return [given_to(program, max(parts, key=len))]
        low = int(rng.integers(42, 62))
        return [given_to(program, song.guitar() if rng.random() < 0.65 else song.melody(low, low + 22))]

    def _ensemble(self, rng: Generator) -> Parts:
        parts = self._excerpt(rng, lambda classes: not classes & {"drums", "piano"}, 0.55)
        if not parts:
            shift = int(rng.integers(-3, 5))
            parts = Song(self.seconds, rng).chorale(tuple(centre + shift for centre in (70, 64, 57, 49)))
        chosen = [
            parts[index] for index in rng.permutation(len(parts))[: pick(rng, (2, 3, 4, 4, 4, 5))] if parts[index]
        ]
        players = pick(rng, (SOLOISTS, SOLOISTS, SOLOISTS, SOLOISTS, gm.BOWED_SOLOISTS, _SECTIONS))
        return [given_to(player_for(part, players, rng), single_line(part)) for part in chosen]

    def _soloist(self, rng: Generator) -> Parts:
        program = pick(rng, (*SOLOISTS, *_BASSES, *_FURTHER_SOLOISTS))
        song = Song(self.seconds, rng, tempo=rng.uniform(15, 50) if rng.random() < 0.3 else None)
        backing = [given_to(gm.PIANO, song.block_chords(False))] * (rng.random() < 0.25)
        return [given_to(program, song.melody(*_solo_range(program))), *backing]

    def _repeats(self, rng: Generator) -> Parts:
        """Fast repeats of a pitch, which other music has too few of to tell them from a vibrato."""
        song, is_struck = Song(self.seconds, rng), rng.random() < 0.25
        program = pick(rng, _STRUCK_REPEATERS if is_struck else (*SOLOISTS, gm.STRING_ENSEMBLE, gm.FLUTE, gm.FLUTE))
        fastest, slowest = (0.058, 0.2) if is_struck else (0.075, 0.135)  # Any slower, and a vibrato is as fast.
        line = song.repeated_notes(*_solo_range(program), fastest, slowest)
        return [given_to(program, line), *line_ups.film_score(song, rng)[: pick(rng, (0, 0, 1, 3))]]

    def _synthesiser(self, rng: Generator) -> Parts:
        """A bare line: a bass that may be a mere sine, or a slow lead that may slide."""
        if rng.random() < 0.45:
            low = int(rng.integers(24, 33))
            return [
                given_to(gm.SYNTH_BASS, Song(self.seconds, rng, tempo=rng.uniform(40, 120)).melody(low, low + 14, 0.25))
            ]
        low = int(rng.integers(48, 68))
        return [
            given_to(
                pick(rng, gm.PLAIN_LEADS), Song(self.seconds, rng, tempo=rng.uniform(20, 60)).melody(low, low + 16, 0.5)
            )
        ]

    def _tones(self, rng: Generator) -> Parts:
        """One to three held notes or chords. Without them, a model takes every steady sound for hum."""
        program = pick(rng, pick(rng, _HOLDERS))
        borders = np.cumsum(
            [rng.uniform(0, self.seconds / 6), *(rng.uniform(0.8, 8) for _ in range(rng.integers(1, 4)))]
        )
        pitches = int(rng.integers(*playable_range(program))) + rng.integers(-4, 5, len(borders))
        pitches = pitches.clip(_LOWEST_HELD_PITCH)
        notes = [Note(*span, pitch) for span, pitch in zip(pairwise(borders.tolist()), pitches.tolist())]
        if program in (*_DRONES, *gm.PLAIN_LEADS) and rng.random() < _HELD_CHORD_CHANCE:
            notes = [replace(note, pitch=note.pitch + step) for note in notes for step in pick(rng, _HELD_CHORDS)]
        return [given_to(program, notes)]

    def _singing(self, rng: Generator) -> Parts:
        song = Song(self.seconds, rng, tempo=rng.uniform(60, 135))
        parts = self._excerpt(rng, lambda classes: classes == {"piano", "strings"}, 0.2)
        voices = [part for part in parts if part and part[0].program in gm.CHOIRS]
        if voices:
            line = transpose(single_line(voices[0]), pick(rng, (0, -12, -12, -5)))
            backing = [part for part in parts if part and part[0].program == gm.PIANO]
        else:
            line = line_ups.sung_line(song, rng)
            backing = [
                pick(rng, (given_to(gm.PIANO, song.block_chords(False)), given_to(gm.STEEL_GUITAR, song.guitar())))
            ]
        return [given_to(SINGING_VOICE, line), *backing * (rng.random() < 0.25)]

    def _drums(self, rng: Generator) -> Parts:
        parts = self._excerpt(rng, lambda classes: classes == {"drums"}, 0.5) or [Song(self.seconds, rng).drums()]
        if rng.random() < 0.08:  # Single hits, as in a sample pack.
            return [parts[0][:: int(rng.integers(15, 60))]]
        return parts[:1]

    def _band(self, rng: Generator) -> Parts:
        if parts := self._excerpt(rng, lambda classes: "drums" in classes and len(classes) > 2, 0.6):
            drums = [part for part in parts if part and part[0].is_drum] * (rng.random() < 0.75)
            pitched = [parts[i] for i in rng.permutation(len(parts)) if parts[i] and not parts[i][0].is_drum][:6]
            parts = drums + [given_to(relative_of(part[0].program, rng), part) for part in pitched]
        else:
            parts = line_ups.band(song := Song(self.seconds, rng), rng) + self._drums_for(song, 0.7, rng)
        return _with_shared_roles(parts, rng)

    def _song(self, rng: Generator) -> Parts:
        song = Song(self.seconds, rng, tempo=log_uniform(rng, 70, 170))
        return line_ups.pop_song(song, rng) + self._drums_for(song, 0.9, rng)

    def _dance(self, rng: Generator) -> Parts:
        song = Song(self.seconds, rng, tempo=rng.uniform(90, 140))
        return line_ups.synthesisers(song, rng) + self._drums_for(song, 0.9, rng)

    def _orchestra(self, rng: Generator) -> Parts:
        parts = self._excerpt(rng, lambda classes: {"strings", "reed", "brass"} <= classes, 0.3)
        if not parts:
            return line_ups.film_score(song := Song(self.seconds, rng), rng) + self._drums_for(song, 0.3, rng)
        strings = [note for part in parts for note in part if note.program in gm.BOWED_SOLOISTS]
        others = [part for part in parts if part and class_name(part[0].instrument) in ("brass", "reed", "pipe")]
        return [given_to(pick(rng, (48, 48, 49)), strings), *(others[i] for i in rng.permutation(len(others))[:3])]

    def _drums_for(self, song: Song, chance: float, rng: Generator) -> Parts:
        if rng.random() >= chance:
            return []
        return self._excerpt(rng, lambda classes: classes == {"drums"}, 0.25) or [song.drums()]


def _with_shared_roles(parts: Parts, rng: Generator) -> Parts:
    """Sometimes one player has two roles, or two players have one."""
    parts = [part for part in parts if part]
    parts = without_bassist(parts, rng) if rng.random() < _LEFT_HAND_CHANCE else parts
    return with_doubling(parts, rng) if rng.random() < _DOUBLING_CHANCE else parts


def _with_varied_kits(parts: Parts, rng: Generator) -> Parts:
    return [_varied_kit(part, rng) if part[0].is_drum else part for part in parts]


def _varied_kit(hits: list[Note], rng: Generator) -> list[Note]:
    """Thins some drums out, and moves others' parts to rarer ones. Or a model guesses a hi-hat on every eighth."""
    kept = rng.choice([1, 0.5, 0], len(DRUM_CLASSES) + 1, p=[0.75, 0.17, 0.08])
    moved = {key: pick(rng, others) for key, (chance, others) in _RARER_DRUMS.items() if rng.random() < chance}
    hits = [hit for hit in hits if rng.random() < kept[DRUM_CLASS_INDEX.get(hit.pitch, -1)]] or hits
    return [replace(hit, pitch=moved.get(hit.pitch, hit.pitch)) for hit in hits]


def _solo_range(program: int) -> tuple[int, int]:
    low, high = playable_range(program)
    return max(low, 28), min(high, 90)


@lru_cache(maxsize=8192)
def _read(file: Path) -> np.ndarray:
    """Rows of onset, offset, pitch, velocity, instrument and part: thousands of scores stay small this way."""
    rows = [
        # The two staves of a keyboard are one player.
        (n.onset, n.offset, n.pitch, n.velocity, n.instrument, n.part * (class_name(n.instrument) != "piano"))
        for n in read_midi(file)
    ]
    return np.array(rows, np.float32)
