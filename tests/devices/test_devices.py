import json
import os
import pickle
from pathlib import Path

import pytest
import torch
from helpers import DEMO, ROOT, TASK, noise, onset_f1, restless_model, run_python, tiny_muscriptor, write_corpus
from torch.utils._python_dispatch import TorchDispatchMode
from transformers import pipeline

import hf_mt3
from hf_mt3.inference.kv_cache import static_cache
from hf_mt3.training.batches import Batches
from hf_mt3.training.optimizers import update_weights
from hf_mt3.training.recipes import RECIPES

pytestmark = pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
WITH_HELPERS = os.environ | {"PYTHONPATH": str(ROOT / "tests")}


def test_every_family_runs_and_trains_within_a_gpus_rules():
    report = json.loads(run_python(Path(__file__).with_name("on_simulated_device.py"), env=WITH_HELPERS))
    assert report.pop("operators") > 80 and "harmonic" in report.pop("with notes"), "empty results would always agree"
    assert report["lacking"]["MPS"].pop("aten.put_.default") == "?", "the script's own call, which must be noticed"
    assert report == {"differing": [], "lacking": {"MPS": {}, "CUDA": {}}, "float64": []}


@pytest.mark.filterwarnings("ignore:int8 needs")
@pytest.mark.parametrize("capabilities", [{"avx2": True}, {"neon": True}], ids=["AVX2", "ARM"])
@pytest.mark.parametrize("precision", ["auto", "int8"])
def test_other_cpus_agree_with_this_one(capabilities, precision, monkeypatch, demo_result):
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: capabilities)
    for model in (restless_model(), tiny_muscriptor(initializer_range=0.2)):
        features = torch.randn(12, 27, 512)
        exact, found = (
            model.generate(features, max_new_tokens=1, **how)
            for how in ({"use_cache": False}, {"precision": precision})
        )
        assert (exact == found)[:, 1].float().mean() >= (0.9 if "avx2" in capabilities else 1)
    assert onset_f1(demo_result["notes"], pipeline(TASK, precision=precision)(DEMO)["notes"]) > 0.96


@pytest.mark.parametrize("batch_size", [None, 3])
def test_steps_of_one_shape_as_a_cuda_graph_needs_them_give_the_same_tokens(batch_size, monkeypatch):
    monkeypatch.setattr(static_cache, "_SHORTEST_PAST", 4)
    torch.manual_seed(0)
    for model in (restless_model(), restless_model("mr-mt3", memory_length=4), tiny_muscriptor(initializer_range=0.2)):
        features, settings = torch.randn(8, 27, 512), {"recording_ids": torch.arange(8) // 2, "carry_ties": True}
        expected = model.generate(features, use_cache=False, **settings)
        found = model.generate(features, batch_size=batch_size, cache_implementation="static", **settings)
        assert torch.equal(found, expected)
        assert expected.shape[1] > 16, "rows must outgrow the first two lengths"


def test_such_a_step_neither_reads_from_the_device_nor_copies_to_it(monkeypatch):
    operators = set()

    class Recording(TorchDispatchMode):
        def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
            operators.add(operator.overloadpacket.__name__)
            return operator(*args, **kwargs or {})

    def recorded(step, device):
        with Recording():
            step()
        return step

    monkeypatch.setattr(torch.cpu, "get_capabilities", dict)  # A GPU gets none of the layers for x86.
    monkeypatch.setattr(static_cache, "_replayable", recorded)
    for model in (restless_model(), restless_model("yptf-moe-multi"), tiny_muscriptor()):
        features = model.default_processor()(noise(1), 16_000).input_features
        model.generate(features, max_length=4, cache_implementation="static")
    assert "embedding" in operators
    assert not operators & {"lift_fresh", "item", "_local_scalar_dense", "nonzero", "bincount", "repeat_interleave"}


def test_onednn_can_be_held_to_avx2():
    script = f"""
import helpers, hf_mt3, torch
for precision in ("auto", "bfloat16"):
    print(len(helpers.restless_model().generate(torch.rand(2, 27, 512), precision=precision)))
print(len(hf_mt3.Transcriber(hf_mt3.fetch_model("harmonic"), "cpu")({str(DEMO)!r})["notes"]) > 50)
"""
    assert run_python("-c", script, env=WITH_HELPERS | {"ONEDNN_MAX_CPU_ISA": "AVX2"}).split() == ["2", "2", "True"]


def test_workers_get_no_copy_of_the_model(tmp_path):
    corpus = hf_mt3.load_corpus(write_corpus(tmp_path, 1))
    assert len(pickle.dumps(Batches([corpus], RECIPES["finetune"], hf_mt3.HarmonicFeatureExtractor()))) < 100_000


@pytest.mark.parametrize("overflows", [False, True])
def test_two_optimisers_under_fp16_unscale_once_and_skip_together(overflows):
    from accelerate import Accelerator
    from accelerate.state import AcceleratorState

    AcceleratorState._reset_state()
    accelerator, model = Accelerator(cpu=True), torch.nn.Linear(1, 1)
    accelerator.scaler, accelerator.native_amp = torch.amp.GradScaler("cpu", 1024), True
    accelerator.state._mixed_precision = "fp16"
    optimizers = [accelerator.prepare(torch.optim.SGD([parameter], lr=0)) for parameter in model.parameters()]
    before = torch.cat([model.weight[0], model.bias]).detach()
    accelerator.backward(model.weight.sum() * (torch.inf if overflows else 1) + model.bias.sum())
    update_weights(accelerator, model, optimizers, max_norm=10, rate=0.1)
    AcceleratorState._reset_state()
    torch.testing.assert_close(torch.cat([model.weight[0], model.bias]), before - 0.1 * (not overflows))
    assert accelerator.scaler.get_scale() == (512 if overflows else 1024)
