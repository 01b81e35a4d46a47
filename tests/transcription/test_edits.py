import copy
import io
from dataclasses import replace
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
from helpers import band_notes, block_chords, random_song, tune, waltz

from hf_mt3 import InputError, MetreConfig, MetreModel, Note, Transcription


def score(result, **layout):
    return ElementTree.fromstring(result.to_bytes("musicxml", **layout))


def bar_numbers(result, **layout):
    return [int(bar.get("number")) for bar in score(result, **layout).find("part")]


def pitches_by_bar(result, name):
    root = score(result)
    [part] = [part for entry, part in zip(root.iter("score-part"), root.iter("part")) if entry[0].text == name]
    return {bar.get("number"): ["".join(it.itertext()).split() for it in bar.iter("pitch")] for bar in part}


def test_a_part_keeps_the_songs_bars_and_chords_and_rests_in_one_sign():
    notes = [note for note in band_notes(1, 120, 40) if note.program != 33 or 16 <= note.onset < 30]
    song = Transcription.from_notes(notes)
    part = song.only("bass")
    assert {note.program for note in part["notes"]} == {33}
    assert all(part[name] == song[name] for name in ("tempo", "downbeats", "chords", "key"))
    assert pitches_by_bar(part, "Finger bass") == pitches_by_bar(song, "Finger bass")
    assert next(score(part).iter("multiple-rest")).text == "7" and score(part).find(".//harmony") is not None
    assert bar_numbers(song, lead_sheet=True) == bar_numbers(song)


def test_only_takes_classes_instruments_and_track_names():
    song = random_song(0).with_track_name((27, 0), "Rhythm, left")
    for names, programs in [
        ("Bass, drums", {33, 128}),
        ("clean guitar", {27}),
        ("rhythm, LEFT", {27}),
        (["voice"], {100}),
    ]:
        assert {note.instrument for note in song.only(names)["notes"]} == programs
    assert song.only("voice")["lyrics"] == song["lyrics"]
    assert [song.only("bass")[name] for name in ("lyrics", "pedal", "pitch_bends")] == [[], [], []]
    with pytest.raises(InputError, match=r"no track is 'tuba'; there are .*Finger bass"):
        song.only("tuba")


@pytest.mark.parametrize("seed", range(4))
def test_edits_change_no_earlier_result_and_a_transposition_comes_back(seed):
    song = random_song(seed).in_key("C major")
    before, semitones = copy.deepcopy(song), int(np.random.default_rng(seed).integers(-11, 12))
    assert song.transposed(semitones).transposed(-semitones) == song
    song.only("bass").quantized().bars(2, 3).without_chords().titled("x")["notes"].clear()
    assert song == before


def test_transposition_moves_notes_chords_and_keys_but_not_the_drums():
    song = Transcription.from_notes([*tune(0.5), *block_chords(0.5), Note(0, 0.01, 36, is_drum=True)])
    moved = song.transposed(3)
    assert moved["key"] == "Eb major" and {chord[2] for chord in moved["chords"]} <= {
        "Eb:maj",
        "Ab:maj/5",
        "Bb:maj/3",
        "Ab:maj",
        "Bb:maj",
    }
    assert [b.pitch - a.pitch for a, b in zip(song["notes"], moved["notes"])] == [
        3 * (not n.is_drum) for n in song["notes"]
    ]
    with pytest.raises(InputError, match="beyond MIDI's keys"):
        song.transposed(60)


def test_a_corrected_key_respells_and_moves_nothing():
    song = Transcription.from_notes(waltz()).transposed(-1)
    sharp = song.in_key("F♯ major")
    assert (song["key"], song["chords"][0][2], sharp["chords"][0][2]) == ("Gb major", "Gb:maj", "F#:maj")
    assert sharp["notes"] == song["notes"] and {it.text for it in score(sharp).iter("alter")} == {"1"}


@pytest.mark.parametrize("seed", range(4))
def test_an_excerpt_keeps_its_bar_numbers_and_moves_every_timed_field(seed):
    song = random_song(seed)
    excerpt, start = song.bars(3, 5), song["downbeats"][2]
    assert bar_numbers(excerpt) == [3, 4, 5] and bar_numbers(excerpt.bars(4).only("bass")) == [4, 5]
    assert pitches_by_bar(excerpt, "Finger bass").items() <= pitches_by_bar(song, "Finger bass").items()
    for name in ("chords", "lyrics", "pedal", "pitch_bends"):
        later = [(row[0] - start, row[-1]) for row in song[name] if 0.2 < row[0] - start < excerpt["duration"] - 0.2]
        found = [(row[0], row[-1]) for row in excerpt[name] if 0.2 < row[0] < excerpt["duration"] - 0.2]
        assert later and found == [pytest.approx(row, abs=1e-6) for row in later]
    with pytest.raises(InputError, match="the score has bars 3 to 5"):
        excerpt.bars(1, 4)


def test_bends_and_the_pedal_move_with_quantized_notes():
    notes = [Note(0.5 * i + 0.04, 0.5 * i + 0.54, 60 + i % 3, program=27) for i in range(16)]
    result = Transcription.from_notes(notes, tempo=120)
    result.update(
        downbeats=[0.0], pitch_bends=[(1.3, 200, 27, 0), (notes[3].onset, 0, 27, 0)], pedal=[(0.1, 1.04, 27, 0)]
    )
    moved = result.quantized()
    assert moved["notes"][3].onset == moved["pitch_bends"][1][0] == 1.5
    assert moved["pedal"][0][:2] == pytest.approx((0.06, 1.0))


@pytest.mark.parametrize(("signature", "beats"), [("4/4", 4), ("2/2", 4), ("6/4", 6), ("3/2", 6)])
def test_a_given_tempo_counts_quarters_and_is_kept(signature, beats):
    notes = [note.moved(0.37) for note in band_notes(2, 151, metre=3 if beats == 6 else 4)]
    for tempo in (151, None):
        result = Transcription.from_notes(notes, tempo=tempo, time_signature=signature)
        assert result["tempo"] == pytest.approx(151, abs=0 if tempo else 0.5)
        assert np.diff(result["downbeats"]) == pytest.approx(beats * 60 / 151, abs=0.01)
        assert "".join(score(result).find(".//time").itertext()).split() == signature.split("/")


def test_a_tempo_that_the_music_is_not_at_is_named_and_a_late_downbeat_is_refused():
    with pytest.warns(UserWarning, match="does not keep to 104 BPM.*about 100"):
        Transcription.from_notes(band_notes(1, 100), tempo=104, time_signature="4/4")
    with pytest.raises(InputError, match="lies past the end"):
        Transcription.from_notes(waltz(4), first_downbeat=60)


@pytest.mark.parametrize("start", [0.0, 0.13, 0.71, 3.3])
@pytest.mark.parametrize("bars", [{}, {"time_signature": "4/4"}])
def test_whole_bars_give_one_tempo_and_one_offset(start, bars):
    result = Transcription.from_notes([note.moved(start) for note in band_notes(1, 100, 20)], tempo=100, **bars)
    midi = mido.MidiFile(file=io.BytesIO(result.to_bytes("mid", whole_bars=True)))
    assert [it.tempo for it in midi.tracks[0] if it.type == "set_tempo"] == [600_000]
    assert [it.numerator for it in midi.tracks[0] if it.type == "time_signature"] == [4]
    times = np.cumsum([it.time for it in midi])[[it.type == "note_on" for it in midi]]
    assert times == pytest.approx([note.onset + result.daw_offset() for note in result["notes"]], abs=0.001)
    assert (result["downbeats"][1] + result.daw_offset() + 1.2) % 2.4 == pytest.approx(1.2, abs=0.001)


def test_a_lead_sheet_follows_the_tune_from_player_to_player_and_ignores_a_stray_voice():
    melody = [replace(note, program=73 if note.onset < 16 else 56) for note in tune(0.5)]
    notes = [*melody, *block_chords(0.5), Note(9.25, 9.5, 50, program=100)]
    sheet = score(Transcription.from_notes(notes, tempo=120, time_signature="4/4"), lead_sheet=True)
    assert len(sheet.findall("part")) == 1
    assert [it.text for it in sheet.iter("step")] == ["C D EF G A B"[note.pitch % 12] for note in melody]


def test_a_syllable_on_a_short_note_stays_in_the_score():
    notes = tune(0.6, program=100)[:7]
    notes[3:4] = [Note(1.71, 1.8, 73, program=100), notes[3]]
    result = Transcription.from_notes(notes, tempo=100, time_signature="4/4")
    assert score(result).find(".//grace") is not None
    result["lyrics"] = [(note.onset, note.offset, word) for note, word in zip(notes, "abcdefgh")]
    assert " ".join(it.text for it in score(result).iter("text")) == "a b c d e f g h"


def test_a_metre_model_of_ones_own_is_used(tmp_path):
    MetreModel(MetreConfig(num_hidden_layers=1)).save_pretrained(tmp_path / "untrained")
    notes = band_notes(1, 100)
    assert Transcription.from_notes(notes, metre_model=tmp_path / "untrained") != Transcription.from_notes(notes)
    with pytest.raises(InputError, match="no such file"):
        Transcription.from_notes(notes, metre_model=tmp_path / "missing")
