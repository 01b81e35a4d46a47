import pytest
import torch
from helpers import DEMO, TASK, noise, restless_model, tiny_jepa, tiny_model, tiny_muscriptor
from transformers import AutoModel, pipeline

from hf_mt3 import JEPAFeatureExtractor, Transcriber, Transcription, fetch_model

pytestmark = pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")


@pytest.mark.parametrize("ending", ["json", "csv"])
def test_confidence_is_kept_in_files(ending, command_result, tmp_path):
    command_result.save(tmp_path / f"a.{ending}")
    kept = [note.confidence for note in Transcription.load(tmp_path / f"a.{ending}")["notes"]]
    assert sorted(kept) == sorted(note.confidence for note in command_result["notes"]) and len(set(kept)) > 20


def test_a_folder_called_harmonic_does_not_replace_the_default(tmp_path, monkeypatch, command_result):
    monkeypatch.chdir(tmp_path)
    tiny_model().save_pretrained("harmonic")
    assert Transcriber()(DEMO) == command_result


def test_min_confidence_drops_only_the_doubtful_notes(transcriber, command_result):
    sure = [note for note in command_result["notes"] if note.confidence >= 0.8]
    assert transcriber(DEMO, min_confidence=0.8)["notes"] == sure and 0 < len(sure) < len(command_result["notes"])


@pytest.mark.parametrize("search", [{}, {"use_cache": False}, {"return_dict_in_generate": True}])
def test_token_models_give_the_same_confidence_by_either_search(search):
    transcribe, audio = pipeline(TASK, model=restless_model(seed=3), precision="float32"), (noise(6), 16_000)
    fast, found = (transcribe(audio, generate_kwargs=how)["notes"] for how in ({}, search))
    assert fast and all(0 < note.confidence <= 1 for note in fast) and found == fast
    assert [note.confidence for note in found] == pytest.approx([note.confidence for note in fast], abs=2e-3)


def test_token_model_reports_progress_as_it_goes():
    steps = list(
        Transcriber(restless_model(max_target_length=4, segment_samples=32_767)).follow([(noise(200), 16_000)])
    )
    seconds = [step.seconds for step in steps if step.result is None]
    assert len(seconds) > 2 and seconds == sorted(seconds) and seconds[0] < 70 and steps[0].total == 200


@pytest.mark.parametrize("preset", ["mt3", "mr-mt3", "yptf-moe-multi", "muscriptor", "jepa", "harmonic"])
def test_hidden_states_are_given_on_request(preset):
    others = {"muscriptor": tiny_muscriptor, "jepa": tiny_jepa}
    others["harmonic"] = lambda: AutoModel.from_pretrained(fetch_model("harmonic"))
    model = others[preset]() if preset in others else tiny_model(preset)
    processor = JEPAFeatureExtractor() if preset == "jepa" else model.default_processor()
    features = getattr(processor, "feature_extractor", processor)(noise(1), sampling_rate=16_000, return_tensors="pt")
    module = model.get_encoder() if hasattr(model, "decoder") else model
    with torch.no_grad():
        plain, full = (module(features["input_features"], output_hidden_states=it) for it in (None, True))
    assert plain.hidden_states is None and full.hidden_states and all(map(torch.is_tensor, full.hidden_states))
