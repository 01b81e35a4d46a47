import pytest
import torch
from helpers import tones, tune

from hf_mt3 import HarmonicConfig, HarmonicModel, InputError, Note, fetch_model
from hf_mt3.models.harmonic import layers, losses
from hf_mt3.models.harmonic.batched_candidates import Candidates
from hf_mt3.models.harmonic.candidate_labels import LATE_NOTE, candidate_labels
from hf_mt3.models.harmonic.targets import UNKNOWN, note_table
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.rolls.harmonic.note_classification import CONTINUATION, NEW_NOTE, NO_NOTE


@pytest.mark.parametrize("frames", [3, 12])
def test_gradients_written_for_a_cpu_are_autograds(frames, monkeypatch):
    torch.manual_seed(0)
    sizes = {"hidden_size": 8, "intermediate_sizes": [12, 6], "recurrent_size": 4, "drum_size": 8}
    model = HarmonicModel(HarmonicConfig(**sizes, dilations=[1, 4], recurrent_stride=2))
    features = torch.rand(2, frames, 296, 5)

    def gradients():
        loss = model(features).sounding_logits.square().mean()
        return torch.autograd.grad(loss, list(model.pitched.blocks.parameters()))

    by_hand = gradients()
    monkeypatch.setattr(layers, "_learns_on_a_cpu", lambda values: False)
    torch.testing.assert_close(by_hand, gradients())


def test_each_block_needs_its_intermediate_size():
    with pytest.raises(InputError, match="6 dilations and 2 intermediate_sizes"):
        HarmonicConfig(intermediate_sizes=[96, 96])


def test_the_classifiers_gradient_reaches_the_hidden_states_but_not_the_rolls(monkeypatch):
    model, notes = HarmonicModel.from_pretrained(fetch_model("harmonic")).train(), tune(0.4)[:4]
    inputs = model.default_processor()(tones(notes, 2), 16_000)
    labels = model.targets(notes, CLASS_NAMES, inputs.input_features.shape[1], 31.25)
    monkeypatch.setattr(losses, "pitch_loss", lambda rolls, labels: 0)
    model(**inputs, **{name: label[None] for name, label in labels.items()}).loss.backward()
    assert model.pitched.projection.weight.grad.any() and model.parts.pitches.weight.grad.any()
    assert model.pitched.head.weight.grad is None


def test_lstms_keep_their_precision_under_autocast():
    lstm, inputs = HarmonicModel(HarmonicConfig()).drums.recurrences[0].lstm, torch.randn(9, 2, 160).bfloat16()
    with torch.autocast("cpu", torch.bfloat16):
        states = lstm(inputs)[0]
    assert torch.equal(states, lstm(inputs.float())[0])


def test_candidates_are_labelled_by_the_true_notes_that_they_start_or_lie_in():
    notes = torch.tensor([[[10, 40, 39, 0, 0, 80], [50, 70, 39, 0, 0, 90], [UNKNOWN] * 6]], dtype=torch.float32)
    onsets, lengths = [8.5, 10.4, 25, 56, 90, 0], [1, 14, 15, 14, 5, 0]
    attributes = torch.tensor([[[onset, length, 39, 1, 0] for onset, length in zip(onsets, lengths)]])
    candidates = Candidates(torch.zeros(0), attributes, is_found=torch.arange(6)[None] < 5)
    states, _, _, velocities = candidate_labels(candidates, notes, torch.ones(1, 94), torch.ones(1))[0].T.tolist()
    assert states == [NO_NOTE, NEW_NOTE, CONTINUATION, LATE_NOTE, NO_NOTE, UNKNOWN]
    assert velocities == [UNKNOWN, 80, 80, 90, UNKNOWN, UNKNOWN]

    unannotated = candidate_labels(candidates, notes, torch.zeros(1, 94), torch.zeros(1))[0, :, 0].tolist()
    assert unannotated == [UNKNOWN if state == NO_NOTE else state for state in states]


@pytest.mark.parametrize(("bass_onset", "player"), [(9.5, 33), (10, 33), (11.5, 33), (13, 0)])
def test_a_unison_with_the_bass_is_labelled_as_the_bass(bass_onset, player):
    notes = torch.from_numpy(note_table([Note(10, 30, 40), Note(bass_onset, 30, 40, program=33)], frame_rate=1))[None]
    candidates = Candidates(torch.zeros(0), torch.tensor([[[10.0, 20, 19, 1, 0]]]), is_found=torch.tensor([[True]]))
    state, _, part, _ = candidate_labels(candidates, notes, torch.ones(1, 94), torch.ones(1))[0, 0].tolist()
    assert (state, part) == (NEW_NOTE, player)
