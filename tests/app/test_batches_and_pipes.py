import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from helpers import DEMO, band_notes, tones, tune

from hf_mt3 import read_notes, render

COMMAND = [sys.executable, "-c", "from hf_mt3.app.cli import main; main()"]


def run(*arguments, input=None, **environment):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=input, capture_output=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def write_song(folder, name, tonic):
    (folder / name).mkdir(parents=True)
    soundfile.write(folder / name / "other.wav", tones(tune(0.4, tonic)[:8], 4), 16_000)


def test_skip_existing_never_skips_what_was_not_transcribed(cli, tmp_path):
    songs, flat, kept = tmp_path / "songs", tmp_path / "flat", tmp_path / "kept"
    write_song(songs, "b", 60)
    for output in ([flat], [kept, "--keep-folders"]):
        assert cli("transcribe", songs, "--skip-existing", "-o", *output)[0] == 0
    write_song(songs, "a", 72)

    status, _, error = cli("transcribe", songs, "--skip-existing", "-o", flat)
    assert status == 1 and "--keep-folders" in error and os.listdir(flat) == ["other.mid"]
    status, output, _ = cli("transcribe", songs, "--skip-existing", "-o", kept, "--keep-folders")
    assert status == 0 and output.count("->") == 1
    assert read_notes(kept / "a" / "other.mid")[0].pitch == read_notes(kept / "b" / "other.mid")[0].pitch + 12


def test_stems_are_one_piece_and_an_empty_one_is_left_out(cli, tmp_path):
    stems = render(band_notes(1, 97, 15), seed=1).stems
    for stem in stems:
        name = {0: "drums", 33: "bass", 27: "other"}[stem.notes[0].program]
        soundfile.write(tmp_path / f"{name}.wav", stem.waveform, 16_000)
    soundfile.write(tmp_path / "vocals.wav", sum(stem.waveform for stem in stems) / 1000, 16_000, "FLOAT")
    status, _, error = cli("transcribe", tmp_path, "--stems", "-o", tmp_path / "song.json")
    result = json.loads((tmp_path / "song.json").read_text())
    assert status == 0 and "vocals.wav: left out as empty" in error and result["tempo"] == pytest.approx(97, abs=1)
    assert {128, 33} < {note.instrument for note in read_notes(tmp_path / "song.json")}


def test_very_quiet_recording_says_how_far_it_was_raised(transcriber):
    with pytest.warns(UserWarning, match=r"raised by \d\d dB"):
        transcriber((tones(tune(0.4)[:8], 4) * np.float32(10 ** (-50 / 20)), 16_000))


def test_batch_takes_a_format(cli, tmp_path):
    for name in "ab":
        shutil.copy(DEMO, tmp_path / f"{name}.ogg")
    assert cli("transcribe", tmp_path, "-o", tmp_path / "out", "--format", "musicxml")[0] == 0
    assert sorted(os.listdir(tmp_path / "out")) == ["a.musicxml", "b.musicxml"]


def test_pipes_carry_only_the_result_and_nothing_is_left_in_the_home_folder(command_result, tmp_path):
    environment = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / ".cache"), "HF_HOME": str(tmp_path / "hf")}
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("ORT_DISABLE_TELEMETRY")  # Importing the library has set it in this process.
        printed = run("transcribe", "-", "-o", "-", "--format", "json", input=DEMO.read_bytes(), **environment)
    assert len(json.loads(printed)["notes"]) == len(command_result["notes"]) and list(tmp_path.rglob("*")) == []


def test_path_that_the_console_cannot_show_is_written_all_the_same(tmp_path):
    run("export", "harmonic", tmp_path / "模型.onnx", PYTHONIOENCODING="cp1252")
    assert (tmp_path / "模型.onnx").stat().st_size > 10**6
