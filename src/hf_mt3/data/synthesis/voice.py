"""A singer: a gliding pitch, a glottal source, moving formants, consonants and breath."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from hf_mt3.data.synthesis.dsp import (
    CONTROL_RATE,
    CONTROL_STEP,
    RATE,
    add_at,
    band,
    filtered,
    gain,
    hertz,
    log_uniform,
    noise,
    pick,
    random_response,
    rms,
    to_audio_rate,
    wander,
)
from hf_mt3.music.notes import Note

# The first three formants of a man's vowels and voiced consonants, in Hz.
_VOWELS = np.array(
    [
        (280, 2250, 2950), (390, 1950, 2550), (450, 2000, 2650), (550, 1800, 2480), (680, 1700, 2400),
        (750, 1200, 2500), (720, 1100, 2450), (570, 850, 2450), (430, 800, 2500), (310, 800, 2300),
        (500, 1450, 2450), (300, 1750, 2200), (640, 1200, 2400),
    ]
)  # fmt: skip
_SONORANTS = np.array([(250, 1100, 2300), (260, 1600, 2600), (350, 1150, 2800), (290, 650, 2250), (260, 2200, 3000)])
_EARLY = 0.015  # The voice takes this long to be heard.
_MOST_OFF_KEY = 0.4  # In semitones.
_UNTRAINED_CHANCE = 0.35
"""Of a singer who lies between the keys, reaches them slowly, and has a rough voice without vibrato."""
_CONSONANTS = (
    "none",
    "glottal",
    "sonorant",
    "sonorant",
    "sonorant",
    "fricative",
    "fricative",
    "stop",
    "stop",
    "voiced",
)


def sing(singer: "Singer", notes: list[Note], tuning: float, length: int) -> np.ndarray:
    """One take of a line of notes that do not overlap."""
    phrases: list[list[Note]] = []
    for note in notes:
        if not phrases or note.onset - phrases[-1][-1].offset > 0.25:
            phrases.append([])
        phrases[-1].append(note)
    track = np.zeros(length, np.float32)
    for phrase in phrases:
        lead_in = phrase[0].onset - 0.4
        add_at(track, lead_in - _EARLY, singer.phrase([note.moved(-lead_in) for note in phrase], tuning))
    return track


class Singer:
    """A singer who is newly drawn, for notes around the pitch `register`.

    `vibrato` and `intonation` are in semitones, `vibrato_rate` in Hz, and `agility` is the seconds that a glide takes.
    `scoops` and `melisma` are chances for each note. `tract` scales the formants, and `tilt` is the power by which
    harmonics fall. `breathiness` and `roughness` are shares of the amplitude.
    """

    def __init__(self, register: float, rng: Generator) -> None:
        self.rng = rng
        self.tract = np.interp(register, (50, 66), (0.98, 1.18)) * rng.uniform(0.92, 1.08)
        self.tilt, self.bandwidth = rng.uniform(0.4, 1.6), rng.uniform(0.9, 2.4)
        self.first_harmonic = gain(rng.uniform(-4, 8))
        self.colour = random_response(rng, 3, 2)
        self.breathiness, self.roughness = log_uniform(rng, 0.002, 0.08), log_uniform(rng, 0.015, 0.12)
        self.vibrato, self.vibrato_rate = (
            pick(rng, (0.1, 0.1, 0.4, 0.4, 0.9, 1.3)) * rng.uniform(0.3, 1),
            rng.uniform(4.5, 6.8),
        )
        self.intonation, self.agility = rng.uniform(0.06, 0.3), rng.uniform(0.012, 0.045)
        self.scoops, self.melisma = rng.uniform(0.1, 0.7), rng.uniform(0.1, 0.5)
        if rng.random() < _UNTRAINED_CHANCE:
            self.intonation, self.agility = rng.uniform(0.25, 0.55), rng.uniform(0.025, 0.06)
            self.vibrato, self.scoops = rng.uniform(0, 0.15), rng.uniform(0.4, 0.9)
            self.breathiness, self.roughness = log_uniform(rng, 0.01, 0.2), log_uniform(rng, 0.05, 0.2)

    def phrase(self, notes: list[Note], tuning: float) -> np.ndarray:
        rng = self.rng
        time = np.arange(int((notes[-1].offset + 0.3) * CONTROL_RATE)) / CONTROL_RATE
        pitch = self.pitch_curve(notes, time) + tuning
        loudness, formants, consonants = self._words(notes, time)
        loudness *= np.exp(0.2 * wander(rng, len(time), 80) + self.roughness * wander(rng, len(time), 2))

        fundamental = hertz(pitch)
        k = np.arange(1, min(50, int(RATE / 2 / fundamental.min())) + 1)[:, None]
        hz = (k * fundamental).astype(np.float32)
        # Singing louder flattens the source's spectrum.
        source = k ** -(self.tilt + 0.5 * (1 - np.minimum(loudness, 1))) * np.where(k == 1, self.first_harmonic, 1)
        formants[0] = np.maximum(formants[0], 1.05 * fundamental)  # High voices open the jaw to follow the pitch.
        amplitudes = source * self._tract(hz, formants) * (hz < 0.48 * RATE)
        amplitudes *= loudness / np.sqrt((amplitudes**2).sum(0) + 1e-12)
        phase = (2 * np.pi * (np.cumsum(to_audio_rate(fundamental), dtype=np.float64) / RATE % 1)).astype(np.float32)
        waves = np.sin(k.astype(np.float32) * phase + rng.uniform(0, 2, k.shape).astype(np.float32))
        voiced = np.einsum("kt,kt->t", to_audio_rate(amplitudes), waves)

        breath = filtered(noise(rng, len(voiced)), band(rng.uniform(600, 2000), 5500, 1), random_response(rng, 5, 3))
        pulsed = breath / rms(breath) * (1 + 0.6 * np.sin(phase)) * to_audio_rate(loudness)
        return voiced + self.breathiness * pulsed + consonants[: len(voiced)]

    def _tract(self, hz: np.ndarray, formants: np.ndarray) -> np.ndarray:
        response = self.colour(hz)
        centres = [*formants, *(np.array([[3400.0], [4300.0], [5400.0], [6500.0]]) * self.tract)]
        for centre, width in zip(centres, (70, 95, 140, 200, 280, 400, 500)):
            response = response * centre**2 / np.hypot(centre**2 - hz**2, width * self.bandwidth * hz)
        return response

    def pitch_curve(self, notes: list[Note], time: np.ndarray) -> np.ndarray:
        rng = self.rng
        target, depth = np.full(len(time), float(notes[0].pitch)), np.zeros(len(time))
        for index, note in enumerate(notes):
            since, held = time - note.onset, note.offset - note.onset
            here = since >= (rng.normal(0, 0.012) if index else -1)
            curve = np.full(len(time), float(note.pitch))
            after = np.maximum(since, 0)
            curve += rng.normal(0, 1.3 * self.intonation) * np.clip(since / held - 0.5, -0.5, 0.5)
            if rng.random() < self.scoops:
                curve -= log_uniform(rng, 0.5, 4) * np.exp(
                    -((after / min(rng.uniform(0.04, 0.22), held / 3)) ** rng.uniform(1, 2))
                )
            elif index:  # The voice overshoots a leap and settles back.
                leap = np.clip(note.pitch - notes[index - 1].pitch, -4, 4)
                curve += rng.uniform(0, 0.25) * leap * np.exp(-after / 0.08)
            if held > 0.4 and rng.random() < 0.12:  # A turn too brief to be a note.
                curve += pick(rng, (1, 2, -1)) * np.exp(-(((since - rng.uniform(0.3, 0.9) * held) / 0.035) ** 2))
            if index == len(notes) - 1 or rng.random() < 0.3:
                curve += (
                    rng.normal(-1, 1.3)
                    * np.clip((since - held) / min(rng.uniform(0.05, 0.2), held / 3) + 1, 0, 1.5) ** 2
                )
            target[here] = curve[here]
            if rng.random() < 0.4:  # Consonants pull the pitch down.
                target -= rng.uniform(0.3, 2.5) * np.exp(-(((since + 0.03) / rng.uniform(0.02, 0.05)) ** 2))
            depth[here] = (rng.uniform(0.4, 1.2) * np.clip((since - rng.uniform(0.05, 0.5)) / 0.3, 0, 1))[here]
        rate = self.vibrato_rate * (1 + 0.06 * wander(rng, len(time), 100))
        vibrato = self.vibrato * gaussian_filter1d(depth, 6) * np.sin(2 * np.pi * np.cumsum(rate) / CONTROL_RATE)
        drift = 0.6 * self.intonation * wander(rng, len(time), 60) + 0.05 * wander(rng, len(time), 12)
        jitter = 0.5 * self.roughness * wander(rng, len(time), 2)
        return self._centred(self._glided(target) + drift, notes, time) + vibrato + jitter

    def _centred(self, pitch: np.ndarray, notes: list[Note], time: np.ndarray) -> np.ndarray:
        """Moves each note so that its median is nearest to its own key.

        Scoops and falls pull it down, and a model that learns from such labels names real singers' notes too high.
        """
        shifts = np.zeros(len(time))
        for index, note in enumerate(notes):
            first, last = np.searchsorted(time, (note.onset, note.offset))
            centre = note.pitch + np.clip(self.rng.normal(0, self.intonation), -_MOST_OFF_KEY, _MOST_OFF_KEY)
            shifts[first if index else 0 :] = centre - np.median(pitch[first : last + 1])
        return pitch + self._glided(shifts)

    def _glided(self, steps: np.ndarray) -> np.ndarray:
        return gaussian_filter1d(steps, self.agility * CONTROL_RATE, mode="nearest")

    def _words(self, notes: list[Note], time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Loudness [time], formants [3, time] and the consonants' noise [samples] of made-up syllables."""
        rng = self.rng
        loudness, formants = np.zeros(len(time)), np.tile(pick(rng, list(_VOWELS)), (len(time), 1)).astype(float)
        unvoiced = np.zeros(len(time) * CONTROL_STEP, np.float32)
        if rng.random() < 0.6:
            add_at(unvoiced, 0, self._hiss(rng.uniform(0.15, 0.3), 700, 3000) * log_uniform(rng, 0.01, 0.08))
        for previous, note in zip([None, *notes], notes):
            since, held = time - note.onset, note.offset - note.onset
            level = note.velocity / 90 * np.exp(rng.normal(-0.15, 0.35) * np.clip(since / held, 0, 1))
            joined = previous is not None and note.onset - previous.offset < 0.06
            loudness = np.where((since >= -0.06 * joined) & (since < held), level, loudness)
            if previous and joined and previous.pitch != note.pitch and rng.random() < self.melisma:
                continue
            formants[since >= 0] = pick(rng, list(_VOWELS)) * rng.uniform(0.92, 1.08, 3)
            if rng.random() < 0.4:  # A diphthong or a closing nasal: a change of sound that is no new note.
                blend = np.clip((since / held - rng.uniform(0.3, 0.8)) * 5, 0, 1)[:, None]
                formants += blend * (pick(rng, [*_VOWELS, *_SONORANTS[:2]]) - formants)
            kind = pick(rng, _CONSONANTS)
            if kind == "none" and joined:
                kind = "sonorant"
            seconds = min(rng.uniform(0.04, 0.13), 0.4 * (note.onset - previous.onset) if previous else 1)
            # A voiced consonant already has the note's pitch, so the note starts within it.
            late = seconds * rng.uniform(0.1, 0.7) * (kind == "sonorant")
            before = (since < late) & (since >= late - seconds)
            if kind in ("sonorant", "voiced"):
                loudness[before] = level[before] * (rng.uniform(0.25, 0.7) if kind == "sonorant" else 0.12)
                formants[before] = pick(rng, list(_SONORANTS))
            else:
                loudness[before] = 0.1 * level[before] * (kind == "glottal" and joined)
            if kind in ("fricative", "stop", "voiced"):
                seconds *= 1 if kind == "fricative" else rng.uniform(0.15, 0.6)
                low = log_uniform(rng, 800, 5000)
                add_at(
                    unvoiced, note.onset - seconds, self._hiss(seconds, low, 2.5 * low) * log_uniform(rng, 0.04, 0.35)
                )
        loudness *= np.clip((notes[-1].offset + 0.02 - time) / rng.uniform(0.03, 0.2), 0, 1)
        loudness *= np.clip(0.25 + (time - notes[0].onset) / log_uniform(rng, 0.01, 0.15), 0.25, 1)
        smooth = gaussian_filter1d(loudness, rng.uniform(1.5, 3.5))
        return smooth, gaussian_filter1d(formants, rng.uniform(2.5, 6), axis=0).T * self.tract, unvoiced

    def _hiss(self, seconds: float, low: float, high: float) -> np.ndarray:
        sound = filtered(noise(self.rng, int(seconds * RATE) + 64), band(low, high), random_response(self.rng, 5, 4))
        return sound / rms(sound) * np.sqrt(np.hanning(len(sound)).clip(0))
