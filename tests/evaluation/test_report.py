"""The one evaluator, through the command and through `score_corpus`."""

import json
from dataclasses import replace

import pytest
from helpers import random_notes, write_corpus

from hf_mt3 import Note, Transcription, load_corpus, mean_scores, read_notes, score_corpus, score_notes


def write(folder, share=1.0, files=8):
    for seed in range(files):
        notes = random_notes(seed)
        Transcription.from_notes(notes[: int(share * len(notes))], tempo=120).save(folder / f"{seed}.mid")
    return folder


def test_drum_keys_of_one_class_are_the_same_drum():
    true = [Note(0.5 * i, 0.5 * i + 0.01, pitch, is_drum=True) for i, pitch in enumerate((35, 40, 44, 57))]
    found = [replace(note, pitch=pitch) for note, pitch in zip(true, (36, 38, 42, 49))]
    scores = score_notes(true, found)
    assert scores["multi_f1_class"] == scores["drum_key_f1"] == 1
    assert score_notes(true, [replace(note, pitch=51) for note in true])["drum_key_f1"] == 0


def test_command_and_function_agree_on_partly_labelled_data(cli, transcriber, tmp_path):
    write_corpus(tmp_path, 2)
    for file in tmp_path.glob("*.mid"):
        Transcription.from_notes(replace(note, program=100) for note in read_notes(file)).save(file)
    (tmp_path / "annotated.txt").write_text("singing\n")
    results = list(score_corpus(transcriber, load_corpus(tmp_path)))
    for number, (result, _) in enumerate(results):
        result.save(tmp_path.parent / "found" / f"piece{number}.json")
    expected = mean_scores(scores for _, scores in results)
    for estimate in (["--model", "harmonic"], [tmp_path.parent / "found"]):
        means = json.loads(cli("evaluate", tmp_path, *estimate, "--json")[1])["mean"]
        assert means == pytest.approx({name: expected[name] for name in means}, abs=1e-3)


def test_report_has_intervals_counts_and_a_paired_comparison(cli, tmp_path):
    true, good, poor = (write(tmp_path / name, share) for name, share in (("true", 1), ("good", 0.9), ("poor", 0.5)))
    report = json.loads(cli("evaluate", true, good, "--baseline", poor, "--json")[1])
    low, high = report["intervals"]["onset_f1"]
    assert low < report["mean"]["onset_f1"] < high and len(report["files"]) == report["counts"]["files"] == 8
    assert report["counts"]["true_notes"] == sum(len(random_notes(seed)) for seed in range(8))
    assert report["instruments"]["guitar"]["files"] == 8 and report["settings"]["protocol"] == "default"
    compared = report["comparison"]["onset_f1"]
    assert compared["interval"][0] > 0.15 and compared["p"] < 0.01
    assert json.loads(cli("evaluate", true, good, "--baseline", good, "--json")[1])["comparison"]["onset_f1"]["p"] == 1
    assert "| Against the baseline |" in cli("evaluate", true, good, "--baseline", poor, "--markdown")[1]


def test_unreadable_estimate_counts_as_no_notes(cli, tmp_path):
    true, found = write(tmp_path / "true", files=2), write(tmp_path / "found", files=2)
    (found / "1.mid").write_bytes(b"MThd cut off")
    status, printed, error = cli("evaluate", true, found, "--json")
    assert status == 1 and "1.mid" in error and json.loads(printed)["mean"]["onset_f1"] == 0.5


def test_protocols_differ_as_their_papers_do():
    piano, kick, tom = Note(0, 1, 60), Note(1, 1.01, 36, is_drum=True), Note(2, 2.01, 45, is_drum=True)
    assert score_notes([piano, kick], [piano])["onset_f1"] == 1
    assert score_notes([piano, kick], [piano], protocol="mr-mt3")["onset_f1"] == pytest.approx(2 / 3)
    assert score_notes([kick, tom], [kick], protocol="yourmt3")["drum_f1"] == 1
    assert "onset_f1" not in score_notes([kick], []) and score_notes([kick], [], protocol="mt3")["onset_f1"] == 0
