import pytest
import torch

from hf_mt3 import HarmonicConfig, HarmonicModel
from hf_mt3.models.harmonic import layers


@pytest.mark.parametrize("frames", [3, 12])
def test_gradients_written_for_a_cpu_are_autograds(frames, monkeypatch):
    torch.manual_seed(0)
    model = HarmonicModel(HarmonicConfig(hidden_size=8, dilations=[1, 4], recurrent_size=4, drum_size=8))
    features = torch.rand(2, frames, 296, 5)

    def gradients():
        loss = model(features).sounding_logits.square().mean()
        return torch.autograd.grad(loss, list(model.pitched.blocks.parameters()))

    by_hand = gradients()
    monkeypatch.setattr(layers, "_learns_on_a_cpu", lambda values: False)
    torch.testing.assert_close(by_hand, gradients())


@pytest.mark.parametrize("settings", [{"format_version": 2}, {}])
def test_probabilities_have_one_layout_in_every_format(settings):
    model, spectra = HarmonicModel(HarmonicConfig(**settings)).eval(), torch.rand(1, 9, 296, 5)
    rolls = model.probabilities(spectra)
    shapes = {name: roll.shape[2:] for name, roll in rolls.items()}
    assert shapes == {"onsets": (94,), "sounding": (88,), "traits": (94, 1), "cells": (88, 64), "voice": (88, 2)}
    torch.testing.assert_close(rolls["onsets"], model(spectra).onset_logits.sigmoid())
