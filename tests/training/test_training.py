import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch
from helpers import DEMO, ROOT, TASK, TINY, onset_f1, run_python, tiny_model, write_corpus, write_pair
from safetensors.torch import load_file
from transformers import pipeline

from hf_mt3 import (
    HarmonicConfig,
    InputError,
    MT3Processor,
    Note,
    Transcriber,
    fetch_model,
    load_corpus,
    train,
)
from hf_mt3.training import loop
from hf_mt3.training.arguments import make_recipe, parse_training_arguments
from hf_mt3.training.batches import Batches
from hf_mt3.training.models import starting_model
from hf_mt3.training.optimizers import AdamWScale, learning_rate
from hf_mt3.training.recipes import RECIPES
from hf_mt3.training.rendered_batches import RenderedBatches
from hf_mt3.training.thresholds import choose_thresholds

SCRIPT = ROOT / "examples" / "train.py"
SMALL = [f"{name}={value}" for name, value in TINY.items()] + ["segment_samples=8000"]
SMALL_JEPA = ["num_hidden_layers=1", "predictor_layers=1", "hidden_size=32", "transcriber_size=16"]
QUICK = {"max_steps": 2, "batch_size": 2}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_corpus(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    folder, model = tmp_path_factory.mktemp("start"), tiny_model(segment_samples=8000)
    for part in (model, MT3Processor.from_config(model.config)):
        part.save_pretrained(folder)
    return folder


def weights(folder):
    return load_file(folder / "model.safetensors")


def changed(before, after):
    return {name for name, tensor in weights(before).items() if not torch.equal(tensor, weights(after)[name])}


@pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
@pytest.mark.parametrize(
    "name", [name for name, recipe in RECIPES.items() if recipe.preset and name not in ("jepa-pretrain", "metre")]
)
def test_recipe_trains_a_folder_that_the_pipeline_runs(name, data, tmp_path):
    small = (
        {"preset": "jepa-small", "config": SMALL_JEPA}
        if "jepa" in name
        else {"config": [] if "harmonic" in name else SMALL}
    )
    folder = train(name, data=data, output_dir=tmp_path / "two steps", **QUICK, **small)
    earlier = train(name, data=data, output_dir=tmp_path / "one step", **QUICK | {"max_steps": 1}, **small)
    learnt = {tensor.split(".")[0] for tensor in changed(earlier, folder)}
    assert learnt and learnt.isdisjoint(RECIPES[name].freeze)
    assert all(tensor.isfinite().all() for tensor in weights(folder).values())
    assert pipeline(TASK, model=str(folder))(data / "piece0.wav")["duration"] == 4
    assert f"recipe `{name}`" in json.loads((folder / "config.json").read_text())["history"][0]


def test_finetuning_lowers_the_loss_and_validates_by_note_f1(data, start, tmp_path, capsys):
    train(
        "finetune",
        model=start,
        data=data,
        validation_data=data,
        output_dir=tmp_path,
        max_steps=40,
        learning_rate=0.01,
        eval_pieces=1,
    )
    lines = capsys.readouterr().out.splitlines()
    losses = [float(line.split("loss ")[1].split(",")[0]) for line in lines if "loss " in line]
    assert losses[1] < 0.7 * losses[0] and "validation_onset_f1" in lines[-1]


def test_run_keeps_its_metrics_its_best_weights_and_a_card(data, tmp_path):
    settings = {"data": data, "validation_data": data, "eval_pieces": 1, "eval_steps": 1, "learning_rate": 1.0}
    train("finetune", model="harmonic", output_dir=tmp_path, optimizer="adamw", warmup_steps=0, **settings, **QUICK)
    rows = [json.loads(line) for line in (tmp_path / "metrics.jsonl").read_text().splitlines()]
    scores = {row["step"]: row["validation_onset_f1"] for row in rows if "validation_onset_f1" in row}
    assert list(scores) == [0, 1, 2] and scores[0] > max(scores[1], scores[2]), "so high a rate ruins the model"
    assert not changed(Path(fetch_model("harmonic")), tmp_path / "best")
    card = (tmp_path / "README.md").read_text()
    assert all(text in card for text in ("learning_rate", "onset_f1", "3 pieces")) and str(data) not in card


def test_finished_folder_is_not_trained_again_on_other_data(data, start, tmp_path):
    train("finetune", model=start, data=data, output_dir=tmp_path / "run", **QUICK)
    with pytest.raises(InputError, match="max_steps"):
        train("finetune", model=start, data=write_corpus(tmp_path / "other", 1), output_dir=tmp_path / "run", **QUICK)


def test_tracker_that_is_not_installed_is_an_error(data, start, tmp_path):
    with pytest.raises(InputError, match="comet_ml"):
        train("finetune", model=start, data=data, output_dir=tmp_path, report_to="comet_ml", **QUICK)


def test_lora_is_merged_into_an_ordinary_model(data, start, tmp_path):
    train("finetune", model=start, data=data, output_dir=tmp_path, lora_rank=2, **QUICK)
    moved = changed(start, tmp_path)
    assert weights(tmp_path).keys() == weights(start).keys()
    assert moved and not any("norm" in name or "embedding" in name for name in moved)


def test_a_new_memory_learns_whole_beside_lora_under_muon(data, start, tmp_path):
    settings = {"model": start, "data": data, "gradient_accumulation_steps": 1} | QUICK
    folders = [
        train("mr-mt3-tuned", output_dir=tmp_path / rate, **settings | {"learning_rate": float(rate)})
        for rate in ("0", "0.01")
    ]
    moved = changed(*folders)
    assert {"memory.stack.norm.weight", "memory.projection.weight", "decoder.head.weight"} <= set(moved)
    assert not {"decoder.stack.norm.weight", "decoder.embedding.weight"} & set(moved)


@pytest.mark.parametrize("rank", [2, 16])
def test_muon_takes_a_model_in_which_all_or_nothing_is_a_wide_matrix(data, start, tmp_path, rank):
    train("finetune", model=start, data=data, output_dir=tmp_path, lora_rank=rank, optimizer="muon", **QUICK)
    assert changed(start, tmp_path)


def test_the_parts_network_alone_gets_through_a_batch_without_notes(tmp_path):
    write_pair(tmp_path / "data" / "a.wav", [Note(0, 0.1, 60)])
    soundfile.write(tmp_path / "data" / "a.wav", np.zeros(16_000), 16_000)
    settings = {"data": tmp_path / "data", "output_dir": tmp_path / "out", "freeze": ("pitched", "drums")}
    assert (train("finetune", model="harmonic", **settings, **QUICK) / "checkpoint-2").is_dir()


def test_memory_is_added_to_a_trained_model(data, start, tmp_path):
    train("mr-mt3-continued", model=start, data=data, output_dir=tmp_path, **QUICK)
    assert any(name.startswith("memory.") for name in weights(tmp_path))


def test_jepa_pretrains_without_labels_and_a_probe_leaves_the_encoder_unchanged(data, tmp_path):
    write_pair(tmp_path / "audio" / "a.wav", [Note(0, 3, 60)]).with_suffix(".mid").unlink()
    base = train(
        "jepa-pretrain",
        preset="jepa-small",
        config=SMALL_JEPA,
        data=tmp_path / "audio",
        output_dir=tmp_path / "base",
        **QUICK,
    )
    for name in ("jepa-probe", "jepa-probe-agnostic", "jepa-finetune"):
        folder = train(name, model=base, data=data, output_dir=tmp_path / name, **QUICK)
        assert bool(changed(base, folder)) == (name == "jepa-finetune")
        assert (folder / "preprocessor_config.json").read_text() == (base / "preprocessor_config.json").read_text()


@pytest.mark.parametrize(
    "flags",
    [
        ["--recipe", "mr-mt3", "--config", *SMALL],
        ["--recipe", "jepa-end-to-end", "--preset", "jepa-small", "--config", *SMALL_JEPA],
    ],
    ids=["tokens", "jepa"],
)
def test_run_that_is_killed_and_resumed_ends_with_the_weights_of_an_unbroken_one(flags, data, tmp_path):
    flags = [
        *flags,
        "--data",
        str(data),
        "--max_steps",
        "24",
        "--batch_size",
        "1",
        "--save_steps",
        "2",
        "--warmup_steps",
        "2",
    ]
    flags += ["--gradient_accumulation_steps", "2", "--output_dir"]
    with subprocess.Popen([sys.executable, SCRIPT, *flags, tmp_path / "broken"], stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("broken/checkpoint-*")) and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not (tmp_path / "broken" / "checkpoint-24").exists()
    folders = [train(**parse_training_arguments([*flags, str(tmp_path / name)])) for name in ("broken", "whole")]
    assert changed(*folders) == set()
    assert [folder.name for folder in folders[0].glob("checkpoint-*")] == ["checkpoint-24"]


def test_two_processes_train_together_on_different_samples(data, tmp_path):
    """Two processes see the batches that one process sees with two passes a step, so the weights must agree."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = {
        "preset": "jepa-small",
        "max_steps": 3,
        "batch_size": 2,
        "mixed_precision": "no",
        "optimizer": "adamwscale",
    }
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    launcher = [
        "-m",
        "torch.distributed.run",
        "--nproc_per_node",
        2,
        "--master_addr",
        "127.0.0.1",
        "--master_port",
        port,
    ]
    flags += ["--recipe", "jepa-end-to-end", "--data", data, "--validation_data", data, "--config", *SMALL_JEPA]
    output = run_python(
        *launcher, SCRIPT, *flags, "--output_dir", tmp_path / "two", env=os.environ | {"OMP_NUM_THREADS": "1"}
    )
    assert output.count("validation_onset_f1") == 2

    distances = []
    for passes in (2, 1):
        folder = tmp_path / f"one-{passes}"
        train(
            "jepa-end-to-end",
            data=data,
            config=SMALL_JEPA,
            output_dir=folder,
            gradient_accumulation_steps=passes,
            **settings,
        )
        name = "target_encoder.embedding.weight"
        distances.append((weights(folder)[name] - weights(tmp_path / "two")[name]).abs().mean())
    assert distances[0] < 0.02 * distances[1]


def test_lstm_whose_weights_share_one_buffer_as_on_a_gpu_is_saved_whole_and_resumes(data, tmp_path, monkeypatch):
    def in_one_buffer(*arguments):
        model, processor = starting_model(*arguments)
        for lstm in (module for module in model.modules() if isinstance(module, torch.nn.LSTM)):
            torch.nn.utils.vector_to_parameters(
                torch.nn.utils.parameters_to_vector(lstm.parameters()), lstm.parameters()
            )
            assert len({weight.untyped_storage().data_ptr() for weight in lstm.parameters()}) == 1
        return model, processor

    monkeypatch.setattr(loop, "starting_model", in_one_buffer)
    for steps in (1, 2):
        train("finetune", model="harmonic", data=data, output_dir=tmp_path, max_steps=steps, batch_size=1)
    assert weights(tmp_path / "checkpoint-2").keys() == weights(Path(fetch_model("harmonic"))).keys()


def test_finished_folder_refuses_other_data_and_the_card_remembers_both(start, tmp_path):
    first, second = write_corpus(tmp_path / "a" / "takes"), write_corpus(tmp_path / "b" / "takes")
    write_pair(second / "piece0.wav", [Note(0, 1, 60)])
    settings = {"model": start, "output_dir": tmp_path / "out", "batch_size": 1}
    for _ in range(2):
        train("finetune", data=first, max_steps=2, **settings)
    with pytest.raises(InputError, match="has finished its 2 steps on other data"):
        train("finetune", data=second, max_steps=2, **settings)
    history = json.loads((train("finetune", data=second, max_steps=5, **settings) / "config.json").read_text())[
        "history"
    ]
    assert [line.split(", ")[1] for line in history] == ["for 2 steps", "for 3 steps"]
    assert len({line.split(" on ")[1] for line in history}) == 2


def test_bundled_recipe_mixes_afresh_and_ends_in_averaged_weights_and_their_graph(data, tmp_path):
    write_corpus(tmp_path / "sounds" / "recordings" / "organ", 1)
    settings = {"model": "harmonic", "data": data, "sounds": tmp_path / "sounds", "output_dir": tmp_path / "out"}
    batches = [RenderedBatches(make_recipe("harmonic", **settings), run) for run in (1, 1, 2)]
    first, again, next_run, later = (it[n].waveforms for it, n in zip([*batches, batches[0]], (0, 0, 0, 1)))
    assert torch.equal(first, again) and not torch.equal(first, next_run) and not torch.equal(first, later)

    folder = train("harmonic", **settings, validation_data=data, eval_pieces=1, **QUICK)
    assert changed(folder, folder / "checkpoint-2") and changed(folder, Path(fetch_model("harmonic")))
    assert onset_f1(*(Transcriber(model)(DEMO)["notes"] for model in (folder, folder / "model.onnx"))) > 0.95


def test_thresholds_move_only_where_the_score_rises():
    config = HarmonicConfig()
    choose_thresholds(config, lambda: config.note_threshold - config.hit_threshold + 0.01 * config.voice_threshold)
    assert (config.note_threshold, config.hit_threshold, config.voice_threshold) == (0.45, 0.33, 0.6)


def test_corpus_is_scored_by_the_example(tmp_path):
    for ending in (".ogg", ".mid"):
        (tmp_path / f"demo{ending}").write_bytes(DEMO.with_suffix(ending).read_bytes())
    output = run_python(ROOT / "examples" / "score_corpus.py", tmp_path, "--output_dir", tmp_path / "out")
    assert json.loads(output)["onset_f1"] > 0.8 and (tmp_path / "out" / "demo.mid").exists()


def test_mistakes_are_named_before_training_starts(data, start, tmp_path):
    write_pair(tmp_path / "bad" / "a.wav", [Note(0, 1, 60)]).with_suffix(".mid").unlink()
    done = train("finetune", model=start, data=data, output_dir=tmp_path / "done", **QUICK)
    for settings, cause in [
        ({"data": tmp_path / "bad"}, "a.wav: audio without labels"),
        ({"model": ""}, "needs either --model"),
        ({"batch_size": 0}, "--batch_size cannot be 0"),
        ({"config": "hiden_size=3"}, "no field 'hiden_size'"),
        ({"freeze": "head"}, "no part 'head'"),
        ({"output_dir": start}, "not this run's"),
        ({"output_dir": done, "lora_rank": 4}, "was trained with --lora_rank 0"),
    ]:
        with pytest.raises(InputError, match=cause):
            train("finetune", **{"model": start, "data": data, "output_dir": tmp_path / "out"} | settings)
    assert not (tmp_path / "out").exists()


def test_memory_is_one_of_the_last_segments_chosen_evenly(tmp_path):
    write_pair(tmp_path / "scale.wav", [Note(0.5 * i, 0.5 * i + 0.5, 30 + i) for i in range(60)], seconds=30)
    model, recipe = (
        tiny_model("mr-mt3", segment_samples=8000),
        make_recipe("mr-mt3", data="x", output_dir="x", batch_size=240, consecutive_segments=False),
    )
    batch = Batches([load_corpus(tmp_path)], recipe, MT3Processor.from_config(model.config))[0]
    hops = (batch["labels"][:, 1] - batch["memory_input_ids"][:, 2])[
        batch["memory_input_ids"][:, 1] == 1135
    ]  # Tied pitches.
    assert np.bincount(hops) / len(hops) == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.08)


def test_memory_dropout_leaves_out_whole_instruments_but_no_label(tmp_path):
    duet = [Note(0.25 * i, 0.25 * i + 0.2, 50 + p, program=p) for i in range(120) for p in (0, 40)]
    write_pair(tmp_path / "duet.wav", duet, seconds=30)
    processor = MT3Processor.from_config(tiny_model("mr-mt3", segment_samples=8000).config)
    recipe = make_recipe(
        "mr-mt3", data="x", output_dir="x", batch_size=240, memory_dropout=0.25, consecutive_segments=False
    )
    batch = Batches([load_corpus(tmp_path)], recipe, processor)[0]

    for pitch in processor.tokenizer.convert_tokens_to_ids(["pitch_50", "pitch_90"]):
        remembered = (batch["memory_input_ids"] == pitch).sum(1)
        assert (remembered > 0).float().mean() == pytest.approx(0.75, abs=0.1)
        assert remembered[remembered > 0].median() == 4 and (batch["labels"] == pitch).any(1).all()


def test_mr_mt3s_batch_is_twelve_consecutive_segments_of_one_piece(tmp_path):
    write_pair(tmp_path / "scale.wav", [Note(0.5 * i, 0.5 * i + 0.5, 30 + i) for i in range(60)], seconds=30)
    processor = tiny_model("mr-mt3", segment_samples=8000).default_processor()
    batch = Batches([load_corpus(tmp_path)], make_recipe("mr-mt3", data="x", output_dir="x"), processor)[0]
    assert batch["labels"][1:, 1].diff().tolist() == [1] * 10  # Each ties the next pitch.
    assert len(batch["labels"]) == 12


@pytest.mark.parametrize("name", ["ymt3", "yptf-single"])
def test_one_channel_is_not_taught_to_leave_unlabelled_instruments_out(name, tmp_path):
    data = write_corpus(tmp_path / "voice only", 1)
    (data / "annotated.txt").write_text("singing\n")
    with pytest.raises(InputError, match="stems"):
        train(name, data=data, output_dir=tmp_path / "out", config=SMALL, **QUICK)


def test_adamwscale_steps_in_proportion_to_the_weights():
    parameter = torch.nn.Parameter(torch.tensor([3.0, -4.0]))
    parameter.grad = torch.tensor([2.0, -0.5])
    AdamWScale([parameter], lr=0.01, weight_decay=0.1).step()
    step = 0.01 * 12.5**0.5
    assert parameter.tolist() == pytest.approx([(3 - step) * 0.999, (-4 + step) * 0.999], abs=1e-5)


def test_yourmt3s_schedule():
    rates = [learning_rate(RECIPES["yptf-moe-multi"], step) for step in (0, 1000, 150_500, 300_000)]
    assert rates == pytest.approx([0.001, 0.01, 0.005005, 1e-5])
