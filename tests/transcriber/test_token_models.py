"""What lies between a token model's tokens and a result."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from helpers import assert_same_notes, needs_shared, noise, onset_f1, tiny_model, tones

import hf_mt3
from hf_mt3 import Note, Transcriber, cores
from hf_mt3.cores import FreeCores
from hf_mt3.inference import threads
from hf_mt3.inference.fast_copy import inference_copy


def scripted(monkeypatch, *segments):
    """A transcriber whose model writes these segments."""
    model = tiny_model(max_target_length=128)
    tokenizer = model.default_processor().tokenizer
    tokens = tokenizer.labels([[[0, *tokenizer(f"{segment} </s>").input_ids]] for segment in segments]).clamp_min(0)
    monkeypatch.setattr(model, "generate", lambda features, **options: tokens)
    return lambda **options: Transcriber(model)((noise(2.04 * len(segments)), 16_000), **options)["notes"]


def run_of(count):
    """Tokens for so many short notes, from pitch 71 up."""
    steps = range(1, count + 1)
    return " ".join(
        f"shift_{10 * i} velocity_1 pitch_{70 + i} shift_{10 * i + 5} velocity_0 pitch_{70 + i}" for i in steps
    )


def test_note_is_held_across_segments_that_disagree_on_its_instrument(monkeypatch):
    notes = scripted(
        monkeypatch,
        f"tie program_40 velocity_1 pitch_60 {run_of(8)}",
        "program_73 pitch_60 tie shift_50 velocity_0 pitch_60 velocity_1 pitch_62 shift_80 velocity_0 pitch_62",
    )
    held, after = Note(0, 2.548, 60, program=40), Note(2.548, 2.848, 62, program=40)
    assert_same_notes([note for note in notes() if note.pitch < 70], [held, after])
    assert [(n.offset, n.program) for n in notes(carry_ties=False) if n.pitch < 70] == [(2.04, 40), (2.84, 73)]


def test_note_is_held_where_the_next_segment_lists_it_an_octave_away(monkeypatch):
    [note] = scripted(
        monkeypatch, "tie program_40 velocity_1 pitch_60", "program_40 pitch_72 tie shift_50 velocity_0 pitch_72"
    )()
    assert (note.onset, note.offset, note.pitch) == (0, pytest.approx(2.548), 60)


def test_times_count_from_where_each_segments_audio_starts(monkeypatch):
    notes = scripted(monkeypatch, *[f"tie program_0 {run_of(1)}"] * 7)
    assert [note.onset for note in notes()] == pytest.approx([2.048 * segment + 0.1 for segment in range(7)])
    assert [note.onset for note in notes(carry_ties=False)] == [0.1, 2.14, 4.19, 6.24, 8.29, 10.34, 12.38]


@pytest.mark.parametrize("ties", ["", "program_0 pitch_60"])
@pytest.mark.parametrize(("step", "onsets"), [(2, [2.068]), (8, [2.02, 2.128])])
def test_onset_that_two_segments_hear_counts_once(monkeypatch, ties, step, onsets):
    struck = "program_0 velocity_1 pitch_60"
    notes = scripted(monkeypatch, f"tie shift_202 {struck}", f"{ties} tie shift_{step} {struck}".strip())()
    assert [note.onset for note in notes] == onsets


@pytest.mark.parametrize(("count", "programs"), [(2, {0}), (6, {0, 73})])
def test_few_notes_in_one_segment_are_a_slip_but_a_phrase_is_a_player(monkeypatch, count, programs):
    notes = scripted(monkeypatch, *[f"tie program_0 {run_of(15)}"] * 4, f"tie program_73 {run_of(count)}")()
    assert len(notes) == 60 + count and {note.program for note in notes} == programs


def test_player_is_not_swallowed_for_meeting_another_on_one_pitch(monkeypatch):
    piano = f"tie program_0 {run_of(15)}"
    flute = f"program_73 pitch_60 tie shift_5 velocity_0 pitch_60 {run_of(9)}"
    notes = scripted(monkeypatch, *[piano] * 4, f"{piano} velocity_1 pitch_60", flute)()
    assert sum(note.program == 73 for note in notes) == 9


def test_instruments_rename_a_like_player_and_leave_the_others_out(monkeypatch):
    notes = scripted(
        monkeypatch, "tie program_71 velocity_1 pitch_50 drum_36 program_32 pitch_38 shift_90 velocity_0 pitch_38"
    )
    assert [(note.pitch, note.program) for note in notes(instruments="flute")] == [(50, 73)]
    assert sorted((note.pitch, note.instrument) for note in notes(instruments="flute,bass,drums")) == [
        (36, 128),
        (38, 32),
        (50, 73),
    ]


def test_line_under_two_wrong_names_is_one_player_but_a_double_of_a_listed_one_is_left_out(monkeypatch):
    notes = scripted(monkeypatch, "tie program_52 velocity_1 pitch_50 program_80 pitch_50 shift_90 velocity_0 pitch_50")
    assert len(notes()) == 2
    assert [(note.pitch, note.program) for note in notes(instruments="piano")] == [(50, 0)]
    assert notes(instruments="synth_lead") == [note for note in notes() if note.program == 80]


@needs_shared("checkpoints")
def test_real_mt3_holds_a_note_at_16_seconds_keeps_a_singers_pitches_and_hears_a_flat_piano(real_mt3):
    transcribe = Transcriber(real_mt3, "cpu", sampling_rate=16_000)
    [long_note] = [note for note in transcribe(tones([Note(14.5, 18.5, 69)], 20))["notes"] if note.pitch == 69]
    assert (long_note.onset, long_note.offset) == pytest.approx((14.5, 18.5), abs=0.15)

    line = [Note(0.5 * i, 0.5 * i + 0.45, 48 + i % 5, program=100) for i in range(1, 9)]
    sung = hf_mt3.render(line, seed=1).waveform  # MT3 writes much of this voice twice, under two names.
    free, as_piano = (transcribe(sung, instruments=names)["notes"] for names in (None, "piano"))
    assert {(n.onset, n.pitch) for n in as_piano} == {(n.onset, n.pitch) for n in free if not n.is_drum} != set()

    chords = [Note(0.5 * i, 0.5 * i + 0.45, 52 + 5 * i % 12 + third) for i in range(1, 12) for third in (0, 7)]
    waveform, slower = hf_mt3.render(chords, seed=0).waveform, 2 ** (-0.45 / 12)
    flat_chords = [note.timed(note.onset / slower, note.offset / slower) for note in chords]
    flat, uncorrected = (transcribe(waveform, sampling_rate=round(16_000 * slower), tuning=it) for it in (None, 0))
    assert flat["tuning"] == pytest.approx(-45, abs=5)
    assert onset_f1(flat_chords, flat["notes"]) > onset_f1(flat_chords, uncorrected["notes"]) + 0.1


def test_threads_follow_the_free_cores_and_are_restored(monkeypatch):
    before, free = torch.get_num_threads(), [1]
    monkeypatch.setattr(threads._free_cores, "count", lambda: free[0])
    torch.set_num_threads(3)
    try:
        with threads.threads_for_free_cores() as adapt:
            counts = [torch.get_num_threads()]
            free[0] = 8
            adapt()
            counts.append(torch.get_num_threads())
            free[0] = 2
            adapt()
        assert [*counts, torch.get_num_threads()] == [1, 3, 3]
    finally:
        torch.set_num_threads(before)


def test_encoder_takes_the_cores_that_come_free_while_it_works(monkeypatch):
    model, before, used = tiny_model(), torch.get_num_threads(), []
    model.encoder.register_forward_pre_hook(lambda *_: used.append(torch.get_num_threads()))
    monkeypatch.setattr(threads._free_cores, "count", lambda: 2 if used else 1)
    torch.set_num_threads(2)
    try:
        model.generate(torch.rand(12, 256, 512), max_new_tokens=1)
    finally:
        torch.set_num_threads(before)
    assert used == [1, 2, 2]


@pytest.mark.parametrize(("available", "count"), [(1.95, 2), (1.4, 1), (0.2, 1), (3.8, 4)])
def test_a_core_that_is_shared_does_not_count(available, count, monkeypatch):
    clocks = iter([(-np.float64(1), 0.0, 0.0), (0.0, available, 4.0)])
    monkeypatch.setattr(FreeCores, "_clocks", staticmethod(lambda: next(clocks)))
    monkeypatch.setattr(cores, "core_budget", lambda: 4)
    assert FreeCores().count() == count


def test_clocks_that_stand_still_are_no_busy_machine(monkeypatch):
    clocks = iter([(-np.float64(1), 0.0, 0.0), (0.0, 0.1, 0.0)])
    monkeypatch.setattr(FreeCores, "_clocks", staticmethod(lambda: next(clocks)))
    monkeypatch.setattr(cores, "core_budget", lambda: 4)
    assert FreeCores().count() == 4


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({"cpu.max": "200000 100000"}, 2),
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_quota_limits_the_threads(files, count, monkeypatch, tmp_path):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_CGROUP", tmp_path)
    monkeypatch.setattr(cores, "allowed_cores", lambda: list(range(16)))
    monkeypatch.delenv("OMP_NUM_THREADS")
    assert cores.usable_threads() == FreeCores().count() == count


def test_fast_copy_outlasts_a_change_in_the_number_of_threads(monkeypatch):
    model, before, copies = tiny_model(hidden_size=256, intermediate_size=512), torch.get_num_threads(), []
    monkeypatch.setattr(threads._free_cores, "count", lambda: 8)
    for count in (1, 3, before):
        torch.set_num_threads(count)
        copies.append(inference_copy(model, "float32"))
    assert copies[0] is copies[1]
    model.decoder.head.weight.data[0, 0] += 1
    assert inference_copy(model, "float32") is not copies[0]


def test_calls_that_overlap_in_threads_leave_the_warning_filters_alone():
    transcribe, before = Transcriber(tiny_model(max_target_length=16)), list(warnings.filters)
    with pytest.warns(hf_mt3.LengthLimitWarning) as caught, ThreadPoolExecutor(4) as pool:
        inside = list(warnings.filters)
        list(pool.map(transcribe, [(noise(2, seed), 16_000) for seed in range(8)]))
        assert [it for it in warnings.filters if it[2] in (Warning, hf_mt3.LengthLimitWarning)] == [
            it for it in inside if it[2] in (Warning, hf_mt3.LengthLimitWarning)
        ]
    assert len(caught) >= 8 and warnings.filters == before
