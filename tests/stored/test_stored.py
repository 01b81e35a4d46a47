"""What an earlier release wrote still opens. Each `format-N` folder is as that format's first release left it."""

import json
import shutil
from pathlib import Path

import pytest
import torch
from helpers import TASK, assert_same_notes, onset_f1, tones, write_corpus
from transformers import AutoModel, AutoProcessor, pipeline

from hf_mt3 import Note, Transcriber, Transcription, load_corpus, read_notes, train

FORMAT_1, FORMAT_2, FORMAT_3 = (Path(__file__).parent / f"format-{version}" for version in (1, 2, 3))
TUNE = tones([Note(0.2 + 0.3 * i, 0.45 + 0.3 * i, 60 + i * 2 % 7) for i in range(6)], 2.2), 16_000
NOTES = [Note(0.1, 0.4, 60, 90, 24), Note(0.25, 0.26, 36, 70, is_drum=True)]


def assert_as_stored(found, stored):
    expected = read_notes(stored / "harmonic.json")
    assert found
    if (
        stored == FORMAT_2
    ):  # It is migrated to today's reader, which finds its notes but may end or name them otherwise.
        assert onset_f1(expected, found) > 0.9
    else:
        assert_same_notes(found, expected, 0.001, velocities=True)


@pytest.mark.parametrize(
    "file",
    [*Path(__file__).parent.glob("*/result.json"), *Path(__file__).parent.glob("*/harmonic.json")],
    ids=lambda it: f"{it.parent.name}/{it.name}",
)
def test_json_result_opens_whole(file):
    stored, again = json.loads(file.read_text()), Transcription.load(file).to_json()
    assert [{name: note[name] for name in old} for note, old in zip(again["notes"], stored["notes"])] == stored["notes"]
    assert {name: again[name] for name in stored.keys() - {"notes"}} == {
        name: stored[name] for name in stored.keys() - {"notes"}
    }


def test_model_folder_gives_the_logits_that_it_gave():
    model = AutoModel.from_pretrained(FORMAT_1 / "run")
    logits = model(torch.linspace(0, 1, 32 * 512).view(1, 32, 512), labels=torch.tensor([[300, 50, 400, 1]])).logits
    assert logits[0, -1, :3].tolist() == pytest.approx([0.870761, 0.545951, -0.967600], abs=1e-4)
    assert AutoProcessor.from_pretrained(FORMAT_1 / "run").feature_extractor.segment_samples == 4000


def test_prepared_corpus_and_json_result_keep_their_notes():
    [piece] = load_corpus(FORMAT_1 / "corpus")
    assert [Note(*values) for values in zip(*piece["stems"][0]["notes"].values())] == NOTES
    assert read_notes(FORMAT_1 / "result.json") == NOTES


def test_prepared_corpora_of_both_schemas_train_together(tmp_path):
    [piece] = load_corpus(FORMAT_2 / "corpus")
    assert piece["stems"][0]["notes"]["part"] == [1, 0]
    data = [FORMAT_1 / "corpus", FORMAT_2 / "corpus"]
    assert train("finetune", model=FORMAT_2 / "harmonic", data=data, output_dir=tmp_path, max_steps=1).exists()


@pytest.mark.parametrize("stored", [FORMAT_1, FORMAT_2, FORMAT_3], ids=lambda folder: folder.name)
def test_harmonic_folder_gives_the_notes_that_it_gave_and_still_fine_tunes(stored, tmp_path):
    found = pipeline(TASK, model=str(stored / "harmonic"), precision="float32")(TUNE)["notes"]
    assert_as_stored(found, stored)

    data = write_corpus(tmp_path / "data", 1)
    tuned = train("finetune", model=stored / "harmonic", data=data, output_dir=tmp_path / "tuned", max_steps=1)
    before, after = (AutoModel.from_pretrained(folder) for folder in (stored / "harmonic", tuned))
    assert after.config.format_version == before.config.format_version
    assert not all(map(torch.equal, before.pitched.parameters(), after.pitched.parameters()))


@pytest.mark.parametrize("stored", [FORMAT_2, FORMAT_3], ids=lambda folder: folder.name)
def test_exported_graph_gives_the_notes_of_its_folder(stored):
    assert_as_stored(Transcriber(stored / "harmonic.onnx")(TUNE)["notes"], stored)


@pytest.mark.parametrize(
    ("stored", "features", "logits"),
    [(FORMAT_1, 82, [-1.131424, -1.691565, -1.440842]), (FORMAT_2, 126, [-0.342748, 0.109974, 0.679897])],
)
def test_metre_folder_gives_the_logits_that_it_gave(stored, features, logits):
    model = AutoModel.from_pretrained(stored / "metre", dtype=torch.float32)
    output = model(torch.linspace(0, 1, 8 * features).view(1, 8, features), torch.ones(1, 12, 8))
    assert output.beat_logits[0, :3].tolist() == pytest.approx(logits, abs=1e-4)


def test_metre_folder_without_a_chord_network_still_gives_chords():
    notes = [Note(beat / 2, beat / 2 + 0.45, pitch) for beat in range(16) for pitch in (45, 57, 60, 64)]
    result = Transcription.from_notes(notes, tempo=120, metre_model=FORMAT_2 / "metre")
    assert [label for *_, label in result["chords"]] == ["A:min"]


def test_training_goes_on_from_the_checkpoint(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(FORMAT_1, tmp_path / "copy"))
    stored = json.loads(Path("run/checkpoint-1/training_state.json").read_text())["recipe"]
    train("ymt3", **stored | {"max_steps": 2})
    assert "Resuming" in capsys.readouterr().out
    assert {state["step"] for state in torch.load("run/checkpoint-2/optimizer.bin")["state"].values()} == {2}
