"""On a real GPU, where there is one. TEST_DEVICE=cpu rehearses these tests."""

import os

import pytest
import torch
from helpers import DEMO, TASK, onset_f1, restless_model, tiny_jepa, tiny_muscriptor, tones, tune, write_corpus
from transformers import pipeline

import hf_mt3
from hf_mt3.events.vocabulary import END

DEVICE = os.environ.get("TEST_DEVICE", "cuda" if torch.cuda.is_available() else "")
pytestmark = [
    pytest.mark.skipif(not DEVICE, reason="there is no GPU"),
    pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning"),
]
MODELS = {
    "mt3": lambda: restless_model("mt3"),
    "mr-mt3": lambda: restless_model("mr-mt3", memory_length=4),
    # Both experts are chosen. With more, rounding decides between two that tie.
    "yourmt3": lambda: restless_model("yptf-moe-multi", pf2n="both", pf2n_channels=2, num_experts=2),
    "muscriptor": tiny_muscriptor,
    "jepa": tiny_jepa,
}


@pytest.mark.parametrize("precision", ["float32", "auto"])
def test_bundled_model_gives_the_cpus_notes(precision, demo_result):
    assert onset_f1(demo_result["notes"], pipeline(TASK, device=DEVICE, precision=precision)(DEMO)["notes"]) > 0.96


@pytest.mark.parametrize("family", MODELS)
def test_loss_and_tokens_are_the_cpus(family):
    model, notes = MODELS[family](), tune(0.3)[:4]
    processor = model.default_processor(hf_mt3.JEPAFeatureExtractor() if family == "jepa" else None)
    batch = hf_mt3.DataCollatorForTranscription(processor)([{"audio": (tones(notes, 1.4), 16_000), "notes": notes}])
    losses = []
    for device in ("cpu", DEVICE):
        torch.manual_seed(0)
        losses.append(model.to(device)(**{name: value.to(device) for name, value in batch.items()}).loss)
    losses[1].backward()
    assert losses[1].item() == pytest.approx(
        losses[0].item(), rel=0.2 if family == "jepa" else 0.01
    )  # It masks by chance.
    if model.can_generate():
        features = batch["input_features"].to(DEVICE)
        assert torch.equal(model.generate(features, precision="float32"), model.generate(features, use_cache=False))


@pytest.mark.parametrize("family", ["mt3", "mr-mt3", "muscriptor"])
def test_long_rows_that_share_slots_are_the_same_in_graphs(family):
    model = MODELS[family]().to(DEVICE)
    with torch.no_grad():
        model.decoder.head.weight[END] = 0
    features = torch.randn(3, 27, 512, generator=torch.manual_seed(0))
    settings = {"max_length": 270, "recording_ids": torch.arange(3)}
    expected = model.generate(features, do_sample=True, top_k=1, **settings)
    found = model.generate(features, batch_size=2, cache_implementation="static", **settings)
    assert expected.shape[1] == 270 and torch.equal(found, expected)


@pytest.mark.parametrize("compiled", [False, True])
def test_remixes_train(compiled, tmp_path):
    write_corpus(tmp_path / "sounds" / "recordings" / "organ", 1)
    settings = {
        "data": write_corpus(tmp_path / "data", 1),
        "sounds": tmp_path / "sounds",
        "output_dir": tmp_path / "run",
    }
    folder = hf_mt3.train(
        "harmonic", model="harmonic", **settings, batch_size=1, remixes=1, compile=compiled, max_steps=2
    )
    assert len(hf_mt3.Transcriber(folder, DEVICE)(DEMO)["notes"]) > 50


def test_training_resumes_with_every_tensor(tmp_path, capsys):
    settings = {"model": "harmonic", "data": write_corpus(tmp_path / "data", 1), "output_dir": tmp_path / "run"}
    for steps in (1, 2):
        folder = hf_mt3.train("finetune", max_steps=steps, **settings)
    assert "Resuming" in capsys.readouterr().out and hf_mt3.Transcriber(folder, DEVICE)(DEMO)["notes"]
