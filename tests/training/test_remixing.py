import numpy as np
import pytest
import torch
from helpers import DEMO, write_corpus

from hf_mt3 import HarmonicFeatureExtractor, HarmonicModel, fetch_model, load_audio, train
from hf_mt3.models.harmonic import batched_candidates
from hf_mt3.models.harmonic.batched_candidates import find_candidates
from hf_mt3.models.harmonic.batched_spectra import batched_spectra
from hf_mt3.models.harmonic.networks import candidate_probabilities
from hf_mt3.rolls.harmonic.note_features import classifier_inputs
from hf_mt3.rolls.harmonic.reader import candidate_tracker
from hf_mt3.training.arguments import make_recipe
from hf_mt3.training.remixing import Remixer
from hf_mt3.training.rendered_batches import RenderedBatches


@pytest.fixture(scope="module")
def model():
    return HarmonicModel.from_pretrained(fetch_model("harmonic"))


@pytest.fixture(scope="module")
def settings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("remixing")
    write_corpus(folder / "sounds" / "recordings" / "organ", 1)
    return {"data": write_corpus(folder / "data", 1), "sounds": folder / "sounds", "output_dir": folder / "out"}


@pytest.fixture(scope="module")
def remixed(settings):
    """A batch of four new pieces and twelve remixes, after the ring of stems has come full circle."""
    recipe = make_recipe("harmonic", **settings, remixes=3, remix_gigabytes=0)
    batches, remixer = RenderedBatches(recipe, 0), Remixer(recipe, torch.device("cpu"))
    rendered = [batches[number] for number in range(3)]
    while remixer.rows_written < 1.2 * len(remixer.audio):
        batch = [remixer(it) for it in rendered][-1]
    return batch


def test_remixes_have_the_notes_of_their_labels(remixed, model):
    with torch.no_grad():
        heard = model(remixed["input_features"]).sounding_logits[4:] > 0
    true = remixed["sounding_labels"][4:] > 0
    assert len(true) == 12 and 2 * (heard & true).sum() / (heard.sum() + true.sum()) > 0.7
    assert len({float(features.sum()) for features in remixed["input_features"]}) == 16, "no two are the same"


def test_some_mixes_start_after_silence_as_a_transcribers_recordings_do(remixed):
    is_silent = ~remixed["input_features"][..., 2].bool().any(-1)
    assert 0 < is_silent[:, 0].sum() < 16
    assert not remixed["onset_labels"][:, :20][is_silent[:, :20] & is_silent[:, :1]].any()


def test_training_finds_the_candidates_that_transcription_does(remixed, model):
    features, loudness, channels = remixed["input_features"], remixed["loudness"], set()
    with torch.no_grad():
        probabilities = candidate_probabilities(model.pitched(features), model.drums(features))
        in_training = find_candidates(model.config, probabilities, features, loudness)
        windows = model.rolls(features, loudness=loudness)
    for rolls, patches, attributes, is_found in zip(windows, *in_training):
        tracker = candidate_tracker(model.config)
        candidates = sorted(tracker.push(rolls) + tracker.finish(), key=lambda it: (it.channel, it.onset))
        assert is_found.sum() == min(len(candidates), len(is_found))
        if 0 < len(candidates) < len(is_found):
            order = np.lexsort(attributes[is_found][:, [0, 2]].T.numpy())
            expected_patches, expected_attributes = classifier_inputs(candidates)
            expected_attributes[:, 0] += candidates[0].onset
            np.testing.assert_allclose(attributes[is_found][order], expected_attributes, atol=1e-3)
            np.testing.assert_allclose(patches[is_found][order], expected_patches, atol=1e-4)
            channels |= {candidate.channel for candidate in candidates}
    assert channels & set(range(88, 94)) and max(channels) >= 94, "there must be drums and a singer"


def test_loss_on_a_cpu_is_that_of_the_padded_rows_that_a_gpu_takes(remixed, model, monkeypatch):
    batch = {name: tensor[2:6] for name, tensor in remixed.items()}
    with torch.no_grad():
        unpadded = model(**batch).loss
        monkeypatch.setattr(batched_candidates, "_num_rows", lambda times: batched_candidates.MOST_CANDIDATES)
        torch.testing.assert_close(model(**batch).loss, unpadded)


def test_spectra_of_a_batch_on_a_device_are_the_usual_ones():
    waveforms = load_audio(DEMO)[:150_000].reshape(2, -1) * np.float32([[1], [1e-5]])
    features, loudness = batched_spectra(torch.from_numpy(waveforms))
    expected = HarmonicFeatureExtractor()(list(waveforms), 16_000)
    torch.testing.assert_close((features, loudness), (expected.input_features, expected.loudness), atol=1e-4, rtol=1e-4)


def test_a_run_with_remixes_and_workers_ends_in_a_model(settings):
    folder = train("harmonic", model="harmonic", **settings, batch_size=1, remixes=1, workers=2, max_steps=2)
    assert "for 2 steps, on fresh mixes" in HarmonicModel.from_pretrained(folder).config.history[-1]
