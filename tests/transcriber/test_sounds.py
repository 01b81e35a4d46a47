"""The bundled model on kinds of sound that it once got wrong, and on who plays what."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from helpers import DEMO, band_notes, noise, onset_f1

from hf_mt3 import Note, Transcriber, load_audio, read_notes, render, score_notes
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.orchestration import given_to
from hf_mt3.music.notes import by_track

RATE = 16_000
LINE = [Note(0.5 + 0.5 * i, 0.95 + 0.5 * i, 57 + (5 * i) % 14) for i in range(12)]


@pytest.fixture(scope="module")
def hear():
    transcribe = Transcriber()
    return lambda waveform, rate=RATE, **options: transcribe((waveform.astype(np.float32), rate), **options)


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def plucked(notes, seconds, harmonics=8):
    time, waveform = times(seconds), 0
    for note in notes:
        age, hertz = time - note.onset, 440 * 2 ** ((note.pitch - 69) / 12)
        gate = np.clip(np.minimum(age / 0.003, (note.offset - time) / 0.02), 0, 1) * (note.velocity / 127) ** 2
        partials = (np.exp(-k * age.clip(0)) * np.sin(2 * np.pi * k * hertz * age) / k for k in range(1, harmonics + 1))
        waveform = waveform + 0.3 * gate * sum(partials)
    return waveform


def gliding(pitches, start, end):
    """One tone that follows a pitch for each sample."""
    time = times(len(pitches) / RATE)
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitches - 69) / 12)) / RATE
    gate = np.clip(np.minimum(time - start, end - time) / 0.03, 0, 1)
    return 0.15 * gate * sum(np.sin(k * phase) / k for k in range(1, 7))


@pytest.mark.parametrize("cents", [-50, -30, 40])
def test_recording_that_is_out_of_tune_is_heard_in_tune_and_in_time(cents, hear):
    waveform, speed = load_audio(DEMO), 2 ** (cents / 1200)
    result = hear(waveform, round(RATE * speed))
    assert result["tuning"] == pytest.approx(cents, abs=5)
    assert (
        onset_f1(hear(waveform)["notes"], [n.timed(n.onset * speed, n.offset * speed) for n in result["notes"]]) > 0.9
    )


@pytest.mark.parametrize("gain", [10, 40])
def test_distortion_makes_no_drums(gain, hear):
    notes = hear(0.5 * np.tanh(gain * plucked(LINE, 7)))["notes"]
    assert onset_f1(LINE, notes) > 0.9 and not any(note.is_drum for note in notes)


def test_faint_bleed_makes_no_notes(hear):
    bleed = plucked([note.moved(7) for note in LINE], 14) * 10 ** (-60 / 20)
    assert onset_f1(LINE, hear(plucked(LINE, 14) + bleed)["notes"]) == 1


@pytest.mark.parametrize("cents", [30, 90])
def test_vibrato_leaves_a_long_note_whole(cents, hear):
    [note] = hear(gliding(71 + cents / 100 * np.sin(2 * np.pi * 5.5 * times(7)), 0.5, 6.5))["notes"]
    assert (note.pitch, note.onset, note.offset) == pytest.approx((71, 0.5, 6.5), abs=0.15)


def test_slide_ends_on_a_note_of_its_own(hear):
    notes = hear(gliding(np.interp(times(4.5), [1.8, 2.1], [62, 66]), 0.5, 4))["notes"]
    assert (notes[0].pitch, notes[-1].pitch) == (62, 66) and notes[-1].offset == pytest.approx(4, abs=0.15)


@pytest.mark.parametrize("hertz", [50, 60])
def test_mains_hum_makes_no_note(hertz, hear):
    hum = sum(0.05 / k * np.sin(2 * np.pi * k * hertz * times(6)) for k in (1, 2, 3, 5))
    assert hear(hum)["notes"] == []


def test_applause_makes_no_drums(hear):
    rng = np.random.default_rng(0)
    claps = (rng.random(6 * RATE) < 150 / RATE) * rng.random(6 * RATE)
    clap = np.convolve(noise(0.02), np.hanning(8)) * np.exp(-np.arange(327) / 60)
    assert hear(np.convolve(claps, clap))["notes"] == []


def test_velocities_follow_a_sudden_change_and_do_not_foresee_it(hear):
    played = [Note(0.5 + 0.5 * i, 0.9 + 0.5 * i, 62, 30 if i < 16 else 115) for i in range(32)]
    velocities = np.array([note.velocity for note in hear(plucked(played, 17))["notes"]])
    np.testing.assert_allclose(velocities, [note.velocity for note in played], atol=10)


def test_sine_bass_is_heard(hear):
    bass = [Note(0.3 + 0.6 * i, 0.8 + 0.6 * i, 29 + (3 * i) % 10) for i in range(10)]
    assert onset_f1(bass, hear(plucked(bass, 7, harmonics=1))["notes"]) > 0.9


def test_one_drum_hit_at_the_very_start_is_heard(hear):
    time = times(0.4)
    snare = (3 * noise(0.4) + 0.4 * np.sin(2 * np.pi * 190 * time)) * np.exp(-time / 0.05)
    hits = hear(snare)["notes"]
    assert 38 in [hit.pitch for hit in hits] and all(hit.is_drum and hit.onset < 0.03 for hit in hits)


@pytest.mark.parametrize("seed", range(3))
def test_drums_alone_make_no_pitched_notes(seed, hear):
    drums = [note for note in band_notes(seed, 105, 10) if note.is_drum]
    notes = hear(render(drums, seed=seed).waveform)["notes"]
    assert notes and all(note.is_drum for note in notes)


def test_singer_over_a_band_sings_one_note_at_a_time(hear):
    tune = given_to(100, Song(12, np.random.default_rng(2), 100).melody(57, 72, shortest=0.25))
    rendering = render(band_notes(0, 100, seconds=12) + tune, seed=2)
    notes = hear(rendering.waveform)["notes"]
    sung = [note for note in notes if note.program == 100]
    assert score_notes(rendering.notes, notes)["melody_f1"] > 0.6
    assert all(note.offset <= following.onset + 1e-6 for note, following in pairwise(sung))


def test_two_players_of_one_class_get_two_tracks(hear):
    high, low = Song(14, np.random.default_rng(1), 90).chorale((74, 48))
    rendering = render(given_to(71, high) + given_to(70, low), seed=3)
    assert score_notes(rendering.notes, hear(rendering.waveform)["notes"])["parts_f1"] > 0.75


@pytest.mark.parametrize(
    ("line_up", "tracks"), [("flute,harp,cello", {(73, 0), (46, 0), (42, 0)}), ("violin,violin", {(40, 0), (40, 1)})]
)
def test_each_instrument_of_a_line_up_gets_its_track(line_up, tracks, hear):
    assert set(by_track(hear(load_audio(DEMO), instruments=line_up)["notes"])) == tracks


@pytest.mark.parametrize("ending", [".mid", ".json", ".csv"])
def test_parts_survive_every_format(ending, hear, tmp_path):
    result = hear(load_audio(DEMO), instruments="violin,violin")
    result["notes"] = [replace(note, offset=note.onset + 0.05) for note in result["notes"]]
    result.save(tmp_path / f"duet{ending}")
    assert score_notes(result["notes"], read_notes(tmp_path / f"duet{ending}"))["parts_f1"] == 1
