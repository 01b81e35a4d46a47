import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile
from helpers import DEMO, tones, tune, visible

from hf_mt3 import read_notes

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


def test_kept_folders_tell_songs_of_one_name_apart(cli, tmp_path):
    songs, kept = tmp_path / "songs", tmp_path / "kept"
    for name, tonic in (("b", 60), ("a", 72)):
        write_song(songs, name, tonic)
        status, output, _ = cli("transcribe", songs, "--skip-existing", "-o", kept, "--keep-folders")
        assert status == 0 and output.count("->") == 1
    assert read_notes(kept / "a" / "other.mid")[0].pitch == read_notes(kept / "b" / "other.mid")[0].pitch + 12


def test_very_quiet_recording_says_how_far_it_was_raised(transcriber):
    with pytest.warns(UserWarning, match=r"raised by \d\d dB"):
        transcriber((tones(tune(0.4)[:8], 4) * np.float32(10 ** (-50 / 20)), 16_000))


def test_batch_takes_a_format(cli, tmp_path):
    for name in "ab":
        shutil.copy(DEMO, tmp_path / f"{name}.ogg")
    assert cli("transcribe", tmp_path, "-o", tmp_path / "out", "--format", "musicxml")[0] == 0
    assert visible(tmp_path / "out") == ["a.musicxml", "b.musicxml"]


def test_pipes_carry_only_the_result_and_nothing_is_left_in_the_home_folder(command_result, tmp_path):
    environment = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / ".cache"), "HF_HOME": str(tmp_path / "hf")}
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("ORT_DISABLE_TELEMETRY")  # Importing the library has set it in this process.
        printed = run("transcribe", "-", "-o", "-", "--format", "json", input=DEMO.read_bytes(), **environment)
    assert len(json.loads(printed)["notes"]) == len(command_result["notes"]) and list(tmp_path.rglob("*")) == []


def test_path_that_the_console_cannot_show_is_written_all_the_same(tmp_path):
    run("export", "harmonic", tmp_path / "模型.onnx", PYTHONIOENCODING="cp1252")
    assert (tmp_path / "模型.onnx").stat().st_size > 10**6
