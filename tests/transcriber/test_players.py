"""The bundled model keeps every player and every note, however small their share of the piece."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import SHARED, SOUNDFONT, band_notes, needs_shared, needs_soundfont, onset_f1

from hf_mt3 import Note, Transcriber, render, score_notes, train
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.orchestration import given_to
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import by_track

RATE = 16_000


def song(seed, seconds, tempo=100):
    return Song(seconds, np.random.default_rng(seed), tempo)


def solo(program, seed, seconds=12, low=58, high=76):
    return given_to(program, song(seed, seconds).melody(low, high, shortest=0.25))


def main_class(notes):
    return class_name(max(by_track(notes).values(), key=len)[0].instrument)


def test_soloist_who_plays_a_twelfth_of_a_piece_gets_a_track(transcriber):
    late = [note.moved(100) for note in solo(66, seed=1, seconds=10)]
    notes = transcriber((render(band_notes(2, 100, seconds=120) + late, seed=1).waveform, RATE))["notes"]
    assert max(onset_f1(late, track) for track in by_track(notes).values()) > 0.7


def test_singer_who_enters_after_minutes_of_piano_gets_a_track(transcriber):
    piano, singer = render(given_to(0, song(3, 30).arpeggios()), seed=3), render(solo(100, 4, low=50, high=65), seed=4)
    notes = transcriber((np.concatenate([*[piano.waveform] * 5, singer.waveform]), RATE))["notes"]
    entry = 5 * len(piano.waveform) / RATE
    assert {note.program for note in notes if note.onset > entry + 0.05} == {100}  # The splice can sound struck.
    assert onset_f1(singer.notes, [note.moved(-entry) for note in notes if note.program == 100]) > 0.7


CUT_SHORT = pytest.mark.xfail(reason="the clarinet gets the second note's end, and loses it to its tune", strict=False)


@pytest.mark.parametrize("program", [pytest.param(71, marks=CUT_SHORT), 73, 56])
def test_two_held_notes_under_a_wind_players_tune_get_a_track(program, transcriber):
    drone = [Note(0.5, 10, 48, 90, 42), Note(10.2, 19.5, 43, 90, 42)]
    notes = transcriber((render(solo(program, 2, 20, low=67, high=81) + drone, seed=2).waveform, RATE))["notes"]
    low, _ = sorted(by_track(notes).values(), key=len)
    assert sum(note.offset - note.onset for note in low if note.pitch in (43, 48)) == pytest.approx(18.8, abs=0.5)


def test_drums_that_play_a_few_bars_of_a_long_piece_are_kept(transcriber):
    band = [note for note in band_notes(1, 100, seconds=90) if not note.is_drum or 48 < note.onset < 58]
    rendering = render(band, seed=5)
    hits = [note for note in transcriber((rendering.waveform, RATE))["notes"] if note.is_drum]
    assert sum(48 < hit.onset < 58 for hit in hits) > 0.8 * len(hits)
    assert score_notes(rendering.notes, hits)["drum_f1"] > 0.4


@needs_shared("recordings")
def test_singers_alone_get_no_drum_track_though_one_keeps_time_with_thumps(transcriber):
    results = transcriber(sorted((SHARED / "recordings" / "singing").glob("*.flac")))
    assert {note.instrument for result in results for note in result["notes"]} == {100}


@pytest.mark.parametrize(("program", "per_second"), [(73, 9), (25, 15), (0, 12)])
def test_fast_repeats_of_one_pitch_stay_apart(program, per_second, transcriber):
    played = [Note(0.5 + i / per_second, 0.5 + (i + 0.8) / per_second, 69, 90, program) for i in range(24)]
    assert onset_f1(played, transcriber((render(played, seed=program).waveform, RATE))["notes"]) > 0.9


@pytest.mark.parametrize(("pitch", "depth"), [(72, 0.3), (79, 0.5)])
def test_flutes_long_note_stays_whole_though_its_loudness_swings_with_the_vibrato(pitch, depth, transcriber):
    time = np.arange(11 * RATE) / RATE
    swing, gate = np.sin(2 * np.pi * 5.2 * time), np.clip(np.minimum(time - 0.5, 10.5 - time) / 0.05, 0, 1)
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitch + 0.15 * swing - 69) / 12)) / RATE
    tone = sum((1 + depth * swing) ** k * np.sin(k * phase) / k**2.5 for k in range(1, 6))
    [note] = transcriber(((0.2 * gate * tone).astype(np.float32), RATE))["notes"]
    assert (note.pitch, note.onset, note.offset) == pytest.approx((pitch, 0.5, 10.5), abs=0.15)


@needs_soundfont
@pytest.mark.parametrize(("program", "pitch"), [(73, 69), (73, 81), (73, 83), (68, 65)])
def test_sampled_wind_note_of_ten_seconds_is_one_note(program, pitch, transcriber):
    synth = pytest.importorskip("fluidsynth").Synth(1.0, RATE)
    synth.program_select(0, synth.sfload(str(SOUNDFONT)), 0, program)
    synth.noteon(0, pitch, 90)
    waveform = np.pad(synth.get_samples(10 * RATE).reshape(-1, 2).mean(1) / 2**15, RATE // 2)
    [note] = transcriber((waveform.astype(np.float32), RATE))["notes"]
    assert (note.pitch, note.onset, note.offset) == pytest.approx((pitch, 0.5, 10.5), abs=0.15)


def test_wind_player_gets_one_note_at_a_time(transcriber):
    chords = song(6, 12).block_chords(True)
    notes = transcriber((render(given_to(71, chords), seed=6).waveform, RATE), instruments="clarinet")["notes"]
    assert notes and all(note.offset <= following.onset + 1e-6 for note, following in pairwise(notes))


def test_fine_tuning_on_one_instrument_keeps_the_others_names(tmp_path, transcriber):
    for seed in range(3):
        render(solo(66, seed, low=50, high=72), seed=seed).save(tmp_path / "takes" / f"{seed}.flac")
    tuned = Transcriber(
        train(
            "finetune",
            model="harmonic",
            data=tmp_path / "takes",
            output_dir=tmp_path / "tuned",
            max_steps=20,
            batch_size=2,
        )
    )
    # Violins lose their name most easily. Without rehearsal, none keeps it.
    for program, share in ((40, 1 / 3), (25, 2 / 3), (100, 2 / 3)):
        takes = ((render(solo(program, seed), seed=seed).waveform, RATE) for seed in range(7, 19))
        named = [take for take in takes if main_class(transcriber(take)["notes"]) == class_name(program)]
        kept = [take for take in named if main_class(tuned(take)["notes"]) == class_name(program)]
        assert len(named) >= 6 and len(kept) >= share * len(named)
