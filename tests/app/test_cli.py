import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pretty_midi
import pytest
from helpers import DEMO, assert_one_tempo, assert_same_notes, run_python, tiny_model, visible

from hf_mt3 import MT3Processor, fetch_model, load_audio, read_notes


def test_transcribe_writes_midi_a_picture_and_a_summary(cli, command_result, tmp_path):
    status, output, error = cli("transcribe", DEMO, "-o", tmp_path / "a.mid", "--plot", "--tempo", 90)
    assert (status, error) == (0, "") and f"{len(command_result['notes'])} notes" in output and "Drums" in output
    assert_same_notes(read_notes(tmp_path / "a.mid"), command_result["notes"], 0.002)
    assert_one_tempo(pretty_midi.PrettyMIDI(str(tmp_path / "a.mid")), 90, rel=1e-4)
    assert visible(tmp_path) == ["a.mid", "a.png"]


def test_default_output_does_not_replace_the_labels_beside_a_recording(cli, tmp_path):
    (tmp_path / "song.mid").write_text("true labels")
    assert cli("transcribe", shutil.copy(DEMO, tmp_path / "song.ogg"))[0] == 0
    assert (tmp_path / "song.mid").read_text() == "true labels" and read_notes(tmp_path / "song-2.mid")


def test_bad_file_does_not_stop_a_batch_and_equal_stems_do_not_collide(cli, tmp_path):
    for name in ("x/song.ogg", "y/Song.ogg", "y/song-2.ogg"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(DEMO, tmp_path / name)
    (tmp_path / "bad.wav").write_text("no audio")
    status, output, error = cli(
        "transcribe", tmp_path / "bad.wav", tmp_path / "x/song.ogg", tmp_path / "y", "-o", tmp_path / "out"
    )
    assert status == 1 and "bad.wav" in error and "3 of 4" in error and output.count("\n") == 3
    assert visible(tmp_path / "out") == ["Song-3.mid", "song-2.mid", "song.mid"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.wav"], "missing.wav: no such file"),
        (["empty.wav"], "empty.wav: the file is empty"),
        (["text.wav"], "text.wav: not an audio"),
        (["folder"], "folder: is a folder with no audio"),
        ([DEMO, "--model", "folder"], "folder: not a model folder"),
        ([DEMO, "--model", "damaged"], "damaged: cannot be loaded"),
        ([DEMO, "--model", "foreign"], "does not transcribe music"),
        ([DEMO, "--model", "text.wav"], "hf-mt3 convert"),
        ([DEMO, "--model", "mt4"], "none of the names harmonic, mt3"),
        ([DEMO, "--model", "yourmt3"], "fetch https://huggingface.co/spaces/mimbres/YourMT3/"),
        ([DEMO, "--instruments", "piano,kazoo"], "choose from piano"),
        ([DEMO, "--precision", "half"], "choose from auto"),
        ([DEMO, "--device", "abacus"], "choose from cpu"),
        ([DEMO, "--time-signature", "waltz"], "write it like 3/4"),
        ([DEMO, "--model", "text.onnx"], "text.onnx: not an ONNX model"),
        ([DEMO, "-o", "out.txt"], "must end in"),
        ([DEMO, "-o", "text.wav/out.mid"], "cannot be written"),
        (["x" * 300], "name too long"),
        ([DEMO, "--first-downbeat", 99], "lies past the end"),
        ([DEMO, "--model", "mistyped"], "note_threshold must be a number"),
        ([DEMO, DEMO], "a folder is needed"),
    ],
)
def test_mistake_gives_one_line_and_leaves_the_output_alone(arguments, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(fetch_model("harmonic"), "damaged")
    config = Path(shutil.copytree(fetch_model("harmonic"), "mistyped"), "config.json")
    config.write_text(json.dumps(json.loads(config.read_text()) | {"note_threshold": "0.4"}))
    for folder in ("folder", "foreign"):
        os.mkdir(folder)
    files = {
        "empty.wav": "",
        "text.wav": "text",
        "text.onnx": "text",
        "out.mid": "earlier",
        "damaged/model.safetensors": "cut",
    }
    for name, text in (files | {"foreign/config.json": '{"model_type": "bert"}'}).items():
        (tmp_path / name).write_text(text)
    status, output, error = cli("transcribe", "-o", "out.mid", *arguments)
    assert (status, output, error.count("\n")) == (1, "", 1) and cause in error
    assert (tmp_path / "out.mid").read_text() == "earlier"


def test_token_model_folder_works_and_warns_in_one_line(cli, tmp_path):
    model = tiny_model(max_target_length=2)
    for part in (model, MT3Processor.from_config(model.config)):
        part.save_pretrained(tmp_path / "model")
    status, _, error = cli("transcribe", DEMO, "--model", tmp_path / "model", "-o", tmp_path / "a.csv")
    assert status == 0 and error.startswith(f"warning: {DEMO}: the segment at 0.0 s")
    assert (tmp_path / "a.csv").read_text().startswith("onset,offset,pitch")


def test_missing_extra_gets_a_one_line_hint(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, _, error = cli("transcribe", DEMO, "--plot", "-o", tmp_path)
    assert status == 1 and error.count("\n") == 1 and "pip install '.[plot]'" in error


def test_render_writes_audio_labels_and_stems(cli, tmp_path):
    assert cli("render", DEMO.with_suffix(".mid"), "-o", tmp_path, "--stems")[0] == 0
    notes = read_notes(tmp_path / "demo.mid")
    assert len(load_audio(tmp_path / "demo.flac")) / 16_000 > max(note.offset for note in notes)
    assert sorted(note for file in (tmp_path / "demo.stems").glob("*.mid") for note in read_notes(file)) == notes
    assert "overwrite" in cli("render", tmp_path / "demo.mid", "-o", tmp_path)[2]


def test_folder_gives_up_its_recordings_by_content_and_names_the_rest(cli, tmp_path):
    for name in ("a.m4b", "b", "c.dat"):
        shutil.copy(DEMO, tmp_path / name)
    (tmp_path / "lyrics.txt").write_text("la la la")
    status, _, error = cli("transcribe", tmp_path, "-o", tmp_path / "out")
    assert status == 0 and "3 of 3" in error and "skipped" in error and "lyrics.txt" in error
    assert visible(tmp_path / "out") == ["a.mid", "b.mid", "c.mid"]


@pytest.mark.parametrize("beside", [True, False])
def test_skip_existing_resumes_a_batch(beside, cli, tmp_path):
    for name in ("a.ogg", "b.ogg"):
        shutil.copy(DEMO, tmp_path / name)
    folder = tmp_path if beside else tmp_path / "out"
    folder.mkdir(exist_ok=True)
    assert cli("transcribe", tmp_path / "a.ogg", "-o", folder)[0] == 0
    (folder / "a.mid").write_text("mended since")
    arguments = [
        "transcribe",
        tmp_path / "a.ogg",
        tmp_path / "b.ogg",
        "--skip-existing",
        *["-o", folder] * (not beside),
    ]
    assert [cli(*arguments)[:2][1].count("->") for _ in range(2)] == [1, 0]
    assert (folder / "a.mid").read_text() == "mended since" and read_notes(folder / "b.mid")
    assert len(list(folder.glob("*.mid"))) == 2


def test_bars_can_be_corrected_and_the_notes_quantized(cli, tmp_path):
    flags = ["--time-signature", "3/4", "--first-downbeat", 1.2, "--tempo", 100, "--quantize"]
    assert cli("transcribe", DEMO, "-o", tmp_path / "a.json", *flags)[0] == 0
    result = json.loads((tmp_path / "a.json").read_text())
    assert result["time_signature"] == "3/4" and min(abs(time - 1.2) for time in result["downbeats"]) < 0.13
    steps = 24 * np.interp([note["onset"] for note in result["notes"]], result["beats"], range(len(result["beats"])))
    assert np.abs(steps - steps.round()).max() < 0.01


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["--version"],
        ["transcribe", "--no-such-flag"],
        ["evaluate", str(DEMO.with_suffix(".mid")), str(DEMO.with_suffix(".mid"))],
        ["transcribe", str(DEMO), "-o", "demo.musicxml", "--device", "cpu"],
    ],
    ids=lambda arguments: " ".join(arguments[:2])[:24],
)
def test_light_commands_never_load_torch(arguments, tmp_path):
    script = f"""
import sys
from pathlib import Path
from hf_mt3.app.cli import main
sys.argv[1:] = {arguments!r}
try:
    main()
except SystemExit as stop:
    print(stop.code or 0, sorted({{"torch", "transformers"}} & set(sys.modules)))
"""
    assert run_python("-c", script, cwd=tmp_path).splitlines()[-1] == f"{2 * ('--no-such-flag' in arguments)} []"
