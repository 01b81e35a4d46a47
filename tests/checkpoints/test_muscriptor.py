"""MuScriptor, through the public converter, against the numbers of its authors' code."""

import json

import numpy as np
import pytest
import torch
from helpers import PARITY, TASK, assert_near_reference, assert_same_notes, noise, tiny_muscriptor, write_corpus
from transformers import AutoModel, AutoProcessor, pipeline

import hf_mt3
from hf_mt3 import InputError, MuScriptorConfig, MuScriptorModel, MuScriptorTokenizer, Note, load_audio
from hf_mt3.events.constrained_decoding import Rules, SegmentWriter
from hf_mt3.music.notes import trim_overlaps

pytestmark = pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
X = load_audio(PARITY / "input.flac")
AUDIO = np.concatenate([X, X[::-1], X[20_000:44_000]])
CASES = json.loads((PARITY / "muscriptor_tokens.json").read_text())
DEFECTS = {
    "malformed_open_at_end": (0, [0.1, 6.0, 60, 0, False, 100]),
    "malformed_unnamed_programs": (2, [0.1, 0.4, 61, 96, False, 100]),
}
"""The authors cut a note that never ends to 10 ms, and take program 96 for drums."""


def notes_of(rows):
    return [Note(on, off, pitch, velocity, program % 128, drum) for on, off, pitch, program, drum, velocity in rows]


@pytest.fixture(scope="module", params=["card1393", "card1395"])
def converted(request, published_muscriptor, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    expected = published_muscriptor(request.param, folder / "published")
    hf_mt3.convert_checkpoint(folder / "published", folder / "model")
    processor = AutoProcessor.from_pretrained(folder / "model")
    return AutoModel.from_pretrained(folder / "model"), processor(AUDIO, 16_000).input_features, expected, folder


@torch.no_grad()
def test_features_and_logits_match(converted):
    model, features, expected, _ = converted
    np.testing.assert_allclose(
        features[:, ::20, ::9], np.load(PARITY / "muscriptor_front_end.npz")["features"], atol=1e-3
    )
    ids = torch.from_numpy(expected["decoder_input_ids"]).long()
    for ending, instruments in (("", None), ("_instruments", ["electric_bass", "acoustic_piano", "drums"])):
        output = model(features, ids, instruments=instruments)
        assert_near_reference(output.logits[..., ::8], expected[f"logits{ending}"], "logits")
        prefix = output.encoder_last_hidden_state[:1, 498:]
        assert_near_reference(prefix, expected[f"inputs_embeds_tail{ending}"][:, : prefix.shape[1]], "prefix")


@pytest.mark.parametrize("search", [{}, {"min_length": 1}], ids=["our search", "transformers' search"])
def test_greedy_tokens_match(converted, search):
    model, features, expected, _ = converted
    sounding = torch.tensor([0, 1134, 1133, 1135, 1064, 1068, 1168, 1044, 1])
    ways = {
        "": {},
        "_instruments": {"instruments": "electric_bass,acoustic_piano"},
        "_prompt": {
            "carry_ties": True,
            "recording_ids": torch.arange(3),
            "previous_tokens": dict.fromkeys(range(3), sounding),
        },
        "_guidance": {"instruments": "electric_bass,acoustic_piano,drums", "guidance_scale": 2},
    }
    for ending, options in ways.items():
        tokens = model.generate(features, max_new_tokens=32, **options, **search)
        assert tokens[:, 1:].tolist() == expected[f"greedy_tokens{ending}"].tolist(), ending
        assert tokens[:, 0].tolist() == [model.config.vocab_size] * 3


def test_card_states_the_licence_and_the_pipeline_uses_the_stored_front_end(converted):
    model, features, _, folder = converted
    card = (folder / "model" / "README.md").read_text()
    assert "license: cc-by-nc-4.0" in card and "non-commercial" in card
    assert torch.equal(pipeline(TASK, model=model).feature_extractor(AUDIO, 16_000).input_features, features)
    with pytest.raises(InputError, match="hf-mt3 convert"):
        hf_mt3.fetch_model(folder / "published")


@pytest.mark.parametrize("case", CASES)
def test_tokens_notes_and_ties_match(case):
    tokenizer, tokens, decoded = MuScriptorTokenizer(), CASES[case]["tokens"], list(CASES[case]["decoded_notes"])
    if case in DEFECTS:
        decoded[DEFECTS[case][0]] = DEFECTS[case][1]
    found = trim_overlaps(tokenizer.decode_notes(tokens))
    assert_same_notes(found, notes_of(decoded), velocities=True)
    if "notes" in CASES[case]:
        assert tokenizer.encode_notes(notes_of(CASES[case]["notes"]), len(tokens)) == tokens
        for segment, prompt in zip(tokens, CASES[case]["tie_prompts"][1:]):
            writer = SegmentWriter(Rules(tokenizer.events, 500))
            for token in segment:
                writer.write(token)
            assert tokenizer.events.tie_section(writer.sounding) == prompt


@pytest.mark.parametrize(("size", "count"), [("small", 102_441_984), ("medium", 306_503_680), ("large", 1_365_872_640)])
def test_presets_have_the_published_sizes(size, count):
    with torch.device("meta"):
        assert MuScriptorModel(MuScriptorConfig.from_preset(f"muscriptor-{size}")).num_parameters() == count


@pytest.mark.parametrize("search", [{}, {"num_beams": 2}, {"do_sample": True}])
def test_unused_ids_are_never_written_and_the_end_token_stops_a_row(search):
    model, features = tiny_muscriptor(vocab_size=1395), torch.rand(2, 501, 512)
    with torch.no_grad():
        model.decoder.norm.bias[0] = 100
        model.decoder.head.weight[[1, 1393, 1394], 0] = torch.tensor([1.0, 2, 2])
    assert model.generate(features, **search).tolist() == [[1395, 1]] * 2


@pytest.mark.parametrize("precision", ["auto", "bfloat16", "int8"])
def test_each_precision_mostly_agrees(precision):
    model, features = tiny_muscriptor(initializer_range=0.2), torch.randn(8, 501, 512)
    exact, narrow = (model.generate(features, max_new_tokens=2, precision=its) for its in ("float32", precision))
    assert (exact == narrow)[:, 1:].float().mean() >= 0.7


def test_it_trains_in_the_one_loop_and_its_voice_is_singing(tmp_path, monkeypatch):
    data, before = write_corpus(tmp_path / "data", 1), tiny_muscriptor()
    folder = hf_mt3.train(
        "finetune", model=before, data=data, output_dir=tmp_path / "out", max_steps=2, batch_size=1, lora_rank=2
    )
    model = AutoModel.from_pretrained(folder)
    assert not torch.equal(model.decoder.layers[0].expand.weight, before.decoder.layers[0].expand.weight)

    [tokens] = MuScriptorTokenizer().encode_notes([Note(0.5, 1, 60, program=100)])
    monkeypatch.setattr(model, "generate", lambda features, **options: torch.tensor([[1393, *tokens]]))
    assert 1135 + 52 in tokens
    assert pipeline(TASK, model=model)((noise(2), 16_000), instruments="singing")["notes"] == [
        Note(0.5, 1, 60, program=100)
    ]


@pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
def test_pipeline_forces_ties_as_its_authors_do(monkeypatch):
    model, asked = tiny_muscriptor(), []
    generate = model.generate
    monkeypatch.setattr(
        model, "generate", lambda *given, **options: asked.append(options) or generate(*given, **options)
    )
    for carry_ties in (True, False):
        pipeline(TASK, model=model, precision="float32", carry_ties=carry_ties)((AUDIO, 16_000))
    assert [options["carry_ties"] for options in asked] == [True, False]
