import contextlib

import numpy as np
import pytest
from helpers import assert_same_notes, random_notes, write_pair

from hf_mt3 import InputError, Note, Transcription, load_corpus, read_notes
from hf_mt3.music import tables

TWO = [Note(0.5, 1, 60), Note(1, 1.5, 64)]
BASS = [Note(0.5, 1, 33), Note(1, 1.5, 40)]
TOOLS = {
    "basic_pitch.csv": (
        "start_time_s,end_time_s,pitch_midi,velocity,pitch_bend\n1,1.5,64,80,1,0,1\n0.5,1,60,80,1\n",
        TWO,
    ),
    "maps.txt": ("OnsetTime\tOffsetTime\tMidiPitch\r\n0.5\t1.0\t60\r\n1.0\t1.5\t64\r\n", TWO),
    "onsets_and_frames.tsv": (
        "# onset,offset,note,velocity\n0.50\t1.00\t60.00\t80.00\n1.00\t1.50\t64.00\t80.00\n",
        TWO,
    ),
    "mirex.txt": ("0.50\t1.00\t261.63\n1.00\t1.50\t329.63\n", TWO),
    "mirex_aligned.lab": ("  0,50   1,00   261,63\n  1,00   1,50   329,63\n", TWO),
    "mirex_bass.csv": ("onset,offset,pitch\n0.5,1,55.0\n1,1.5,82.41\n", BASS),
    "tony.csv": ("0.5,261.626,0.5,0.8,\n1.0,329.628,0.5,0.7,\n", TWO),
    "tony_bare.csv": ("0.5,261.626,0.5\n1.0,329.628,0.5\n", TWO),
    "sonic_visualiser.csv": ("TIME,VALUE,DURATION,LEVEL,LABEL\n0.5,60,0.5,0.8,\n1,64,0.5,0.8,a b\n", TWO),
    "units.csv": ("Onset (ms),Duration [ms],Frequency (Hz)\n500,500,55\n1000,500,82\n", BASS),
    "names.csv": ("onset,offset,pitch\n0.5,1,C4\n1,1.5,Fb4\n", TWO),
    "excel.csv": (
        "sep=;\nonset;offset;pitch;is_drum\n0,5;1;60;FALSCH\n1;1,01;36;WAHR\n",
        [TWO[0], Note(1, 1.01, 36, is_drum=True)],
    ),
    "instruments.csv": (
        "onset,offset,pitch,instrument\n0.5,1,40,bass\n1,1.01,36,Drums\n2,3,70,French horn\n",
        [Note(0.5, 1, 40, program=33), Note(1, 1.01, 36, is_drum=True), Note(2, 3, 70, program=60)],
    ),
    "float_version.json": ('{"format_version": 1.0, "notes": [{"onset": 0.5, "offset": 1, "pitch": 60}]}', TWO[:1]),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", TOOLS)
def test_tables_are_read_as_other_tools_write_them(name, encoding, tmp_path):
    (tmp_path / name).write_bytes(TOOLS[name][0].encode(encoding))
    assert_same_notes(read_notes(tmp_path / name), TOOLS[name][1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,offset,pitch\n0.5,1,60.4\n1,2,71.7\n", "hertz or MIDI keys; name the column frequency or pitch_midi"),
        ("onset,offset,pitch\n3,0.5,60\n", "line 2: 'offset'.*name it duration"),
        ("0.5,60,100\n1,64,100\n", "could be an offset, a length or a pitch; add a first line"),
        ("onset,offset,pitch,instrument\n0,1,60,kazoo\n", "line 2: 'instrument' is 'kazoo'.*add a column program"),
        ("onset,start,offset,pitch\n0,0,1,60\n", "several columns could be the onset"),
        ("onset,offset,pitch\n0,1," + "6" * 200_000, "line 2: longer than the limit"),
        ("onset,offset,pitch\n" + "0,1,60\n" * 1_100_000, "limit of 1,000,000 rows"),
    ],
    ids=lambda value: value[:30],
)
def test_ambiguous_or_oversized_table_gets_the_cause_and_the_way_out(text, message, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_notes(tmp_path / "a.csv")


def test_musicnets_samples_are_read_as_samples_and_its_programs_from_one(tmp_path):
    header = "start_time,end_time,instrument,note,start_beat,end_beat,note_value"
    (tmp_path / "a.csv").write_text(f"{header}\n22050,44100,42,60,0.0,1.0,Quarter\n")
    assert [(it.onset, it.offset, it.pitch, it.program) for it in read_notes(tmp_path / "a.csv")] == [(0.5, 1, 60, 41)]


@pytest.mark.parametrize("ending", ["notes", "mirex"])
def test_tables_with_other_endings(ending, tmp_path):
    (tmp_path / f"a.{ending}").write_text("0.5\t1.0\t440.0\n1.0\t1.5\t261.6\n")
    assert [note.pitch for note in read_notes(tmp_path / f"a.{ending}")] == [69, 60]


def test_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(tables.MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 192 MiB"):
        read_notes(tmp_path / "a.csv")


def test_tables_serve_as_labels_in_training_and_evaluation(cli, tmp_path):
    for folder in ("true", "found"):
        write_pair(tmp_path / folder / "a.wav", TWO)
    (tmp_path / "true" / "a.mid").unlink()
    (tmp_path / "true" / "a.txt").write_text(TOOLS["mirex.txt"][0])
    [row] = load_corpus(tmp_path / "true")
    assert row["stems"][0]["notes"]["pitch"] == [60, 64]
    assert '"onset_f1": 1.0' in cli("evaluate", tmp_path / "true", tmp_path / "found", "--json")[1]


@pytest.mark.parametrize("name", ["a.mid", "a.csv", "a.json", "mirex.txt", "tony.csv", "basic_pitch.csv"])
def test_damaged_files_give_notes_or_an_input_error(name, tmp_path):
    path, rng = tmp_path / name, np.random.default_rng(0)
    path.write_text(TOOLS[name][0]) if name in TOOLS else Transcription.from_notes(random_notes(0, 12)).save(path)
    whole, outcomes = np.frombuffer(path.read_bytes(), np.uint8), set()
    for _ in range(600):
        data = whole[: rng.integers(1, len(whole) + 1) if rng.random() < 0.3 else None].copy()
        places = rng.integers(len(data), size=rng.integers(0, 5))
        data[places] = rng.integers(256, size=len(places)) if rng.random() < 0.5 else rng.choice(whole, len(places))
        path.write_bytes(data.tobytes())
        notes = None
        with contextlib.suppress(InputError):
            notes = read_notes(path)
        assert all(
            0 <= n.onset <= n.offset < np.inf and 0 <= n.pitch < 128 and 0 < n.velocity < 128 for n in notes or ()
        )
        outcomes.add(notes is None)
    assert outcomes == {True, False}
