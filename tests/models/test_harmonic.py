import pytest
import torch

from hf_mt3 import HarmonicConfig, HarmonicModel, InputError
from hf_mt3.models.harmonic import layers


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


@pytest.mark.parametrize("settings", [{"format_version": 2}, {}])
def test_probabilities_have_one_layout_in_every_format(settings):
    model, spectra = HarmonicModel(HarmonicConfig(**settings)).eval(), torch.rand(1, 9, 296, 5)
    rolls = model.probabilities(spectra)
    shapes = {name: roll.shape[2:] for name, roll in rolls.items()}
    assert shapes == {"onsets": (94,), "sounding": (88,), "traits": (94, 1), "cells": (88, 64), "voice": (88, 2)}
    torch.testing.assert_close(rolls["onsets"], model(spectra).onset_logits.sigmoid())
