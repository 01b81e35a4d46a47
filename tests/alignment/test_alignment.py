"""Scores are moved onto a rendered band, whose true notes are known."""

import numpy as np
import pytest
import soundfile
from helpers import DEMO, band_notes, onset_f1, waltz

from hf_mt3 import InputError, Note, Transcription, align, load_corpus, read_notes, render

RATE = 16_000


def with_rubato(notes, seed=0):
    times = np.arange(0, 90, 3.0)
    moved = np.r_[0, np.cumsum(3 * 1.2 ** np.random.default_rng(seed).uniform(-1, 1, len(times) - 1))]
    return [note.timed(*np.interp([note.onset, note.offset], times, moved).tolist()) for note in notes]


def random_piece(seed, seconds=16):
    """A piano's tune over its bass, in which no passage comes twice."""
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(rng.choice([0.25, 0.5], 4 * seconds))
    tune = [Note(time, time + 0.24, int(rng.integers(60, 80))) for time in onsets[onsets < seconds - 0.3]]
    return sorted(tune + [Note(time, time + 0.9, int(rng.integers(40, 56))) for time in range(seconds)])


@pytest.fixture(scope="module")
def played():
    return render(random_piece(0), seed=0).waveform[: 16 * RATE]


@pytest.mark.parametrize("semitones", [0, -3])
def test_rubato_and_another_key_are_followed(semitones, played, transcriber):
    score = Transcription.from_notes(with_rubato(random_piece(0))).transposed(semitones)
    assert onset_f1(random_piece(0), score["notes"]) < 0.3
    assert onset_f1(random_piece(0), align((played, RATE), score, transcriber)["notes"]) > 0.95


def test_introduction_and_applause_get_no_notes(played, transcriber):
    applause = np.random.default_rng(0).normal(0, 0.03, 5 * RATE).astype(np.float32)
    audio = np.concatenate([render(random_piece(1, 6), seed=0).waveform[: 6 * RATE], played, applause])
    found = align((audio, RATE), with_rubato(random_piece(0)), transcriber)["notes"]
    assert onset_f1([note.moved(6) for note in random_piece(0)], found) > 0.93


@pytest.mark.parametrize("early", [0.2, 0.3, 0.5])
def test_count_in_does_not_draw_the_first_chord_forward(early, transcriber):
    band = read_notes(DEMO.with_suffix(".mid"))
    count_in = Note(1.3 - early, 1.31 - early, 42, 110, is_drum=True)
    rendering = render([count_in, *(note.moved(1) for note in band)], seed=2)
    found = align((rendering.waveform, RATE), band, transcriber)["notes"]
    assert min(note.onset for note in found) == pytest.approx(1.3, abs=0.05)


def test_repeat_that_is_not_taken_is_left_out(played, transcriber):
    piece = random_piece(0)
    score = [note for note in piece if note.onset < 8] + [note.moved(8) for note in piece]
    assert onset_f1(piece, align((played, RATE), score, transcriber)["notes"]) > 0.9


@pytest.mark.parametrize("ending", ["mid", "musicxml"])
def test_command_keeps_the_scores_instruments_bars_and_words(ending, cli, tmp_path):
    true = read_notes(DEMO.with_suffix(".mid"))
    score = Transcription.load(DEMO.with_suffix(".mid"))
    slow = [note.timed(1.25 * note.onset, 1.25 * note.offset) for note in true]
    score = Transcription.from_notes(slow, tempo=80, first_downbeat=1.25 * score["downbeats"][0])
    score.save(tmp_path / f"score.{ending}")
    assert cli("align", DEMO, tmp_path / f"score.{ending}", "-o", tmp_path / "a.json")[0] == 0
    found = Transcription.load(tmp_path / "a.json")
    assert {note.instrument for note in found["notes"]} == {note.instrument for note in true}
    assert np.diff(found["downbeats"]) == pytest.approx(2.4, abs=0.1) and onset_f1(true, found["notes"]) > 0.85


def test_words_move_with_their_notes(played, transcriber):
    score = Transcription.from_notes(with_rubato(random_piece(0)))
    score["lyrics"] = [(note.onset, note.offset, f"word{note.pitch}") for note in score["notes"] if note.pitch > 75]
    words = align((played, RATE), score, transcriber)["lyrics"]
    expected = [note.onset for note in random_piece(0) if note.pitch > 75]
    assert [start for start, *_ in words] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("other", [random_piece(5), waltz(), band_notes(2, 110, 16)], ids=["alike", "waltz", "band"])
def test_another_pieces_score_is_refused(other, played, cli, tmp_path):
    soundfile.write(tmp_path / "a.wav", played, RATE)
    Transcription.from_notes(other).save(tmp_path / "other.mid")
    status, _, error = cli("align", tmp_path / "a.wav", tmp_path / "other.mid", "-o", tmp_path / "a.mid")
    assert status == 1 and "another piece" in error and not (tmp_path / "a.mid").exists()


def test_corpus_is_aligned_without_the_stretch_that_does_not_fit(played, tmp_path):
    soundfile.write(tmp_path / "a.wav", played, RATE)
    wrong = [note for note in random_piece(7) if 6 <= note.onset < 10]
    score = sorted([note for note in random_piece(0) if not 6 <= note.onset < 10] + wrong)
    Transcription.from_notes(note.timed(2 * note.onset, 2 * note.offset) for note in score).save(tmp_path / "a.mid")
    with pytest.raises(InputError, match=r"notes last 32 s and its audio 16 s.*--align"):
        load_corpus(tmp_path)
    first, last = load_corpus(tmp_path, align=True)
    assert 4.5 < first["duration"] < 7 and 4.5 < last["duration"] < 7
    notes = [Note(*values) for values in zip(*first["stems"][0]["notes"].values())]
    assert onset_f1([note for note in random_piece(0) if note.onset < first["duration"]], notes) > 0.9
