import json
from dataclasses import replace

import evaluate
import mir_eval
import numpy as np
import pytest
from helpers import random_notes

from hf_mt3 import METRIC_PATH, Note, Transcription, mean_scores, score_notes

TRUE = [
    Note(0, 1, 60),
    Note(1, 2, 62, program=40),
    Note(2, 3, 64, program=24),
    Note(3, 4, 65, program=24),
    Note(0, 0.01, 36, is_drum=True),
    Note(1, 1.01, 42, is_drum=True),
    Note(2, 2.01, 49, is_drum=True),
]
FOUND = [
    Note(0.04, 1.5, 60),  # The offset is wrong.
    Note(1, 2, 62, program=48),  # Strings, but of another MIDI class.
    Note(2, 3, 64, program=25),  # Another guitar.
    Note(3.06, 4, 65, program=73),  # Late.
    Note(0, 0.5, 36, is_drum=True),
    Note(1, 1.01, 46, is_drum=True),
]


def test_each_score_on_a_worked_example():
    expected = {
        **{"onset_f1": 3 / 4, "onset_offset_f1": 2 / 4, "class_onset_f1": 3 / 4},
        **{"drum_f1": 4 / 5, "drum_three_class_f1": 1},
        **{"multi_onset_f1_flat": 8 / 13, "multi_onset_f1_class": 8 / 13},
        **{"multi_onset_f1_midi_class": 6 / 13, "multi_onset_f1_full": 4 / 13},
        **{"multi_f1_flat": 6 / 13, "multi_f1_class": 6 / 13, "multi_f1_midi_class": 4 / 13, "multi_f1_full": 2 / 13},
        **{"onset_f1_piano": 1, "onset_f1_strings": 1, "onset_f1_guitar": 2 / 3},
        **{"instrument_precision": 2 / 5, "instrument_recall": 2 / 4, "instrument_f1": 4 / 9},
        **{"instrument_class_f1": 8 / 9, "leakage_ratio": 5 / 4},
    }
    scores = score_notes(TRUE, FOUND)
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_frames_are_counted_once_where_notes_overlap():
    scores = score_notes([Note(0, 1.6, 60), Note(0.8, 3.2, 60, program=1)], [Note(2.4, 4.0, 60)])
    assert (scores["frame_precision"], scores["frame_recall"]) == pytest.approx((0.5, 0.25), abs=0.006)


@pytest.mark.parametrize("seed", range(8))
def test_note_scores_are_mir_evals(seed):
    rng = np.random.default_rng(seed)
    true = [replace(note, pitch=60 + note.pitch % (1 + seed)) for note in random_notes(seed, 700, 25, drums=False)]
    found = [note.moved(abs(rng.normal(0, 0.06))) for note in true[::2] + true[::3]]
    arrays = [
        array
        for notes in (true, found)
        for array in (
            np.array([(n.onset, n.offset) for n in notes]),
            mir_eval.util.midi_to_hz(np.array([n.pitch for n in notes])),
        )
    ]
    scores = score_notes(true, found)
    for name, ratio in (("onset", None), ("onset_offset", 0.2)):
        expected = mir_eval.transcription.precision_recall_f1_overlap(*arrays, offset_ratio=ratio)[:3]
        assert [scores[f"{name}_{kind}"] for kind in ("precision", "recall", "f1")] == pytest.approx(expected)


def test_nothing_found_scores_zero_and_nothing_to_find_is_left_out():
    assert score_notes(TRUE, [])["onset_f1"] == 0 and score_notes([], FOUND) == {"true_notes": 0, "found_notes": 6}
    means = mean_scores([score_notes(TRUE, FOUND), score_notes(TRUE[:1], TRUE[:1])])
    assert (means["onset_f1"], means["drum_f1"], means["leakage_ratio"]) == pytest.approx((7 / 8, 4 / 5, 6 / 5))


def test_evaluate_metric_takes_results_notes_and_files(tmp_path):
    Transcription.from_notes(TRUE).save(tmp_path / "true.json")
    metric = evaluate.load(METRIC_PATH)
    metric.add(prediction=Transcription.from_notes(FOUND), reference=tmp_path / "true.json")
    scores = metric.compute(predictions=[[dict(note) for note in FOUND]], references=[TRUE])
    assert scores == pytest.approx(score_notes(TRUE, FOUND))


def test_command_scores_folders_and_draws_the_errors(cli, tmp_path):
    for path, notes in (("true/x/a.mid", TRUE), ("true/b.mid", TRUE), ("found/a.json", FOUND)):
        Transcription.from_notes(notes).save(tmp_path / path)
    status, output, error = cli(
        "evaluate", tmp_path / "true", tmp_path / "found", "--json", "--plot", tmp_path / "plots"
    )
    report = json.loads(output)
    assert status == 0 and "b has no estimate" in error and (tmp_path / "plots" / "x" / "a.png").exists()
    assert (report["format_version"], report["files"]["x/a"]["onset_f1"], report["mean"]["onset_f1"]) == (
        1,
        0.75,
        0.375,
    )
    assert "onset_f1 0.750" in " ".join(cli("evaluate", tmp_path / "true/b.mid", tmp_path / "found/a.json")[1].split())


def test_parts_f1_matches_tracks_one_to_one_whatever_their_names():
    upper, lower = (
        [Note(i, i + 1, pitch, program=40, part=part) for i in range(4)] for part, pitch in enumerate((72, 60))
    )
    renamed = [Note(n.onset, n.offset, n.pitch, program=70 + n.part) for n in upper + lower]
    merged = [Note(n.onset, n.offset, n.pitch, program=40) for n in upper + lower]
    assert [score_notes(upper + lower, found)["parts_f1"] for found in (renamed, merged, [])] == [1, 0.5, 0]
    assert score_notes(upper + lower, merged)["class_onset_f1"] == 1


def test_melody_f1_counts_sung_frames_in_any_octave():
    true = [Note(0, 1, 60, program=100), Note(0, 2, 48)]
    scores = score_notes(true, [Note(0.5, 1, 72, program=100), Note(0, 0.5, 60, program=73)])
    assert scores["melody_f1"] == pytest.approx(2 / 3) and "bass_f1" not in scores


def test_singing_is_also_scored_at_100_ms_and_chroma_forgives_the_octave():
    sung = [Note(1.0, 2.0, 60, program=100)]
    late, octave = (
        score_notes(sung, [it]) for it in (Note(1.08, 2.0, 60, program=100), Note(1.0, 2.0, 72, program=100))
    )
    assert (late["onset_f1"], late["onset_f1_singing_100ms"]) == (0, 1)
    assert (octave["onset_f1"], octave["chroma_onset_f1"]) == (0, 1)
