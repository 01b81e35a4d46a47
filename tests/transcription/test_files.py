"""What is saved loads again, whole, and a file from elsewhere gives all that it holds."""

import json
import zipfile
from dataclasses import replace

import mido
import numpy as np
import pretty_midi
import pytest
from helpers import assert_same_notes, band_notes, random_song, tune, waltz

from hf_mt3 import InputError, Note, Transcription, read_notes, score_notes


def assert_same_rows(found, expected, tolerance):
    assert len(found) == len(expected)
    for row, wanted in zip(found, expected):
        assert row == pytest.approx(wanted, abs=tolerance)


def saved_and_loaded(result, path, **layout):
    result.save(path, **layout)
    return Transcription.load(path)


@pytest.mark.parametrize("seed", range(6))
def test_json_loads_whole_and_gives_the_same_files(seed, tmp_path):
    for song in (whole := random_song(seed), whole.only("bass").bars(3, 6)):
        song = saved_and_loaded(song, tmp_path / "rounded.json")
        loaded = saved_and_loaded(song, tmp_path / "a.json")
        assert loaded == song and loaded["chords"]
        assert all(loaded.to_bytes(ending) == song.to_bytes(ending) for ending in ("musicxml", "mid", "csv"))
    assert saved_and_loaded(whole, tmp_path / "a.json") == whole


@pytest.mark.parametrize("hands", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_midi_keeps_bars_keys_chords_words_pedal_bends_and_names(seed, hands, tmp_path):
    song = random_song(seed)
    loaded = saved_and_loaded(song, tmp_path / "a.mid", hands=hands)
    assert_same_notes(loaded["notes"], song["notes"], 0.001, velocities=True)
    for name in ("time_signature", "key", "title", "language"):
        assert loaded[name] == song[name]
    assert sorted(loaded["track_names"]) == sorted(song["track_names"])
    assert loaded["tempo"] == pytest.approx(song["tempo"], abs=0.1)
    assert all(np.abs(np.subtract(loaded["downbeats"], line)).min() < 0.025 for line in song["downbeats"])
    for name in ("chords", "pedal", "pitch_bends"):
        assert_same_rows(loaded[name], song[name], 0.001)
    assert_same_rows([word[::2] for word in loaded["lyrics"]], [word[::2] for word in song["lyrics"]], 0.001)


@pytest.mark.parametrize("seed", range(3))
def test_musicxml_keeps_what_a_score_shows(seed, tmp_path):
    song = random_song(seed)
    loaded = saved_and_loaded(song, tmp_path / "a.musicxml", transposed=True, tabs=seed == 0)
    shift = song["notes"][0].onset - loaded["notes"][0].onset
    scores = score_notes(song["notes"], [note.moved(shift) for note in loaded["notes"]])
    assert scores["onset_f1"] > 0.97 and scores["parts_f1"] > 0.97 and scores["drum_f1"] > 0.97
    assert {note.track for note in loaded["notes"]} == {note.track for note in song["notes"]}
    for name in ("time_signature", "key", "title", "tempo"):
        assert loaded[name] == song[name]
    for name in ("chords", "lyrics"):
        assert [row[2] for row in loaded[name]] == [row[2] for row in song[name]]
    assert sorted(loaded["track_names"]) == sorted(song["track_names"]) and loaded["pedal"]


@pytest.mark.parametrize("seed", range(3))
def test_every_format_gives_the_same_sounding_notes(seed, tmp_path):
    song = random_song(seed)
    for ending in ("mid", "json", "csv"):
        song.save(tmp_path / f"a.{ending}")
    heard = read_notes(tmp_path / "a.mid")
    assert sum(note.offset for note in heard) > sum(note.offset for note in song["notes"]) + 1
    for notes in (read_notes(tmp_path / "a.json"), Transcription.load(tmp_path / "a.csv")["notes"]):
        assert_same_notes(notes, heard, 0.001, velocities=True)


def test_compressed_score_is_read_with_its_repeats_unfolded(tmp_path):
    text = Transcription.from_notes(tune(0.5, program=73), tempo=120, time_signature="4/4").to_bytes("musicxml")
    repeated = text.replace(b"</bar-style>", b'</bar-style><repeat direction="backward"/>')
    with zipfile.ZipFile(tmp_path / "a.mxl", "w") as archive:
        archive.writestr("score.xml", repeated)
    assert [note.pitch for note in Transcription.load(tmp_path / "a.mxl")["notes"]] == 2 * [n.pitch for n in tune(0.5)]
    (tmp_path / "b.musicxml").write_bytes(text[:900])
    with pytest.raises(InputError, match=r"b\.musicxml: not a MusicXML score"):
        Transcription.load(tmp_path / "b.musicxml")


def foreign_midi(path, notes, tempo):
    midi = pretty_midi.PrettyMIDI(initial_tempo=tempo)
    midi.instruments.append(pretty_midi.Instrument(0))
    midi.instruments[0].notes = [pretty_midi.Note(n.velocity, n.pitch, n.onset, n.offset) for n in notes]
    midi.write(str(path))
    return path


def test_midi_bars_are_kept_unless_they_plainly_mean_nothing(tmp_path):
    notes = waltz(beat=60 / 137)
    on_its_grid, off_it = (Transcription.load(foreign_midi(tmp_path / "a.mid", notes, tempo)) for tempo in (137, 120))
    assert (round(on_its_grid["tempo"]), on_its_grid["time_signature"]) == (137, "4/4")
    assert (round(off_it["tempo"]), off_it["time_signature"], off_it["key"]) == (137, "3/4", "G major")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_words_and_names_of_other_programs_are_read(encoding, tmp_path):
    midi = mido.MidiFile(charset=encoding)
    midi.add_track()
    midi.add_track().append(mido.MetaMessage("track_name", name="Flöte"))
    for text in ("Schö-", "ne", "Grü-", "ße"):
        midi.tracks[1] += [mido.MetaMessage("lyrics", text=text), mido.Message("note_on", note=72)]
        midi.tracks[1].append(mido.Message("note_off", note=72, time=480))
    midi.save(tmp_path / "a.mid")
    loaded = Transcription.load(tmp_path / "a.mid")
    assert [word[2] for word in loaded["lyrics"]] == ["Schöne", "Grüße"]
    assert all(text in loaded.to_bytes("musicxml").decode() for text in ("Flöte", "Schö"))


def edited(tmp_path, **changes):
    content = Transcription.from_notes(band_notes(1, 100, 20)).to_json() | changes
    (tmp_path / "a.json").write_text(json.dumps(content))
    return tmp_path / "a.json"


@pytest.mark.parametrize(
    ("label", "printed"),
    [
        ("C:maj6", "6"),
        ("Bb:min9/b3", "m9"),
        ("G:7(b9,#11)", "7(b9,#11)"),
        ("E:5", "5"),
        ("D:(b3,5,7)", "m(maj7)"),
        ("F:maj(9)/2", "(add9)"),
        ("A:13(*11)", "13(no11)"),
    ],
)
def test_any_chord_can_be_typed_and_is_printed(label, printed, tmp_path):
    assert (
        f'text="{printed}"'
        in Transcription.load(edited(tmp_path, chords=[[0, 4, label]])).to_bytes("musicxml").decode()
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"chords": [[0, 2, "C"], [2, 4, "Cmaj7"]]}, "'chords', entry 2: 'Cmaj7' is no chord"),
        ({"chords": [[2, 0, "C"]]}, "'chords', entry 1: it ends before"),
        ({"lyrics": [[0, "la"]]}, "'lyrics', entry 1: expected a list of 3"),
        ({"key": "H major"}, "'key': 'H major' is no key"),
        ({"tempo": "fast"}, "'tempo': \"fast\" is not a number"),
        ({"time_signature": "4/5"}, "'time_signature': '4/5' is no time signature"),
        ({"beats": [0, 1, 1]}, "'beats', entry 3: it must lie after"),
        ({"tracks": [{"name": "Bass"}]}, "'tracks', entry 1: expected an object"),
        ({"notes": [{"onset": 0, "offset": 1, "pitch": 200}]}, "note 1: 'pitch'"),
    ],
)
def test_mistake_in_an_edited_file_names_its_field(changes, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        Transcription.load(edited(tmp_path, **changes))


@pytest.mark.filterwarnings("ignore:.*holds for the whole piece")
def test_retyped_key_signature_and_tempo_count(tmp_path):
    loaded = Transcription.load(edited(tmp_path, key="Eb minor", time_signature="3/4", tempo=200))
    assert (loaded["keys"], loaded["tempo"]) == ([(0, "Eb minor")], 200)
    assert np.diff(loaded["downbeats"]) == pytest.approx(0.9)
    with pytest.warns(UserWarning, match="'chord' is unknown"):
        Transcription.load(edited(tmp_path, chord=[]))


def test_beats_of_an_earlier_releases_cut_time_become_quarters(tmp_path):
    bars = {"tempo": 50, "beats": (1.2 * np.arange(16)).tolist(), "downbeats": (2.4 * np.arange(8)).tolist()}
    loaded = Transcription.load(edited(tmp_path, **bars, time_signature="2/2", time_signatures=[[0, "2/2"]]))
    assert loaded["tempo"] == 100 and loaded["downbeats"] == bars["downbeats"]


def test_numpys_numbers_are_saved_as_json(tmp_path):
    notes = [replace(note, onset=np.float32(note.onset), offset=np.float32(note.offset)) for note in waltz(8)]
    loaded = saved_and_loaded(Transcription.from_notes(notes, np.float32(13), pedal=True), tmp_path / "a.json")
    assert_same_notes(loaded["notes"], Transcription.from_notes(waltz(8), pedal=True)["notes"], 1e-5)


def test_many_tracks_keep_their_sounds_in_a_player_that_ignores_ports(tmp_path):
    programs = range(0, 88, 4)
    notes = [Note(bar, bar + 0.5, 40 + program // 2, program=program) for program in programs for bar in range(3)]
    result = Transcription.from_notes(notes, tempo=120)
    result.update(pedal=[(0.1, 2.9, 0, 0)], pitch_bends=[(0.2, 150, 84, 0)])
    result.save(tmp_path / "a.mid")
    current, heard, controlled = {}, {}, set()
    for message in mido.MidiFile(tmp_path / "a.mid"):
        if message.type == "program_change":
            current[message.channel] = message.program
        elif message.type == "note_on":
            assert current[message.channel] // 2 == message.note - 40
            heard.setdefault(message.channel, set()).add(current[message.channel])
        elif message.type == "pitchwheel" or message.is_cc(64):
            controlled.add(message.channel)
    assert [heard[channel] for channel in sorted(controlled)] == [{0}, {84}]
    assert_same_notes(Transcription.load(tmp_path / "a.mid")["notes"], notes, 0.001)


def test_title_keeps_its_spaces_and_joiners():
    title = "春\u3000の\xa0海 Auf\u200clage 👩\u200d🎤"
    assert title in Transcription.from_notes(waltz(4)).to_bytes("musicxml", title + "\0").decode()


def test_pdf_has_a4_pages():
    content = random_song(0, seconds=60).to_bytes("pdf")
    assert content.startswith(b"%PDF") and content.count(b"595.27") > 1
