import mido
import numpy as np
import pretty_midi
import pytest
from helpers import assert_one_tempo, assert_same_notes, band_notes, random_notes, waltz

import hf_mt3
from hf_mt3 import InputError, Note, Transcription, read_notes
from hf_mt3.music.notes import transpose, trim_overlaps


def saved(result, tmp_path):
    result.save(tmp_path / "a.mid")
    assert_same_notes(read_notes(tmp_path / "a.mid"), trim_overlaps(result["notes"]), 0.001)
    return pretty_midi.PrettyMIDI(str(tmp_path / "a.mid"))


def share_on(grid, times, within=0.03):
    return np.mean(np.abs(np.array(times)[:, None] - grid).min(1) < within)


def taps(times):
    return [Note(time, time + 0.37, 60, 90) for time in times]


@pytest.mark.parametrize(("tempo", "start", "count"), [(93, 2.0, 300), (100, 0.13, 40), (127, 0.0, 60), (72, 0.61, 30)])
def test_steady_music_opens_at_its_one_tempo(tempo, start, count, tmp_path):
    times = start + 60 / tempo * np.arange(count)
    midi = saved(Transcription.from_notes(taps(times)), tmp_path)
    assert_one_tempo(midi, tempo, rel=0.003)
    assert share_on(midi.get_beats(), times) == 1


def test_change_of_tempo_is_followed(tmp_path):
    times = 0.5 + np.cumsum([0] + [0.6] * 40 + [60 / 130] * 51)
    midi = saved(Transcription.from_notes(taps(times)), tmp_path)
    assert share_on(midi.get_beats(), times) == 1 and midi.get_tempo_changes()[1][0] == pytest.approx(100, rel=0.06)


def test_rubato_is_followed(tmp_path):
    def rubato(seconds):
        return 0.5 + seconds + 0.15 * np.sin(seconds * 0.9) / 0.9

    notes = [note.timed(rubato(note.onset), rubato(note.offset)) for note in waltz(beat=2 / 3)]
    result = Transcription.from_notes(notes)
    midi = saved(result, tmp_path)
    assert result["tempo"] == pytest.approx(90, rel=0.08) and result["time_signature"] == "3/4"
    assert share_on(midi.get_beats(), rubato(np.arange(72) * 2 / 3), 0.04) == 1
    assert share_on(midi.get_downbeats(), rubato(np.arange(24) * 2), 0.04) == 1


@pytest.mark.parametrize(("semitones", "key", "number"), [(0, "G major", 7), (-4, "Eb major", 3), (2, "A major", 9)])
def test_file_has_the_key_the_signature_and_the_upbeat(semitones, key, number, tmp_path):
    result = Transcription.from_notes(transpose([Note(0, 0.5, 74), *waltz(start=0.5)], semitones))
    midi = saved(result, tmp_path)
    assert (result["key"], result["downbeats"][0]) == (key, pytest.approx(0.5, abs=0.01))
    assert [(it.numerator, it.denominator) for it in midi.time_signature_changes] == [(1, 4), (3, 4)]
    assert [it.key_number for it in midi.key_signature_changes] == [number]


@pytest.mark.parametrize("seed", range(4))
def test_bars_of_a_band_are_found_wherever_the_clip_starts(seed, tmp_path):
    cut = 0.4 + 0.55 * seed
    notes = [note.moved(-cut) for note in band_notes(seed, 112) if note.onset >= cut]
    midi = saved(Transcription.from_notes(notes), tmp_path)
    assert share_on(midi.get_downbeats(), np.arange(1, 13) * 4 * 60 / 112 - cut) == 1


def test_backbeat_of_a_fast_song_is_on_the_beat():
    eighths = np.arange(160) * 30 / 160
    drums = [Note(time, time + 0.01, (36, 36, 38, 36)[i % 4], is_drum=True) for i, time in enumerate(eighths)]
    bass = [Note(time, time + 0.18, (40, 45, 43, 38)[i // 16 % 4], program=33) for i, time in enumerate(eighths)]
    assert Transcription.from_notes(drums + bass)["tempo"] == pytest.approx(160, rel=0.01)


def test_demo_opens_at_its_tempo(command_result, tmp_path):
    assert_one_tempo(saved(command_result, tmp_path), 100, rel=0.01)


@pytest.mark.parametrize(
    ("corrections", "tempo", "first", "bar"),
    [
        ({"time_signature": "3/4", "first_downbeat": 0.8}, 120, 0.8, 1.5),
        ({"time_signature": (6, 8), "tempo": 40, "first_downbeat": 0.3}, 40, 0.3, 3.0),
        ({"time_signature": "3/4", "tempo": 230}, 240, None, 0.75),
        ({"time_signature": "5/4", "first_downbeat": 0.55}, 120, 0.55, 2.5),
    ],
)
def test_corrections_settle_the_bars(corrections, tempo, first, bar, tmp_path):
    result = Transcription.from_notes(waltz(start=0.3), **corrections)
    assert result["tempo"] == pytest.approx(tempo, rel=0.01) and np.diff(result["downbeats"]) == pytest.approx(bar)
    assert first is None or result["downbeats"][0] == pytest.approx(first, abs=0.01)
    assert share_on(saved(result, tmp_path).get_downbeats(), result["downbeats"][:-1]) == 1


@pytest.mark.parametrize("seed", range(12))
def test_any_notes_and_corrections_keep_every_note_in_time(seed, tmp_path):
    rng = np.random.default_rng(seed)
    options = {
        "tempo": rng.uniform(10, 400),
        "time_signature": rng.choice(["2/2", "7/8", "12/8"]),
        "first_downbeat": 9.1,
    }
    corrections = {name: value for name, value in options.items() if rng.random() < 0.6}
    result = Transcription.from_notes(random_notes(seed, int(rng.choice([0, 1, 3, 80]))), 12, **corrections)
    saved(result, tmp_path)
    saved(result.quantized(), tmp_path)


def test_quantizing_finds_eighths_triplets_and_sixteenths():
    places = np.array([4 * bar + at for bar in range(8) for at in (0, 0.5, 1, 4 / 3, 5 / 3, 2, 2.25, 2.5, 2.75, 3)])
    jitter = np.random.default_rng(0).normal(0, 0.012, len(places))
    notes = [Note(onset, onset + 0.1, 60 + index % 5) for index, onset in enumerate(1 + 0.6 * places + jitter)]
    result = Transcription.from_notes(notes, tempo=100, first_downbeat=1).quantized()
    found = np.interp([note.onset for note in result["notes"]], result["beats"], range(len(result["beats"])))
    np.testing.assert_allclose(found[:-1], places[:-1], atol=1e-6)


@pytest.mark.parametrize("corrections", [{"time_signature": "3/5"}, {"first_downbeat": -1}, {"first_downbeat": np.nan}])
def test_impossible_correction_is_refused(corrections):
    with pytest.raises(InputError):
        Transcription.from_notes(waltz(), **corrections)


def test_metre_model_trains_in_the_one_loop(tmp_path, capsys):
    for index, notes in enumerate((waltz(), band_notes(0, 100))):
        Transcription.from_notes(notes).save(tmp_path / "scores" / f"{index}.mid")
    hf_mt3.train(
        "metre",
        data=tmp_path / "scores",
        output_dir=tmp_path / "out",
        max_steps=20,
        batch_size=2,
        log_steps=10,
        warmup_steps=0,
    )
    _, first, last = (float(line.split("loss ")[1].split(",")[0]) for line in capsys.readouterr().out.splitlines())
    assert last < first and hf_mt3.MetreModel.from_pretrained(tmp_path / "out")


def test_files_without_a_time_signature_teach_no_bars(tmp_path):
    Transcription.from_notes(waltz()).save(tmp_path / "a.mid")
    song = mido.MidiFile(tmp_path / "a.mid")
    for track in song.tracks:
        track[:] = [mido.MetaMessage("text", time=it.time) if it.type == "time_signature" else it for it in track]
    song.save(tmp_path / "a.mid")
    with pytest.raises(InputError, match="time signature"):
        hf_mt3.train("metre", data=tmp_path, output_dir=tmp_path / "out", max_steps=1)


def test_metre_model_learns_chords_from_the_charts_beside_its_files(tmp_path):
    notes = [Note(beat / 2, beat / 2 + 0.45, pitch) for beat in range(48) for pitch in (48, 52, 55)]
    bars = {"tempo": 120, "time_signature": "4/4", "first_downbeat": 0}
    Transcription.from_notes(notes, **bars).save(tmp_path / "scores" / "a.mid")
    (tmp_path / "scores" / "a.chords").write_text("0 24 A:dim7\n")
    settings = {"max_steps": 25, "batch_size": 2, "warmup_steps": 0, "learning_rate": 0.02, "ema_decay": 0}
    config = ["chord_size=18", "num_hidden_layers=1"]
    folder = hf_mt3.train("metre", data=tmp_path / "scores", output_dir=tmp_path / "out", config=config, **settings)
    assert [label for *_, label in Transcription.from_notes(notes, metre_model=folder, **bars)["chords"]] == ["A:dim7"]


def test_a_steady_beat_stays_put_through_a_pushed_passage():
    notes = []
    for beat in range(80):
        time = 0.5 * beat + 0.25 * (48 <= beat < 68)
        notes += [Note(time, time + 0.1, (36, 38)[beat % 2], is_drum=True), Note(time, time + 0.4, 40, program=33)]
        notes += [Note(0.5 * beat + half, 0.5 * beat + half + 0.1, 42, 60, is_drum=True) for half in (0, 0.25)]
    assert Transcription.from_notes(notes)["beats"] == pytest.approx(0.5 * np.arange(80), abs=0.02)
