"""Bars, keys and chords of kinds of music that are easily counted wrongly."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import block_chords, tune, waltz

from hf_mt3 import Note, Transcription


def oom_pah(bars, beats_in_bar, beat, start=0.0):
    """A bass note on each strong beat and chords between, under a tune."""
    notes = []
    for index in range(bars * beats_in_bar):
        bar, place = divmod(index, beats_in_bar)
        root, *chord = ((38, 57, 62, 66), (43, 59, 62, 67), (45, 57, 61, 64), (38, 57, 62, 66))[bar % 4]
        is_strong = place == 0 or (beats_in_bar, place) == (4, 2)
        at = start + beat * index
        notes += [Note(at, at + 0.9 * beat, it, 70) for it in ([root + 7 * (place > 0)] if is_strong else chord)]
        if place != 1 or bar % 2:
            notes.append(Note(at, at + beat * (1.9 if place == 0 == bar % 2 else 0.9), chord[place % 3] + 12, 90))
    return notes


@pytest.mark.parametrize("tempo", [88, 104, 120])
@pytest.mark.parametrize("with_chords", [False, True])
def test_plain_tune_is_counted_in_quarters_from_its_first_note(tempo, with_chords):
    notes = [note.moved(0.5) for note in tune(60 / tempo) + block_chords(60 / tempo) * with_chords]
    result = Transcription.from_notes(notes)
    assert (result["tempo"], result["time_signature"]) == (pytest.approx(tempo, rel=0.01), "4/4")
    assert result["downbeats"][0] == pytest.approx(0.5, abs=0.02)


def test_change_of_metre_is_found_at_its_bar():
    result = Transcription.from_notes(oom_pah(12, 4, 0.55) + oom_pah(16, 3, 0.55, start=48 * 0.55))
    assert result["time_signatures"] == [(0, "4/4"), (pytest.approx(48 * 0.55, abs=0.05), "3/4")]
    assert len(result["downbeats"]) == 28


@pytest.mark.parametrize("eighth", [0.22, 0.3])
def test_given_seven_eighths_are_counted_in_eighths(eighth):
    notes = []
    for index in range(7 * 12):
        root = (45, 41, 43, 40)[index // 7 % 4]
        pitches = [root, root + 24] if index % 7 in (0, 2, 4) else [root + 12, root + 19]
        notes += [Note(eighth * index, eighth * (index + 0.9), pitch) for pitch in pitches]
    downbeats = Transcription.from_notes(notes, time_signature="7/8")["downbeats"]
    assert downbeats == pytest.approx(7 * eighth * np.arange(12), abs=0.03)


@pytest.mark.parametrize(
    ("pitches", "key"), [((64, 62, 60, 62, 64, 64), "C major"), ((67, 69, 71, 69, 67, 66, 67), "G major")]
)
def test_key_of_a_short_tune_has_no_accidental_that_the_notes_contradict(pitches, key):
    assert Transcription.from_notes(Note(i / 2, i / 2 + 0.5, it) for i, it in enumerate(pitches))["key"] == key


def strummed(time, root, length):
    return [Note(time + 0.012 * i, time + length, root + it, 70, 25) for i, it in enumerate((0, 7, 12, 16, 19, 24))]


def band_in(beats, tempo, strums, bass, drums):
    """Sixteen bars from 1 s on. The patterns are in beats."""
    notes, beat = [], 60 / tempo
    for bar, root in enumerate((43, 43, 48, 43, 45, 50, 43, 50) * 2):
        line = 1 + bar * beats * beat
        notes += [it for at in strums for it in strummed(line + at * beat, root, 0.7 * beat)]
        notes += [Note(line + at * beat, line + (at + 0.9) * beat, root - 12 + up, 90, 32) for at, up in bass]
        notes += [Note(line + at * beat, line + at * beat + 0.1, key, 80, is_drum=True) for at, key in drums]
    return notes


SWUNG_RIDE = [(at, 51) for at in (0, 1, 5 / 3, 2, 3, 11 / 3)] + [(1, 44), (3, 44)]
BOSSA_DRUMS = (
    [(at / 2, 42) for at in range(8)] + [(at, 36) for at in (0, 1.5, 2, 3.5)] + [(at, 37) for at in (0, 1.5, 3)]
)


@pytest.mark.parametrize(
    ("beats", "tempo", "strums", "bass", "drums"),
    [
        (3, 126, (1, 2), [(0, 0)], [(0, 36), (1, 42), (2, 42)]),
        (4, 140, (0, 1, 2, 3), [(0, 0), (1, 4), (2, 7), (3, 9)], SWUNG_RIDE),
        (4, 128, (0, 1.5, 2.5), [(0, 0), (1.5, 7), (2, 7), (3.5, 0)], BOSSA_DRUMS),
        (4, 104, (0, 1.5, 3), [(0, 0), (1.5, 0), (3, 7)], []),
    ],
    ids=["country waltz", "swing", "bossa nova", "three, three and two"],
)
def test_backing_band_has_its_tempo_and_its_bars(beats, tempo, strums, bass, drums):
    result = Transcription.from_notes(band_in(beats, tempo, strums, bass, drums))
    assert (result["tempo"], result["time_signature"]) == (pytest.approx(tempo, rel=0.01), f"{beats}/4")
    assert result["downbeats"][:16] == pytest.approx(1 + np.arange(16) * beats * 60 / tempo, abs=0.05)


def test_change_of_key_is_found_at_its_bar():
    higher = [replace(note, pitch=note.pitch + 1).moved(36) for note in waltz()]
    assert Transcription.from_notes(waltz() + higher)["keys"] == [
        (0, "G major"),
        (pytest.approx(36, abs=0.05), "Ab major"),
    ]


def test_chords_have_their_sevenths_suspensions_and_bass():
    voicings = {
        "Eb:maj": (39, 58, 63, 67),
        "Bb:maj/3": (38, 58, 62, 65),
        "C:min7": (36, 58, 63, 67),
        "Ab:maj7": (44, 60, 63, 67),
        "F:min": (41, 56, 60, 65),
        "Bb:sus4": (46, 58, 63, 65),
        "Bb:7": (46, 56, 62, 65),
    }
    notes = [
        Note(2 * bar + beat / 2, 2 * bar + beat / 2 + 0.45, pitch)
        for bar, pitches in enumerate([*voicings.values()] * 2)
        for beat in range(4)
        for pitch in pitches
    ]
    chords = Transcription.from_notes(notes)["chords"]
    assert [label for *_, label in chords] == [*voicings] * 2
    assert [start for start, *_ in chords] == pytest.approx(2 * np.arange(14), abs=0.05)


def test_a_tune_alone_and_drums_alone_have_no_chords():
    drums = [Note(beat / 2, beat / 2 + 0.01, 36, is_drum=True) for beat in range(32)]
    assert Transcription.from_notes(tune(0.5))["chords"] == Transcription.from_notes(drums)["chords"] == []
