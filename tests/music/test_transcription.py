import json
import os
from dataclasses import replace

import mido
import numpy as np
import pytest
from helpers import assert_same_notes, random_notes

from hf_mt3 import InputError, Note, Transcription, read_notes
from hf_mt3.data.synthesis.composer import Song

TABLE = "onset,offset,pitch,is_drum\n0.5,1.25,60,false\n2,2.01,36,TRUE\n"


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.CSV", "a.mid"])
@pytest.mark.parametrize("seed", range(3))
def test_every_format_keeps_two_players_of_one_instrument_apart(name, seed, tmp_path):
    notes = random_notes(seed)
    notes += [replace(note, part=1) for note in notes[::2] if not note.is_drum]
    Transcription.from_notes(notes).save(tmp_path / name)
    assert_same_notes(read_notes(tmp_path / name), notes, 3e-4, velocities=True)


def test_json_format_1_stays_readable_and_a_newer_one_is_refused(tmp_path):
    note = {
        "onset": 0.5,
        "offset": 1.0,
        "pitch": 60,
        "velocity": 90,
        "program": 40,
        "is_drum": False,
        "instrument": "Violin",
    }
    stored = {"format_version": 1, "duration": 2.0, "tempo": None, "beats": [], "notes": [note]}
    result = Transcription.from_notes([Note(0.5, 1.0, 60, 90, 40)], 2.0)
    result.save(tmp_path / "a.json")
    written = json.loads((tmp_path / "a.json").read_text())
    assert {name: written[name] for name in stored} == stored | {"notes": [note | {"part": 0}]}
    assert json.loads(json.dumps(result.to_json())) == written
    (tmp_path / "a.json").write_text(json.dumps(stored | {"format_version": 2}))
    with pytest.raises(InputError, match="newer"):
        read_notes(tmp_path / "a.json")


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("utf-16"),
        TABLE.replace("is_drum", "Is Drum").encode(),
        TABLE.replace("\n", "\r\n\r\n").encode(),
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace(",", "\t").encode(),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        ("Für Elise\n,,,\n" + TABLE.upper().replace(",", " , ")).encode("cp1252"),
    ],
)
def test_tables_are_read_as_spreadsheets_save_them(data, tmp_path):
    (tmp_path / "a.csv").write_bytes(data)
    assert read_notes(tmp_path / "a.csv") == [Note(0.5, 1.25, 60), Note(2, 2.01, 36, is_drum=True)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("60", "X4"), "line 2: 'pitch' is 'X4'"),
        (TABLE.replace("1.25", "0.25"), "line 2: 'offset'"),
        (TABLE.replace("1.25", "1,25"), "line 2: has 5 cells"),
        (TABLE.replace("2.01", "nan"), "line 3: 'offset'"),
        (TABLE.replace("0.5", "#DIV/0!"), "line 2: 'onset'"),
        ("one,two,three\n", "no header line"),
    ],
)
def test_wrong_table_names_the_line_and_the_cause(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_notes(tmp_path / "a.csv")


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_full_disk_or_ctrl_c_leaves_the_earlier_file_and_nothing_else(failure, tmp_path, monkeypatch):
    def half_written(path, content):
        path.write_text("MThd")
        raise failure

    (tmp_path / "a.mid").write_bytes(b"earlier")
    monkeypatch.setattr(type(tmp_path), "write_bytes", half_written)
    with pytest.raises((InputError, KeyboardInterrupt)):
        Transcription.from_notes(random_notes(0)).save(tmp_path / "a.mid")
    assert os.listdir(tmp_path) == ["a.mid"] and (tmp_path / "a.mid").read_bytes() == b"earlier"


@pytest.mark.parametrize("tempo", [62, 85, 100, 133, 176])
def test_tempo_of_a_band_is_found_or_its_half_or_double(tempo):
    song = Song(30, np.random.default_rng(tempo), tempo)
    result = Transcription.from_notes(note.moved(0.37) for note in song.drums() + song.bass() + song.guitar())
    assert min(abs(result["tempo"] * factor / tempo - 1) for factor in (0.5, 1, 2)) < 0.01
    half_beats = (np.array(result["beats"]) - 0.37) / (30 / tempo)
    assert np.median(np.abs(half_beats - half_beats.round())) < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_notes_without_a_pulse_get_a_constant_tempo_and_say_so(seed, tmp_path):
    result = Transcription.from_notes(random_notes(seed, 120, 30))
    result.save(tmp_path / "a.mid")
    assert result["tempo"] is None and "no clear pulse" in result.summary()
    assert [message.tempo for message in mido.MidiFile(tmp_path / "a.mid") if message.type == "set_tempo"] == [500_000]


def test_picture_has_a_colour_for_each_instrument_and_shows_in_a_notebook(tmp_path):
    result = Transcription.from_notes(random_notes(0, programs=(0, 40)))
    legend = result.plot(tmp_path / "a.png").legends[0]
    assert [text.get_text().split(" (")[0] for text in legend.get_texts()] == [
        "Acoustic grand piano",
        "Violin",
        "Drums",
    ]
    assert len({patch.get_facecolor() for patch in legend.get_patches()}) == 3
    for picture in ((tmp_path / "a.png").read_bytes(), Transcription.from_notes([])._repr_png_()):
        assert picture.startswith(b"\x89PNG")
