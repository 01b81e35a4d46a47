"""Generated music: a key, a pulse and a chord progression, and the parts that players build on them."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from hf_mt3.data.synthesis.dsp import log_uniform, pick
from hf_mt3.music.notes import DRUM_SECONDS, Note, notes_between

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 2, 3, 5, 7, 8, 11), (0, 2, 4, 5, 7, 9, 10))
_GUITAR_STRINGS = (40, 45, 50, 55, 59, 64)

Paces = tuple[tuple[float, ...], ...]
"""For each pace that a line may have, the lengths of its notes in beats."""
TUNE_PACES: Paces = ((0.25, 0.25, 0.25, 0.5), (0.25, 0.5, 0.5, 0.75, 1), (0.5, 0.5, 1, 1, 1.5, 2), (1, 1, 2, 3))


class Song:
    """Each method writes one part, `seconds` long, that fits all the others."""

    def __init__(self, seconds: float, rng: Generator, tempo: float | None = None, tune: Sequence[Note] = ()) -> None:
        """With a `tune`, the key and the chords suit it."""
        self.rng, self.seconds = rng, seconds
        self.beat = 60 / (tempo or log_uniform(rng, 60, 180))
        self.metre, self.swing = pick(rng, (4, 4, 4, 3)), pick(rng, (0, 0, 0, rng.uniform(0.05, 0.17)))
        self.beats = int(seconds / self.beat) + 1
        steps = pick(rng, _SCALES)
        self.scale = _fitting([[(key + step) % 12 for step in steps] for key in rng.permutation(12).tolist()], tune)
        size, span = pick(rng, (3, 3, 4, 5)), pick(rng, (self.metre, self.metre, 2))
        self.chords = []
        for beat in range(0, self.beats + 8, span):
            above = notes_between(tune, beat * self.beat, (beat + span) * self.beat)
            self.chords += [_fitting([self._chord(size) for _ in range(4 if above else 1)], above)] * span

    def _chord(self, size: int) -> list[int]:
        degree = pick(self.rng, (0, 0, 1, 2, 3, 3, 4, 4, 5, 6))
        return [self.scale[(degree + 2 * third) % 7] for third in range(size)]

    def _time(self, beat: float) -> float:
        return float(np.floor(beat) + np.interp(beat % 1, (0, 0.5, 1), (0, 0.5 + self.swing, 1))) * self.beat

    def _note(self, beat: float, length: float, pitch: int, velocity: float = 80, delay: float = 0) -> Note:
        onset = self._time(beat) + delay
        return Note(onset, max(self._time(beat + length), onset + 0.04), int(pitch), int(np.clip(velocity, 20, 127)))

    def _rhythm(self, lengths: tuple[float, ...], repeat: bool, rests: float = 0.1) -> Iterator[tuple[float, float]]:
        """(start, length) in beats. With `repeat`, most bars are like the one before."""
        bar: list[tuple[float, float]] = []
        for start in range(0, self.beats, self.metre):
            if not bar or not repeat or self.rng.random() < 0.25:
                bar, at = [], 0.0
                while at < self.metre:
                    length = min(pick(self.rng, lengths), self.metre - at)
                    if self.rng.random() >= rests:
                        bar.append((at, length))
                    at += length
            yield from ((start + at, length) for at, length in bar)

    @staticmethod
    def _within(classes: list[int], low: int, high: int) -> list[int]:
        return [pitch for pitch in range(low, high + 1) if pitch % 12 in classes]

    def melody(
        self, low: int, high: int, shortest: float = 0.09, repeats: float = 0.0, paces: Paces = TUNE_PACES
    ) -> list[Note]:
        """`repeats` is the further share of notes that stay on their pitch, as syllables do."""
        rng, pitches = self.rng, self._within(self.scale, low, high)
        lengths = tuple(length if length * self.beat >= shortest else 2 * length for length in pick(rng, paces))
        place, notes, breath = int(rng.integers(len(pitches))), [], rng.uniform(2, 6)
        for beat, length in self._rhythm(lengths, repeat=False, rests=0.06):
            if beat * self.beat > breath:
                if beat * self.beat < breath + 0.6:
                    continue
                breath += rng.uniform(3, 7)
            step = pick(rng, (-1, -1, -1, 1, 1, 1, 0, 0, -2, 2, -3, 3, -4, 5))
            place = abs(place + step * (rng.random() >= repeats))
            place = max(0, min(place, 2 * (len(pitches) - 1) - place))
            notes.append(self._note(beat, length, pitches[place] + (rng.random() < 0.05), rng.normal(85, 8)))
        return notes

    def repeated_notes(self, low: int, high: int, fastest: float, slowest: float) -> list[Note]:
        """Bursts on one pitch, as in a tremolo or with double tonguing. The speeds are in seconds a note."""
        rng, notes = self.rng, []
        period, held = log_uniform(rng, fastest, slowest), rng.uniform(0.6, 1)
        for long in Song(self.seconds, rng, tempo=rng.uniform(25, 70)).melody(low, high):
            onsets = np.arange(long.onset, long.offset - period / 2, period).tolist()
            notes += [long.timed(onset, onset + held * period) for onset in onsets]
        return notes

    def harmony(self, line: list[Note], steps: int = 2) -> list[Note]:
        """A second voice in the line's rhythm, so many steps of the scale above it."""
        pitches = self._within(self.scale, 0, 127)
        return [replace(note, pitch=pitches[bisect_left(pitches, note.pitch) + steps]) for note in line]

    def chorale(self, centres: tuple[int, ...]) -> list[list[Note]]:
        """Voices that move together, mostly by small steps, with a passing note here and there."""
        rng, pitches = self.rng, list(centres)
        voices: list[list[Note]] = [[] for _ in centres]
        unit = 1 if self.beat > 0.5 else 2
        for beat, length in self._rhythm((unit, unit, unit, unit, 2 * unit), repeat=False, rests=0.05):
            chord, taken = self._chord(3), set()
            for index, (voice, centre) in enumerate(zip(voices, centres)):
                options = self._within(chord, centre - 8, centre + 8)
                cost = [abs(option - pitches[index]) + 3 * rng.random() + 6 * (option in taken) for option in options]
                pitches[index] = options[int(np.argmin(cost))]
                taken.add(pitches[index])
                passing = rng.random() < 0.2
                voice.append(self._note(beat, length / (1 + passing), pitches[index]))
                if passing:
                    step = pick(rng, self._within(self.scale, pitches[index] - 3, pitches[index] + 3))
                    voice.append(self._note(beat + length / 2, length / 2, step))
        return voices

    def bass(self) -> list[Note]:
        rng, low = self.rng, int(self.rng.integers(26, 36))
        lengths, held = pick(rng, ((0.5,), (1,), (0.25, 0.5, 0.75, 1), (0.5, 1, 1.5, 2))), rng.uniform(0.6, 1)
        notes = []
        for beat, length in self._rhythm(lengths, repeat=True):
            chord = self.chords[int(beat)]
            choices = (
                self._within(chord[:1], low, low + 11) if rng.random() < 0.6 else self._within(chord, low, low + 19)
            )
            notes.append(self._note(beat, length * held, pick(rng, choices), rng.normal(90, 8)))
        return notes

    def block_chords(self, long: bool) -> list[Note]:
        rng, low = self.rng, int(self.rng.integers(43, 64))
        lengths = (2, 4, 4) if long else pick(rng, ((0.5,), (1,), (0.5, 1, 1.5), (0.25, 0.5, 0.75), (1, 2, 4)))
        held, left_hand = 1 if long else rng.uniform(0.4, 1), rng.random() < 0.5
        notes = []
        for beat, length in self._rhythm(lengths, repeat=True):
            chord = self.chords[int(beat)]
            pitches = [pitch for pitch in self._within(chord, low, low + 16) if rng.random() < 0.85][:5]
            if left_hand and beat % 2 == 0:
                pitches += self._within(chord[:1], low - pick(rng, (12, 24)), low - 1)
            level = rng.normal(75, 10)
            notes += [self._note(beat, length * held, pitch, level) for pitch in pitches]
        return notes

    def arpeggios(self) -> list[Note]:
        rng, low = self.rng, int(self.rng.integers(30, 70))
        step, ring = pick(rng, (0.25, 0.5, 1 / 3)), pick(rng, (1, 1, 2, 4))
        pattern, notes = rng.integers(0, 7, pick(rng, (3, 4, 6, 8))), []
        for index, beat in enumerate(np.arange(0, self.beats, step)):
            pitches = self._within(self.chords[int(beat)], low, low + 30)
            notes.append(self._note(beat, step * ring, pitches[pattern[index % len(pattern)]], rng.normal(72, 8)))
        return notes

    def guitar(self, power_chords: bool = False) -> list[Note]:
        """Chord shapes on six strings, strummed, plucked together or picked. A string sounds one note at a time."""
        rng, style = self.rng, "strum" if power_chords else pick(self.rng, ("strum", "strum", "pluck", "pick"))
        lengths = (
            pick(rng, ((0.5,), (0.5, 0.5, 0.25)))
            if style == "pick"
            else pick(rng, ((0.5, 1), (0.5, 1, 1.5, 2), (0.25, 0.5, 0.75)))
        )
        fret, spread, damped = pick(rng, (0, 0, 2, 4, 6, 8)), log_uniform(rng, 0.003, 0.022), rng.random() < 0.4
        strings: list[list[Note]] = [[] for _ in _GUITAR_STRINGS]
        for beat, length in self._rhythm(lengths, repeat=True):
            chord = self.chords[int(beat)]
            shape = [
                (string, self._within(chord, nut + fret, nut + fret + 4)) for string, nut in enumerate(_GUITAR_STRINGS)
            ]
            frets = [(string, options[0]) for string, options in shape if options][chord[0] % 2 :]
            if power_chords:
                root = self._within(chord[:1], 38, 49)[0]
                frets = [(0, root), (1, root + 7), (2, root + 12)]
            elif style == "pick":
                frets = [pick(rng, frets)] + frets[:1] * (beat % 2 == 0)
            elif style == "pluck":
                frets = frets[:1] * (beat % 1 == 0) + frets[1:][-4:][:3] * (rng.random() < 0.75)
            elif beat % 1:
                frets = frets[::-1][: rng.integers(2, 6)]
            rings = length * rng.uniform(0.5, 1) if damped and style != "pick" else length + 2
            level = rng.normal(82, 10)
            for order, (string, pitch) in enumerate(dict(frets).items()):
                delay = order * spread * (1 if style == "strum" else 0.2)
                strings[string].append(self._note(beat, rings, pitch, level + rng.normal(0, 7), delay))
        return [
            Note(note.onset, min(note.offset, following.onset), note.pitch, note.velocity)
            for string in strings
            for note, following in pairwise(string)
        ]

    def drums(self) -> list[Note]:
        rng, steps = self.rng, 4 * self.metre
        hits: list[tuple[float, int, float]] = []
        if rng.random() < 0.12:
            return self._hits(self._jazz_hits())
        kick, snare = pick(rng, (35, 36)), pick(rng, (38, 38, 38, 40, 40, 37))
        for bar, start in enumerate(range(0, self.beats, self.metre)):
            if bar % 4 == 0:
                keeper, every = (
                    pick(rng, (42, 42, 42, 42, 42, 42, 46, 46, 51, 51, 59, 43, 45)),
                    pick(rng, (2, 2, 2, 4, 1)),
                )
                kicks = (rng.random(steps) < np.resize((0.45, 0.08, 0.3, 0.12), steps)) | (np.arange(steps) == 0)
                backbeat, ghosts, shaker = (
                    pick(rng, ((4, 12), (4, 12), (8,), (2, 6, 10, 14))),
                    pick(rng, (0, 0, 0.15)),
                    pick(rng, (0, 0, 0, 0, 69, 54, 63, 39)),
                )
            fill = steps - pick(rng, (4, 8)) if rng.random() < 0.25 else steps
            if rng.random() < 0.2:
                hits.append((start, pick(rng, (49, 57, 55, 52)), 105))
            for step in range(steps):
                beat = start + step / 4
                if step >= fill:
                    hits += [(beat, pick(rng, (snare, snare, 50, 48, 47, 45, 43, 41)), 95)] * (rng.random() < 0.85)
                    continue
                opened = keeper == 42 and step % 4 == 2 and rng.random() < 0.1
                hits += [(beat, 46 if opened else keeper, 72 + 20 * (step % 4 == 0))] * (step % every == 0)
                hits += [(beat, 44, 70)] * (keeper in (51, 59) and step % 8 == 4 and kick == 35)
                hits += [(beat, kick, 100)] * bool(kicks[step] and (step not in backbeat or keeper == 46))
                hits += [(beat, snare, 105 if step in backbeat else 45)] * (step in backbeat or rng.random() < ghosts)
                hits += [(beat, shaker, 70)] * bool(shaker and step % (2 if shaker == 69 else 8) == 4 * (shaker != 69))
        return self._hits(hits)

    def _jazz_hits(self) -> list[tuple[float, int, float]]:
        """Time on the ride, the hi-hat's foot on two and four, and soft comments from the snare and the kick."""
        rng, ride, snare = self.rng, pick(self.rng, (51, 51, 59)), pick(self.rng, (38, 38, 37))
        hits: list[tuple[float, int, float]] = []
        for beat in range(self.beats):
            hits += [(beat, ride, 85), *[(beat + 2 / 3, ride, 68), (beat, 44, 70)] * (beat % 2)]
            for drum, chance in ((snare, 0.3), (36, 0.2)):
                hits += [(beat + pick(rng, (0, 2 / 3)), drum, 60)] * (rng.random() < chance)
        return hits

    def _hits(self, hits: list[tuple[float, int, float]]) -> list[Note]:
        """Drum notes from each hit's beat, drum and velocity."""
        return [
            Note(
                self._time(beat),
                self._time(beat) + DRUM_SECONDS,
                pitch,
                int(np.clip(self.rng.normal(velocity, 9), 25, 127)),
                is_drum=True,
            )
            for beat, pitch, velocity in hits
        ]


def _fitting(choices: list[list[int]], notes: Sequence[Note]) -> list[int]:
    """The first set of pitch classes in which the notes spend the longest."""
    return max(choices, key=lambda classes: sum(n.offset - n.onset for n in notes if n.pitch % 12 in classes))
