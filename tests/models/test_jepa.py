import numpy as np
import pytest
import torch
from helpers import ROOT, TASK, noise, run_python
from transformers import AutoFeatureExtractor, AutoModel, pipeline

from hf_mt3 import InputError, JEPAConfig, JEPAFeatureExtractor, JEPAModel, Note
from hf_mt3.models.jepa.masking import draw_masks
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.rolls.class_channels import basic_pitch_rolls


def small(**changes):
    torch.manual_seed(0)
    return JEPAModel(JEPAConfig.from_preset("jepa-small", num_hidden_layers=1, transcriber_size=16, **changes))


@pytest.mark.parametrize("masking", ["blocks", "frequency"])
@pytest.mark.parametrize("seed", range(20))
def test_masks_have_the_papers_sizes_and_the_context_holds_no_target(masking, seed):
    torch.manual_seed(seed)
    context, targets = draw_masks(8, masking)
    assert targets.shape[:2] == (8, 4) and 0.15 <= targets.shape[2] / 256 <= 0.2
    for visible, blocks in zip(context, targets):
        assert len(set(visible.tolist())) == len(visible) > 0 and not torch.isin(visible, blocks).any()
        for block in blocks:
            times, bands = len((block // 16).unique()), len((block % 16).unique())
            assert times * bands == len(block)
            assert times == 16 if masking == "frequency" else 0.75 <= bands / times <= 1.5
    context, targets = draw_masks(1, masking)
    assert context.numel() + len(targets.unique()) >= 0.85 * 256


def test_features_are_normalised_kaldi_banks_and_the_statistics_are_saved(tmp_path):
    waveform, extractor = noise(2.3 * 44_100 / 16_000 + 1e-4)[:101_430], JEPAFeatureExtractor()
    extractor.fit([waveform[:57_330]])
    extractor.save_pretrained(tmp_path)
    features = AutoFeatureExtractor.from_pretrained(tmp_path)(waveform, 44_100).input_features
    # What torchaudio's kaldi.fbank gives for the second window.
    kaldi = torch.tensor(
        [[-7.057, -2.179, 2.775, 5.575], [-5.358, -0.917, 3.096, 6.104], [-7.228, -0.112, 3.332, 5.478]]
    )
    assert features.shape == (2, 128, 128)
    assert (features[0].mean().item(), features[0].std().item()) == pytest.approx((0, 1), abs=1e-4)
    torch.testing.assert_close(features[1, ::63, ::42] * extractor.std + extractor.mean, kaldi, atol=1e-3, rtol=0)


def test_default_size_is_vit_base():
    with torch.device("meta"):
        assert round(sum(p.numel() for p in JEPAModel(JEPAConfig()).context_encoder.parameters()) / 1e6) == 85


def test_target_encoder_gets_no_gradient_and_follows_the_average(tmp_path):
    small(transcriber="aware").save_pretrained(tmp_path)
    model = AutoModel.from_pretrained(tmp_path).train()
    assert all(torch.equal(a, b) for a, b in zip(model.target_encoder.parameters(), model.context_encoder.parameters()))
    labels = {name: value[None] for name, value in model.targets([Note(0.2, 0.9, 60)], CLASS_NAMES, 128, 100).items()}
    output = model(torch.randn(1, 128, 128), **labels)
    output.loss.backward()
    assert output.loss.item() == pytest.approx((output.jepa_loss + 10 * output.transcription_loss).item())
    assert all((p.grad is None) == name.startswith("target_encoder") for name, p in model.named_parameters())

    before = model.target_encoder.embedding.weight.clone()
    model.context_encoder.embedding.weight.data += 1
    model.after_optimizer_step(progress=0.5)
    torch.testing.assert_close(model.target_encoder.embedding.weight, before + 0.005)


@pytest.mark.parametrize(("transcriber", "classes"), [("agnostic", 1), ("aware", 11)])
def test_outputs_have_the_papers_shapes(transcriber, classes):
    output = small(transcriber=transcriber).eval()(torch.randn(2, 128, 128))
    assert (output.logits.shape, output.last_hidden_state.shape) == ((2, 128, 88, classes), (2, 256, 128))


def test_note_that_spans_overlapping_windows_comes_out_once():
    class HearsAnySound(torch.nn.Module):
        def forward(self, features):
            logits = torch.full((len(features), 128, 88, 11), -9.0)
            logits[:, :, 39, 3] = features.amax(2) + 5
            return logits

    model = small(transcriber="aware")
    model.context_encoder, model.transcriber = torch.nn.Identity(), HearsAnySound()
    waveform = np.concatenate([np.zeros(8000), noise(3.2), np.zeros(9000)])
    notes = pipeline(TASK, model=model, feature_extractor=JEPAFeatureExtractor())(waveform, sampling_rate=16_000)[
        "notes"
    ]
    assert [(note.pitch, note.program) for note in notes] == [(60, 25)]
    assert (notes[0].onset, notes[0].offset) == pytest.approx((0.5, 3.7), abs=0.04)


def test_model_without_a_transcriber_is_refused_by_the_pipeline():
    with pytest.raises(InputError, match="no transcriber"):
        pipeline(TASK, model=small(), feature_extractor=JEPAFeatureExtractor())


def test_analysis_example_scores_the_embeddings_and_draws_them(tmp_path):
    for part in (small(), JEPAFeatureExtractor(-6.0, 4.0)):
        part.save_pretrained(tmp_path)
    output = run_python(ROOT / "experiments" / "papers" / "jepa_analysis.py", tmp_path, "--notes", 40, cwd=tmp_path)
    scores = dict(line.split(": ") for line in output.splitlines())
    assert float(scores["octave"]) > float(scores["pitch class"]) and (tmp_path / "tsne.png").exists()


def test_basic_pitchs_post_processing_bridges_a_dip_but_not_a_new_attack():
    dipping, struck_again = [0.9] * 20 + [0.4] * 5 + [0.6] * 20, [0.9] * 20 + [0.0] * 5 + [0.9] * 20
    rolls = basic_pitch_rolls(np.pad(np.array([dipping, struck_again]).T, ((5, 30), (0, 0))), threshold=0.5)
    assert [np.flatnonzero(channel).tolist() for channel in rolls.onsets.T] == [[5], [5, 30]]
    assert rolls.sounding.sum(0).tolist() == [45, 40]
