"""Small look-alikes of each corpus, and the real samples where they are at hand."""

import json

import datasets
import mido
import pytest
import soundfile
from helpers import SHARED, assert_same_notes, needs_shared, tiny_model, tones, write_corpus, write_pair

from hf_mt3 import InputError, Note, Transcriber, Transcription, load_corpus, score_corpus, train
from hf_mt3.data.corpora.conventions import CONVENTIONS, mt3_slakh_program
from hf_mt3.data.schema import parse_notes

A = Note(0.5, 1.0, 69)
AUDIO = object()
SLAKH = """stems:
  S00: {program_num: 33, is_drum: false, plugin_name: scarbee_jay_bass_both.nkm, audio_rendered: true}
  S01: {program_num: 128, is_drum: true, plugin_name: kit.nkm, audio_rendered: true}
  S02: {program_num: 0, is_drum: false, plugin_name: None, audio_rendered: false}
"""
JAMS = {
    "annotations": [
        {"namespace": "pitch_contour", "data": {}},
        {"namespace": "note_midi", "data": [{"time": 0.5, "duration": 0.5, "value": 68.8}]},
    ]
}

# The files of each corpus, then its one piece's split and notes.
LOOK_ALIKES = {
    "slakh": (
        {"test/Track1/metadata.yaml": SLAKH}
        | {f"test/Track1/stems/S0{n}.flac": AUDIO for n in (0, 1)}
        | {f"test/Track1/MIDI/S0{n}.mid": [A] for n in (0, 1, 2)},
        "test",
        [Note(0.5, 1, 57, program=33), Note(0.5, 1, 69, is_drum=True)],
    ),
    "maestro": (
        {
            "maestro-v3.0.0.csv": 'title,split,midi_filename,audio_filename\n"A, b",validation,4/a.midi,4/a.wav\n',
            "4/a.midi": [A],
            "4/a.flac": AUDIO,
        },
        "validation",
        [A],
    ),
    "maps": (
        {
            "ENSTDkAm/MUS/MAPS_MUS-a_ENSTDkAm.txt": "OnsetTime\tOffsetTime\tMidiPitch\r\n0.5\t1.0\t69\r\n\r\n",
            "ENSTDkAm/MUS/MAPS_MUS-a_ENSTDkAm.wav": AUDIO,
        },
        "test",
        [A],
    ),
    "musicnet": (
        {
            "train_labels/1733.csv": "start_time,end_time,instrument,note,note_value\n22050,44100,41,69,Half\n",
            "train_data/1733.wav": AUDIO,
        },
        "validation",
        [Note(0.5, 1, 69, program=40)],
    ),
    "musicnet_em": (
        {"musicnet_em/2303.mid": [A], "test_data/2303.wav": AUDIO, "train_data/2194.wav": AUDIO},
        "test",
        [A],
    ),
    "urmp": (
        {
            "15_Surprise_tbn/AuSep_1_tpt_15.wav": AUDIO,
            "15_Surprise_tbn/Notes_1_tpt_15.txt": "0.5\t\t442.1\t\t0.5\n",
            "15_Surprise_tbn/._Notes_1_a.txt": "\0",
        },
        "train",
        [Note(0.5, 1, 69, program=57)],
    ),
    "rwc_pop": ({"MIDI/RWC_P001.mid": [A], "audio/RWC_P001.wav": AUDIO}, "test", [A]),
    "commu": (
        {
            "commu_meta.csv": ",split_data,id,inst\n0,valid,c1,string_violin-2\n",
            "commu_midi/val/raw/c1.mid": [A],
            "audio/c1.wav": AUDIO,
        },
        "validation",
        [A],
    ),
    "guitarset": (
        {"annotation/05_a.jams": json.dumps(JAMS), "audio_mono-mic/05_a_mic.wav": AUDIO},
        "test",
        [Note(0.5, 1, 69, program=25)],
    ),
    "idmt_smt_bass": ({"PS/PK/BS_1_EQ_2_PK_NO_2_7.wav": AUDIO}, "train", [Note(0.5, 1, 40, program=34)]),
    "mir_st500": (
        {"MIR-ST500_corrected.json": '{"401": [[0.5, 1.0, 69.0]]}', "test/401/Mixture.wav": AUDIO},
        "test",
        [Note(0.5, 1, 69, program=100)],
    ),
    "cmedia": (
        {"Cmedia_train_gt.json": '{"7": [[0.5, 0.501, 69]]}', "train/7/converted_Mixture.wav": AUDIO},
        "train",
        [Note(0.5, 0.51, 69, program=100)],
    ),
    "enst_drums": (
        {"drummer_3/annotation/a.txt": "\ufeff0.5 rc2\n0.7 sd-\n", "drummer_3/audio/wet_mix/a.wav": AUDIO},
        "test",
        [Note(0.5, 0.51, 51, is_drum=True), Note(0.7, 0.71, 38, is_drum=True)],
    ),
    "egmd": (
        {
            "e-gmd-v1.0.0.csv": "midi_filename;audio_filename;split\nd/a.midi;d/a.wav;train\n",
            "d/a.midi": [Note(0.5, 0.6, 22, is_drum=True)],
            "d/a.wav": AUDIO,
        },
        "train",
        [Note(0.5, 0.6, 42, is_drum=True)],
    ),
    "nsynth": (
        {
            "nsynth-valid/examples.json": '{"a": {"pitch": 69, "velocity": 100, "instrument_family_str": "flute"}}',
            "nsynth-valid/audio/a.wav": AUDIO,
        },
        "validation",
        [Note(0, 3, 69, program=73)],
    ),
}


def notes_of(row):
    return [note for stem in row["stems"] for note in parse_notes(stem["notes"])]


def write_files(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if content is AUDIO:
            soundfile.write(folder / name, tones([A], 2), 16_000)
        elif isinstance(content, str):
            (folder / name).write_bytes(content.encode())
        else:
            Transcription.from_notes(content).save(folder / name)


@pytest.mark.parametrize("corpus", LOOK_ALIKES)
def test_corpus_is_read_into_the_schema(corpus, tmp_path):
    files, split, notes = LOOK_ALIKES[corpus]
    write_files(tmp_path, files)
    (row,) = load_corpus(f"{corpus}:{tmp_path}")
    assert (row["corpus"], row["split"], row["duration"]) == (corpus, split, 2)
    assert (row["annotated"] == ["singing"]) == (corpus in ("mir_st500", "cmedia"))
    assert_same_notes(notes_of(row), notes, 0.005)


@needs_shared("layouts")
@pytest.mark.filterwarnings("ignore:.*cannot be used")
@pytest.mark.parametrize(
    ("corpus", "pieces", "notes"),
    [
        ("slakh:slakh2100/babyslakh_16k", 1, 3081),
        ("maestro:maestro", 1, 4197),
        ("maps:maps", 1, 434),
        ("guitarset:guitarset", 2, 77),
        ("enst_drums:enst_drums", 3, 447),
        ("nsynth:nsynth", 10, 10),
    ],
)
def test_real_samples(corpus, pieces, notes):
    name, folder = corpus.split(":")
    rows = load_corpus(f"{name}:{SHARED / 'layouts' / folder}", skip_bad_files=True)
    assert (len(rows), sum(len(notes_of(row)) for row in rows)) == (pieces, notes)


def test_folder_gives_splits_and_stems_and_notices_a_changed_file(tmp_path):
    for name in ("a.take1.wav", "b.flac", "b.stems/0.flac", "b.stems/1.flac", "validation/c.WAV"):
        write_pair(tmp_path / name, [A])
    found = [(row["name"], row["split"], len(row["stems"])) for row in load_corpus(tmp_path)]
    assert found == [("a.take1", "train", 1), ("b", "train", 2), ("validation/c", "validation", 1)]
    write_pair(tmp_path / "a.take1.wav", [A, A.moved(1)])
    assert len(notes_of(load_corpus(tmp_path)[0])) == 2


def test_every_unusable_file_is_named_at_once(tmp_path):
    write_corpus(tmp_path, 5)
    (tmp_path / "piece0.mid").unlink()
    (tmp_path / "piece1.wav").unlink()
    (tmp_path / "piece2.wav").write_text("no audio")
    (tmp_path / "piece3.mid").write_text("no MIDI")
    with pytest.raises(InputError) as error:
        load_corpus(tmp_path)
    causes = [
        "piece0.wav: audio without labels",
        "piece1.mid: labels without audio",
        "piece2.wav: not an",
        "piece3.mid: not a",
    ]
    assert [cause for cause in causes if cause not in str(error.value)] == []
    with pytest.warns(UserWarning, match="4 piece"):
        assert len(load_corpus(tmp_path, skip_bad_files=True)) == 1


def test_datasets_data_set_and_a_saved_corpus_load(tmp_path):
    audio = write_pair(tmp_path / "a.wav", [A])
    mine = datasets.Dataset.from_dict({"audio": [str(audio)], "notes": [[{"onset": 0.5, "offset": 1.0, "pitch": 69}]]})
    load_corpus(datasets.DatasetDict(test=mine)).save_to_disk(tmp_path / "saved")
    (row,) = load_corpus(tmp_path / "saved")
    assert (row["schema_version"], row["split"], row["duration"], notes_of(row)) == (2, "test", 4, [A])
    with pytest.raises(InputError, match="needs an 'audio' column"):
        load_corpus(mine.remove_columns("notes"))


def test_conventions_give_the_papers_labels(tmp_path):
    def programs_and_pitches(corpus, conventions):
        files = LOOK_ALIKES[corpus][0] | (
            {"7_Air_sax/AuSep_1_sax.wav": AUDIO, "7_Air_sax/Notes_1_sax.txt": "0.5 440 0.5"} if corpus == "urmp" else {}
        )
        write_files(tmp_path / corpus, files)
        note = notes_of(load_corpus(f"{corpus}:{tmp_path / corpus}", conventions=conventions)[-1])[0]
        return note.program, note.pitch

    expected = {
        "guitarset": [(25, 69), (24, 69), (24, 69)],
        "slakh": [(33, 57), (33, 69), (33, 57)],
        "urmp": [(65, 69), (64, 69), (65, 69)],
        "commu": [(0, 69), (40, 69), (40, 69)],
    }
    assert {name: [programs_and_pitches(name, its) for its in CONVENTIONS] for name in expected} == expected
    assert [mt3_slakh_program(program) for program in (1, 2, 25, 38, 45, 65, 75, 99)] == [0, 4, 24, 33, 48, 64, 73, 99]
    assert len({mt3_slakh_program(program) for program in range(96)}) == 34


def test_papers_keep_the_test_compositions_out_of_maps_training(tmp_path):
    names = ["MAPS_MUS-a_1_AkPnBcht", "MAPS_MUS-a_1_ENSTDkAm", "MAPS_MUS-b_AkPnBcht"]
    write_files(tmp_path, {f"{name}.wav": AUDIO for name in names} | {f"{name}.mid": [A] for name in names})
    splits = [list(load_corpus(f"maps:{tmp_path}", conventions=its)["split"]) for its in ("sounding", "mt3")]
    assert splits == [["train", "test", "train"], ["omitted", "test", "train"]]


def test_published_model_is_continued_and_scored_on_its_own_labels(tmp_path, monkeypatch):
    write_files(tmp_path / "data", {name.replace("05", "01"): its for name, its in LOOK_ALIKES["guitarset"][0].items()})
    model, source = (
        tiny_model(history=["Converted from a test."], max_target_length=2),
        f"guitarset:{tmp_path / 'data'}",
    )
    with pytest.warns(UserWarning, match="load it with conventions='mt3'"):
        list(score_corpus(Transcriber(model), load_corpus(source)))
    folder = train("finetune", model=model, data=source, output_dir=tmp_path / "out", max_steps=1, batch_size=1)
    assert json.loads((folder / "config.json").read_text())["conventions"] == "mt3"


def test_rwc_tracks_are_known_by_their_names(tmp_path):
    names = {"DRUMS 2": 128, "LOOP DRUMS": 128, "MELODY 1": 100, "Vocal.1": 100, "CHORUS": 101, "STEEL DRUM": 99}
    names |= {"SYN FX": 99, "CHORUS GT": 99, "VOLUME": 99}
    midi = mido.MidiFile()
    for index, name in enumerate(names):
        track = midi.add_track(name)
        track += [mido.Message("program_change", program=100 + index % 2), mido.Message("note_on", note=40 + index)]
    midi.save(tmp_path / "RWC_P001.mid")
    write_files(tmp_path, {"RWC_P001.wav": AUDIO})
    notes = sorted(notes_of(load_corpus(f"rwc_pop:{tmp_path}")[0]), key=lambda note: note.pitch)
    assert [note.instrument for note in notes] == list(names.values())


def test_linked_folders_are_followed_once(tmp_path):
    write_corpus(tmp_path / "elsewhere", 2)
    write_files(tmp_path / "elsewhere" / "guitars", LOOK_ALIKES["guitarset"][0])
    (tmp_path / "corpus").mkdir()
    (tmp_path / "corpus" / "linked").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere" / "circle").symlink_to(tmp_path / "corpus")
    assert len(load_corpus(tmp_path / "corpus", labelled=False)) == 3
    assert len(load_corpus(f"guitarset:{tmp_path / 'corpus'}")) == 1


def test_separated_stems_of_a_singing_corpus_are_read(tmp_path):
    labels = {"MIR-ST500_corrected.json": '{"1": [[0.5, 1.0, 69.0]]}'}
    write_files(tmp_path, labels | {"train/1/vocals.wav": AUDIO, "train/1/accompaniment.wav": AUDIO})
    (row,) = load_corpus(f"mir_st500:{tmp_path}")
    assert [stem["notes"]["pitch"] for stem in row["stems"]] == [[69], []]


@pytest.mark.parametrize("text", ["singing,drums", "\ufeffSinging\r\n\r\n Drums \r\n"])
def test_folder_says_which_instruments_its_labels_cover(text, tmp_path):
    write_corpus(tmp_path, 1)
    (tmp_path / "annotated.txt").write_bytes(text.encode())
    assert sorted(load_corpus(tmp_path)[0]["annotated"]) == ["drums", "singing"]
