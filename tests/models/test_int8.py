"""The compiled kernels, against the plain layers in float32."""

import os
from unittest import mock

import numpy as np
import pytest
import torch
from helpers import ROOT, restless_model, run_python, tiny_model, tiny_muscriptor
from transformers import LogitsProcessor

from hf_mt3 import InputError
from hf_mt3.inference.search.rows import Row

pytestmark = [
    pytest.mark.skipif(not torch.cpu.get_capabilities().get("avx2"), reason="int8 needs an x86 CPU with AVX2"),
    pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning"),
    pytest.mark.filterwarnings("error:int8 needs"),  # Or the fallback would pass in the kernels' place.
]

# The sizes and lengths fall on both sides of the kernels' tiles and pages.
MODELS = {
    "tiny": lambda: tiny_model(max_target_length=150),
    "wide heads": lambda: tiny_model(head_dim=80, num_attention_heads=3, intermediate_size=65, max_target_length=70),
    "wide layers": lambda: tiny_model(hidden_size=96, intermediate_size=256, max_target_length=70),
    "odd heads": lambda: tiny_model(head_dim=7, num_attention_heads=3, max_target_length=70),
    "prefix": lambda: tiny_muscriptor(initializer_range=0.2, max_target_length=100),
}


def random_features(segments, frames=27):
    return torch.randn(segments, frames, 512, generator=torch.Generator().manual_seed(0))


def assert_near(found, exact):
    errors = (found - exact).norm(dim=-1) / exact.norm(dim=-1)
    assert 0 < errors.mean() < 0.03 and errors.max() < 0.15


def check_fast_search(model, frames=27):
    features, seen, choose = random_features(7, frames), {}, Row.choose

    def record(row, best, logits):
        seen.setdefault(row, []).append(logits.float())
        return choose(row, best, logits)

    with mock.patch.object(Row, "choose", record):
        tokens = model.generate(features, precision="int8", batch_size=5)
    exact = model(features, decoder_input_ids=tokens).logits.detach()
    assert len(seen) == 7 and tokens.shape[1] > 64
    for found, its_exact in zip(seen.values(), exact):
        assert_near(torch.stack(found), its_exact[: len(found)])


@pytest.mark.parametrize("frames", [27, 64, 131])
@pytest.mark.parametrize("name", MODELS)
def test_every_step_of_the_fast_search_has_nearly_the_exact_logits(name, frames):
    check_fast_search(MODELS[name](), frames)


def test_transformers_own_search_runs_in_int8_too():
    class Record(LogitsProcessor):
        def __call__(self, ids, scores):
            seen.append(scores.clone())
            return scores

    model, features, seen = tiny_model(), random_features(3), []
    tokens = model.generate(features, precision="int8", logits_processor=[Record()], max_new_tokens=5)
    assert_near(torch.stack(seen, 1), model(features, decoder_input_ids=tokens[:, :-1]).logits.detach())


@pytest.mark.parametrize("precision", ["float32", "int8"])
@pytest.mark.parametrize("biased", [("gate", "linear"), ("linear",), ("query",), ("value",)])
def test_fused_layers_keep_the_biases_that_an_adapter_adds(biased, precision):
    model, features = tiny_model(), random_features(3)
    for name, layer in model.named_modules():
        if name.endswith(biased):
            layer.bias = torch.nn.Parameter(torch.randn(layer.out_features) / 2)
    how = {"max_new_tokens": 1, "return_dict_in_generate": True, "output_logits": True}
    [found], [exact] = (model.generate(features, precision=its, **how).logits for its in (precision, None))
    assert (found - exact).norm() < (0.03 if precision == "int8" else 1e-4) * exact.norm()


@pytest.mark.parametrize("preset", ["ymt3", "mr-mt3", "yptf-moe-multi"])
def test_hooked_layers_stay_plain_among_the_quantized_ones(preset):
    model, called = tiny_model(preset, segment_samples=8000, num_channels=13), set()
    layers = [module for module in model.modules() if isinstance(module, torch.nn.Linear | torch.nn.RMSNorm)]
    features = torch.randn(1, 27, model.config.num_bins)
    for first in range(3):
        hooks = [layer.register_forward_hook(lambda layer, *_: called.add(layer)) for layer in layers[first::3]]
        assert model.generate(features, precision="int8", max_new_tokens=2).shape == (1, 13, 3)
        for hook in hooks:
            hook.remove()
    assert len(called) > len(layers) / 2 and not any(layer._forward_pre_hooks for layer in layers)


@pytest.mark.parametrize("batch_size", [1, 2, 5])
def test_tokens_do_not_depend_on_the_batch(batch_size):
    model, features = restless_model(max_target_length=80), random_features(12)
    alone, together = (model.generate(features, precision="int8", batch_size=size) for size in (batch_size, 32))
    assert torch.equal(alone, together)


@pytest.mark.parametrize("dtype", [torch.int8, torch.int16])
@pytest.mark.parametrize("size", [1e-9, 1.0, 1e9])
def test_products_neither_overflow_nor_lose_small_channels_beside_a_large_one(dtype, size):
    from hf_mt3.inference.kernels.w8a16_matmul import W8A16Weights

    weights = torch.stack([torch.ones(6144), torch.eye(6144)[1], torch.zeros(6144)])
    inputs = size * torch.stack([torch.ones(6144), -torch.ones(6144), torch.zeros(6144), torch.ones(6144)])
    inputs[3, 0] *= 300
    [found] = W8A16Weights(weights[None], dtype).multiply(inputs.numpy())
    torch.testing.assert_close(torch.from_numpy(found), inputs @ weights.T, rtol=0.01, atol=0)


@pytest.mark.parametrize("width", [24, 64, 1000, 1024])
def test_short_sums_of_bytes_do_not_overflow_where_an_input_is_just_like_the_weights(width):
    from hf_mt3.inference.kernels.w8a8_avx2 import Avx2W8A8Weights

    signs = torch.randn(15, width, generator=torch.Generator().manual_seed(0)).sign()
    weights = torch.cat([signs, -signs, torch.eye(width)[:5], torch.ones(1, width), torch.zeros(1, width)])
    [found] = Avx2W8A8Weights(weights[None]).multiply(weights.numpy())
    largest = weights.norm(dim=1)[:, None] * weights.norm(dim=1)
    assert ((torch.from_numpy(found) - weights @ weights.T).abs() <= 0.04 * largest + 1e-20).all()


HELD_TO_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma", "ONEDNN_MAX_CPU_ISA": "AVX2"}
SCRIPT = """
import warnings
from models.test_int8 import MODELS, check_fast_search
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    check_fast_search(MODELS["wide layers"]())
print(any("int8 needs its compiled kernels" in str(warning.message) for warning in caught))
"""


@pytest.mark.parametrize(
    ("settings", "warned"), [(HELD_TO_AVX2, False), ({"NUMBA_DISABLE_JIT": "1"}, True)], ids=["AVX2", "without Numba"]
)
def test_other_machines_have_nearly_the_exact_logits_too(settings, warned):
    environment = os.environ | settings | {"PYTHONPATH": str(ROOT / "tests")}
    assert run_python("-c", SCRIPT, env=environment).strip() == str(warned)


@pytest.mark.parametrize("seed", range(12))
def test_no_shape_or_length_makes_a_kernel_leave_its_arrays(seed):
    """Each call gives as many tokens as it was asked for, or an error that says why not."""
    rng = np.random.default_rng(seed)
    sizes = {"head_dim": int(rng.integers(1, 70)), "num_attention_heads": int(rng.integers(1, 4))}
    model = tiny_model(intermediate_size=int(rng.integers(1, 100)), **sizes)
    features = random_features(int(rng.integers(1, 6)), frames=int(rng.integers(1, 70)))
    for name in ("max_new_tokens", "max_length"):
        for length in (-1, 0, 1, int(rng.integers(2, 90))):
            options = {name: length, "precision": "int8", "batch_size": int(rng.integers(1, 5))}
            try:
                tokens = model.generate(features, **options)
            except InputError:
                assert length < 2
            else:
                assert length > 0 and tokens.shape[1] <= length + (name == "max_new_tokens")


def test_kernels_refuse_a_place_outside_the_cache():
    from hf_mt3.inference.kernels.int8_attention import Int8KeysAndValues

    cache, key = Int8KeysAndValues(2, 1, 8, 16), np.ones((1, 1, 16), np.float32)
    for slot, place in ((2, 0), (-1, 0), (0, -1), (0, 10_000)):
        with pytest.raises((IndexError, ValueError)):
            cache.store(np.array([slot]), np.array([place]), key, key)


@pytest.mark.parametrize("fault", ["empty index", "full disk"])
def test_faulty_cache_of_the_compiler_costs_only_time(fault, tmp_path, monkeypatch):
    import numba

    from hf_mt3.inference.kernels.compiling import kernel

    def compiled():
        def double(value):
            return 2 * value

        return kernel(double)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    if fault == "full disk":
        monkeypatch.setattr(
            numba.core.caching.IndexDataCacheFile, "_open_for_write", mock.Mock(side_effect=OSError(28, "full"))
        )
    else:
        compiled()(1)
        [index] = tmp_path.rglob("*.nbi")
        index.write_bytes(b"")
    assert compiled()(21) == 42
