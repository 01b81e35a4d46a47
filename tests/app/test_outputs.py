"""The command loses no file, and skips only what it has done."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import soundfile
from helpers import DEMO, random_song, tones, tune, visible

from hf_mt3 import Transcription, read_notes

COMMAND = [sys.executable, "-c", "from hf_mt3.app.cli import main; main()"]


@pytest.fixture(autouse=True)
def albums(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for album, tonic in (("a", 60), ("b", 72), ("c", 66)):
        os.mkdir(album)
        soundfile.write(f"{album}/01.wav", tones(tune(0.4, tonic)[:8], 4), 16_000)


def first_pitch(path):
    return read_notes(path)[0].pitch


@pytest.mark.parametrize("ending", ["mid", "csv"])
def test_made_up_name_replaces_only_its_own_unchanged_output_also_in_a_copied_folder(ending, cli, tmp_path):
    for album in "aab":
        assert cli("transcribe", album, "-o", "out", "--format", ending)[0] == 0
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)
    assert cli("transcribe", "b", "-o", "copy", "--format", ending, "--quantize")[0] == 0
    assert [first_pitch(f"copy/{name}") for name in visible("copy")] == [72, 60]

    (tmp_path / f"copy/01.{ending}").write_text("mended by hand")
    assert f"01-3.{ending}" in cli("transcribe", "a", "-o", "copy", "--format", ending)[1]
    assert (tmp_path / f"copy/01.{ending}").read_text() == "mended by hand"
    assert cli("transcribe", "b", "-o", "copy", "--format", ending, "--overwrite")[0] == 0
    assert first_pitch(f"copy/01.{ending}") == 72
    assert not any(
        b"01" in word and len(word) != 24 for word in (tmp_path / "copy/.hf-mt3-outputs").read_bytes().split()
    )


def test_users_files_beside_a_recording_and_a_plot_stay(cli, tmp_path):
    for name in ("a/01.mid", "song.png"):
        (tmp_path / name).write_text("mine")
    assert cli("transcribe", "a", "-o", "a")[0] == 0
    assert "song-2.png" in cli("transcribe", "a/01.wav", "-o", "song.csv", "--plot")[1]
    assert [(tmp_path / name).read_text() for name in ("a/01.mid", "song.png")] == ["mine", "mine"]


def test_a_file_that_is_saved_while_the_command_runs_stays(cli, tmp_path, monkeypatch):
    summary = Transcription.to_bytes
    monkeypatch.setattr(
        Transcription, "to_bytes", lambda *it: (tmp_path / "a/01.mid").write_text("mine") and summary(*it)
    )
    assert cli("transcribe", "a/01.wav")[0] == 0
    assert (tmp_path / "a/01.mid").read_text() == "mine" and first_pitch("a/01-2.mid") == 60


def test_runs_at_once_each_keep_their_result():
    runs = [subprocess.Popen([*COMMAND, "transcribe", album, "-o", "out"]) for album in "abc"]
    assert [run.wait() for run in runs] == [0, 0, 0]
    assert sorted(first_pitch(f"out/{name}") for name in visible("out")) == [60, 66, 72]


def test_named_file_is_replaced_with_its_mode_unless_it_is_protected(cli, tmp_path):
    (output := tmp_path / "x.mid").write_text("earlier")
    output.chmod(0o444)
    status, _, error = cli("transcribe", "a/01.wav", "-o", output)
    assert status == 1 and "write-protected" in error and output.read_text() == "earlier"
    output.chmod(0o600)
    assert cli("transcribe", "a/01.wav", "-o", output)[0] == 0
    assert first_pitch(output) == 60 and output.stat().st_mode & 0o777 == 0o600


def test_skip_existing_transcribes_another_song_of_the_same_name_and_then_skips_both(cli):
    written = [cli("transcribe", album, "-o", "out", "--skip-existing")[1].count("->") for album in "abab"]
    assert written == [1, 1, 0, 0] and [first_pitch(f"out/{name}") for name in visible("out")] == [72, 60]


@pytest.mark.parametrize("flags", [[], ["--stems"]])
def test_skip_existing_refuses_a_named_file_of_another_song(flags, cli):
    runs = [cli("transcribe", f"{album}/01.wav", "-o", "x.mid", "--skip-existing", *flags) for album in "aab"]
    assert [(status, output.count("->")) for status, output, _ in runs] == [(0, 1), (0, 0), (1, 0)]
    assert "--overwrite" in runs[2][2] and first_pitch("x.mid") == 60


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("output", ["-", "x.mid"])
def test_full_standard_output_gives_one_line(output):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "transcribe", "a/01.wav", "-o", output], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1 and done.stderr.count(b"\n") == 1 and b"No space" in done.stderr


def test_several_outputs_come_from_one_run_and_the_json_gives_the_same_score(cli, tmp_path):
    flags = ["--title", "Demo", "--transpose", "-2", "--tabs"]
    assert cli("transcribe", DEMO, "-o", "x.musicxml", "-o", "x.mid", "-o", "x.pdf", *flags)[0] == 0
    assert cli("transcribe", DEMO, "-o", "plain.json", "-o", "plain.musicxml")[0] == 0
    assert cli("arrange", "plain.json", "-o", "again/x.musicxml", *flags)[0] == 0
    assert cli("arrange", "plain.json", "-o", "again/plain.musicxml")[0] == 0
    for name in ("x.musicxml", "plain.musicxml"):
        assert (tmp_path / name).read_bytes() == (tmp_path / "again" / name).read_bytes()
    assert Transcription.load("x.mid")["key"] == "Bb major" and (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF")


def test_arrange_takes_every_edit_and_says_the_offset_for_a_daw(cli, tmp_path):
    random_song(1).save("song.mid")
    flags = ["--only", "bass,drums", "--key", "G major", "--transpose", 2, "--bars", "3\u20136", "--no-chords"]
    assert cli("arrange", "song.mid", "-o", "part.json", *flags)[0] == 0
    part = json.loads((tmp_path / "part.json").read_text())
    assert [track["program"] for track in part["tracks"]] == [33, 128]
    assert (part["key"], part["chords"], part["whole_score"]["first_bar"]) == ("A major", [], 3)
    assert "start the audio" in cli("arrange", "song.mid", "--whole-bars")[1] and read_notes("song-2.mid")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["-o", "song.mid"], "is the input itself"),
        (["--lead-sheet", "-o", "x.mid"], "--lead-sheet does not show in .mid; write .musicxml or .pdf"),
        (["--hands", "-o", "x.json"], "--hands does not show"),
        (["--bars", "90-99"], "song.mid: there are no bars 90 to 99"),
        (["--bars", "verse"], "write them like 17-32"),
        (["--key", "H"], "is no key"),
        (["--only", "tuba"], "no track is 'tuba'"),
        (["-o", "x" * 300 + ".mid"], "name too long"),
    ],
)
def test_arranging_mistake_gives_one_line(arguments, cause, cli):
    random_song(1).save("song.mid")
    status, output, error = cli("arrange", "song.mid", *arguments)
    assert (status, output, error.count("\n")) == (1, "", 1) and cause in error
    assert visible(".") == ["a", "b", "c", "song.mid"]


@pytest.mark.parametrize("command", [("transcribe", "a/01.wav"), ("align", "a/01.wav", "a/01.mid")])
def test_a_plot_has_no_place_beside_standard_output(command, cli):
    assert cli("transcribe", "a/01.wav")[0] == 0
    status, output, error = cli(*command, "-o", "-", "--plot")
    assert (status, output) == (1, "") and "can take no --plot" in error
