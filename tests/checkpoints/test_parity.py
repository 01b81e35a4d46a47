"""The published layouts, through the public converter, against the numbers of the authors' code."""

import shutil

import numpy as np
import pytest
import torch
from helpers import PARITY, assert_near_reference
from transformers import AutoModel, AutoProcessor

from hf_mt3 import MT3FeatureExtractor, convert_checkpoint, load_audio
from hf_mt3.checkpoints.t5x import read_t5x

AUDIO = load_audio(PARITY / "input.flac")
SPECTROGRAMS = np.load(PARITY / "spectrograms.npz")
FAMILIES = {
    "mt3_t5x": ("mt3", 45_896_704),
    "ismir2021_t5x": ("ismir2021", 46_027_776),
    "mt3_pth": ("mt3.pth", 45_896_704),
    "mr_mt3": ("exp_segmemV2_prev_context=64_prevaug_frame=3.ckpt", 48_519_680),
    "ymt3": ("model.ckpt", 44_672_000),
    "yptf_single": ("model.ckpt", 29_868_416),
    "yptf_multi": ("model.ckpt", 28_457_600),
    "yptf_moe_multi": ("last.ckpt", 46_548_608),
}


@pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
@pytest.mark.parametrize("family", FAMILIES)
@torch.no_grad()
def test_converted_checkpoint_gives_the_authors_numbers(family, published, tmp_path):
    source, parameters = tmp_path / FAMILIES[family][0], FAMILIES[family][1]
    expected, strides = published(family, source)
    folder = convert_checkpoint(source, tmp_path / "model")
    model, processor = AutoModel.from_pretrained(folder), AutoProcessor.from_pretrained(folder)
    assert model.num_parameters() == parameters
    magenta, yptf = model.config.front_end == "magenta", family.startswith("yptf")

    def check(name, found, tolerance=None):
        thinned = found[tuple(slice(None, None, step) for step in strides.get(name, ()))]
        if tolerance:  # Features are logarithms, whose error does not grow with them.
            np.testing.assert_allclose(thinned, expected[name], atol=tolerance, rtol=0, err_msg=name)
        else:
            assert_near_reference(thinned, expected[name], name)

    features = torch.from_numpy(SPECTROGRAMS["yptf"]) if yptf else processor(AUDIO, 16_000).input_features
    if "features" in expected:
        check("features", features, 5e-3 if magenta else 1e-3)
    given = ("decoder_input_ids", "labels", "memory_input_ids")
    output = model(features, **{name: torch.from_numpy(expected[name]).long() for name in given if name in expected})
    check("logits", output.logits)
    attended, frames = output.encoder_last_hidden_state, features.shape[1]
    check(
        "decoder_memory" if yptf else "encoder_output",
        attended[:, :frames].unflatten(0, (len(features), -1)).squeeze(1),
    )
    if "loss" in expected:
        assert output.loss.item() == pytest.approx(expected["loss"].item(), rel=5e-5)

    if family == "mr_mt3":
        check("memory", attended[:, frames:])
        assert model.generate(features, max_length=96).tolist() == expected["generated_ids"].tolist()
    else:
        tokens = model.generate(features, max_new_tokens=32)[..., 1:]
        assert (
            torch.nn.functional.pad(tokens, (0, 32 - tokens.shape[-1])).tolist() == expected["greedy_tokens"].tolist()
        )
    shutil.rmtree(tmp_path)


def test_magenta_spectrogram_matches_tensorflow():
    features = MT3FeatureExtractor()(AUDIO, 16_000).input_features.flatten(0, 1).numpy()
    error = np.abs(features[:626:5] - SPECTROGRAMS["magenta"])
    assert error.max() < 5e-3 and error.mean() < 1e-4
    assert len(features) == 768 and not features[626:].any()


def test_yptf_spectrogram_matches():
    features = MT3FeatureExtractor("yptf", 32767)(AUDIO, 16_000).input_features
    np.testing.assert_allclose(features, SPECTROGRAMS["yptf"], atol=1e-3, rtol=0)


@pytest.mark.parametrize("lost", [(), (".zarray",)])
def test_t5x_container_is_read_with_or_without_its_hidden_files(lost, tmp_path):
    arrays = read_t5x(shutil.copytree(PARITY / "t5x", tmp_path / "t5x", ignore=shutil.ignore_patterns(*lost)))
    expected = {name.split("target/")[1]: SPECTROGRAMS[name] for name in SPECTROGRAMS if name.startswith("t5x/")}
    assert arrays.keys() == expected.keys()
    for name, array in expected.items():
        np.testing.assert_array_equal(arrays[name], array)
