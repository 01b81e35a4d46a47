import os
import subprocess
import sys
from xml.etree import ElementTree

import mido
import pytest
from helpers import DEMO, SHARED, needs_shared, tune

from hf_mt3 import Note, Transcription, load_audio
from hf_mt3.lyrics.recognition import on_sung_notes, sung_stretches

SMALLEST = "openai/whisper-tiny"


def with_words(words, language="en"):
    """Each word starts on the note of its number, and lasts until the next one."""
    melody = tune(0.5, program=100)
    result = Transcription.from_notes(melody, tempo=120, first_downbeat=0)
    edges = [melody[number].onset for number in words] + [melody[max(words) + 3].onset - 0.2]
    result.update(lyrics=list(zip(edges, edges[1:], words.values())), language=language)
    return result


def syllables(result, tmp_path):
    result.save(tmp_path / "a.musicxml", lead_sheet=True)
    lyrics = ElementTree.parse(tmp_path / "a.musicxml").iter("lyric")
    return [(it.findtext("text"), it.findtext("syllabic"), it.find("extend") is not None) for it in lyrics]


def test_words_are_split_over_their_notes_with_melismas(tmp_path):
    result = with_words({0: "Morning", 2: "light", 5: "wonderful"})
    assert syllables(result, tmp_path) == [
        *[("Morn", "begin", False), ("ing", "end", False), ("light", "single", True)],
        *[("won", "begin", False), ("der", "middle", False), ("ful", "end", False)],
    ]
    result.save(tmp_path / "a.mid")
    assert "".join(it.text for it in mido.MidiFile(tmp_path / "a.mid") if it.type == "lyrics").split() == [
        *("Morning", "light", "wonderful")
    ]


def test_language_without_spaces_gets_a_character_for_each_note(tmp_path):
    result = with_words({0: "きょうは", 3: "晴れ"}, "ja")
    assert [text for text, *_ in syllables(result, tmp_path)] == ["きょ", "う", "は", "晴", "れ"]
    result.save(tmp_path / "a.mid")
    assert "晴".encode() in (tmp_path / "a.mid").read_bytes()


def test_words_stay_text(tmp_path):
    result = with_words({0: "<b>", 1: "&amp;", 2: "</svg>"})
    assert [text for text, *_ in syllables(result, tmp_path)] == ["<b>", "&amp;", "</svg>"]
    assert "<b>" in "".join(ElementTree.fromstring(result.engrave()[0]).itertext())


def test_whisper_hears_every_sung_note_of_a_long_song_and_no_interlude():
    melody = [Note(start + 0.5 * i, start + 0.5 * i + 0.4, 60, program=100) for start in (10, 110) for i in range(150)]
    stretches = list(sung_stretches(melody))
    assert all(end - start <= 30 and (end < 86 or start > 109) for start, end in stretches)
    assert all(sum(start <= note.onset < end for start, end in stretches) == 1 for note in melody)
    assert on_sung_notes([(9.0, 10.6, "sung"), (95.0, 96.0, "invented")], melody) == [(10, 10.6, "sung")]


def test_whisper_is_loaded_on_the_device_that_was_chosen(cli, tmp_path, monkeypatch):
    devices = []

    def absent(task, model, device):
        devices.append(device)
        raise OSError

    monkeypatch.setattr("transformers.pipeline", absent)
    assert cli("transcribe", DEMO, "--lyrics", "--device", "cpu", "-o", tmp_path / "a.json")[0] == 1
    assert devices == ["cpu"]


def test_offline_error_says_which_model_to_fetch(cli, tmp_path):
    status, _, error = cli("transcribe", DEMO, "--lyrics", "-o", tmp_path / "a.json")
    assert status == 1 and "hf download openai/whisper-small" in error and not (tmp_path / "a.json").exists()


@pytest.fixture(scope="module")
def whisper(tmp_path_factory):
    """The only download of the tests."""
    folder = tmp_path_factory.mktemp("whisper")
    patterns = ["*.json", "*.txt", "*.safetensors"]
    arguments = f"{SMALLEST!r}, local_dir={str(folder)!r}, allow_patterns={patterns}"
    fetch = f"import huggingface_hub; huggingface_hub.snapshot_download({arguments})"
    done = subprocess.run([sys.executable, "-c", fetch], env=os.environ | {"HF_HUB_OFFLINE": "0"}, capture_output=True)
    if done.returncode:
        pytest.skip(f"{SMALLEST} cannot be downloaded")
    return folder


def test_instrumental_music_gets_no_words(whisper, transcriber):
    assert transcriber(DEMO, lyrics=True, lyrics_model=whisper)["lyrics"] == []


@needs_shared("mixes")
def test_words_of_a_real_song_are_heard_on_its_notes(whisper, transcriber):
    clip = SHARED / "mixes" / "song" / "ultrastar_ATalkWithGeorge.flac"
    sung = {line.split()[1].lower().strip(",.") for line in clip.with_suffix(".words").read_text().splitlines()}
    result = transcriber((load_audio(clip), 16_000), lyrics=True, lyrics_model=whisper)
    heard = {word.lower().strip(",.") for *_, word in result["lyrics"]}
    assert result["language"] == "en" and len(heard & sung) > len(sung) / 2
    assert len(result.to_json()["lyrics"]) == len(result["lyrics"])
