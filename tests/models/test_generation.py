import itertools

import pytest
import torch
from helpers import restless_model, tiny_model
from transformers import LogitsProcessor

from hf_mt3 import InputError, LengthLimitWarning, MT3Processor
from hf_mt3.events.constrained_decoding import Rules, SegmentWriter
from hf_mt3.events.vocabulary import VOCABULARIES
from hf_mt3.music.instruments import CLASS_NAMES, class_name

pytestmark = pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")

SEARCHES = [{}, {"use_cache": False}, {"do_sample": True}, {"num_beams": 2}]


def tokenizer_of(model):
    return MT3Processor.from_config(model.config).tokenizer


def features_for(model, segments):
    return torch.randn(segments, 27, model.config.num_bins, generator=torch.Generator().manual_seed(0))


def events_of(model, row):
    events = VOCABULARIES[model.config.vocabulary].events
    return list(itertools.takewhile(lambda event: event[0] != "end", (events[token] for token in row[1:].tolist())))


@pytest.mark.parametrize("batch_size", [1, 3, 32])
def test_rows_that_finish_at_different_times_decode_as_in_a_plain_batch(batch_size):
    model = restless_model(max_target_length=80)
    features = features_for(model, 12)
    tokens = model.generate(features, batch_size=batch_size)
    assert len({len(events_of(model, row)) for row in tokens}) > 3
    assert torch.equal(tokens, model.generate(features, use_cache=False))


@pytest.mark.parametrize("max_length", [2, 3, 37, 70])
def test_repeats_take_fewer_steps_and_give_the_same_tokens(max_length):
    model, steps = tiny_model("ymt3", max_target_length=max_length, segment_samples=8000), []
    ids = tokenizer_of(model).events.ids
    with torch.no_grad():  # It then has only three pitches to choose from.
        model.decoder.head.weight[[ids["pitch", pitch] for pitch in (60, 64, 67)]] *= 1000
    model.decoder.stack.register_forward_hook(lambda *_: steps.append(1))
    tokens = model.generate(features_for(model, 2))
    assert len(steps) < 0.8 * max_length and tokens.shape == (2, max_length)
    assert torch.equal(tokens, model.generate(features_for(model, 2), use_cache=False))


@pytest.mark.parametrize("search", SEARCHES)
def test_grammar_writes_only_valid_events(search):
    model, after_ties = restless_model(num_channels=13), 0
    for channel, row in enumerate(model.generate(features_for(model, 1), grammar=True, **search)[0]):
        step, program, velocity, sounding, in_ties = 0, None, None, set(), True
        for kind, value in events_of(model, row):
            if kind == "shift":
                assert not in_ties and step < value <= 50
                step = value
            elif kind == "program":
                program = value
                assert class_name(program) == CLASS_NAMES[channel]
            elif kind == "velocity":
                velocity = value
            elif kind == "drum":
                assert velocity and CLASS_NAMES[channel] == "drums"
            elif kind == "pitch" and not in_ties and velocity == 0:
                sounding.remove((program, value))
            elif kind == "pitch":
                sounding.add((program, value))
            else:
                assert kind == "tie" and in_ties
                in_ties = False
            after_ties += not in_ties
    assert after_ties > 20


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("wanted", [["violin", "drums"], ["guitar", "Synth lead"]])
def test_instruments_are_a_hard_limit(wanted, search):
    model = restless_model()
    written = []
    for limit in (None, wanted):
        tokens = model.generate(features_for(model, 10), instruments=limit, grammar=True, **search)
        events = [event for row in tokens for event in events_of(model, row)]
        played = [128 if kind == "drum" else value for kind, value in events if kind in ("program", "drum")]
        written.append({class_name(instrument) for instrument in played})
    allowed = {name.lower().replace(" ", "_").replace("violin", "strings") for name in wanted}
    assert written[0] - allowed and written[1] and written[1] <= allowed


def test_unknown_instrument_gets_the_list_of_valid_ones():
    with pytest.raises(InputError, match=r"'kazoo'.*piano, chromatic_percussion"):
        tiny_model().generate(torch.zeros(1, 256, 512), instruments=["kazoo"])


@pytest.mark.parametrize(
    ("written", "refused", "accepted"),
    [
        ("tie program_0 velocity_1 pitch_60", "pitch_60", "pitch_61"),
        ("tie program_0 velocity_1 pitch_60 shift_2", "pitch_60", "shift_3"),
        ("tie velocity_1 drum_36 shift_1", "drum_36", "drum_38"),
        ("tie shift_1 program_0 program_1 program_0 program_1", "program_0", "shift_2"),
        ("program_0 pitch_60", "pitch_60", "tie"),
    ],
)
def test_loop_guard_refuses_what_only_a_loop_would_write(written, refused, accepted):
    tokenizer = tokenizer_of(tiny_model())
    writer = SegmentWriter(Rules(tokenizer.events, 205, loop_guard=True))
    for token in tokenizer(written).input_ids:
        assert writer.accepts(token)
        writer.write(token)
    assert [writer.accepts(tokenizer.convert_tokens_to_ids(name)) for name in (refused, accepted)] == [False, True]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("batch_size", [2, 32])
def test_carried_ties_in_a_batch_are_those_of_decoding_in_order(seed, batch_size):
    model = restless_model(seed=seed, max_target_length=64)
    options = {"recording_ids": torch.tensor([0, 1, 0, 0, 1, 0]), "grammar": True, "loop_guard": True}
    features = features_for(model, 6)
    tokens = model.generate(features, carry_ties=True, batch_size=batch_size, **options)
    assert torch.equal(tokens, model.generate(features, carry_ties=True, num_beams=1, min_length=0, **options))
    assert tokens.tolist() != model.generate(features, **options).tolist()


@pytest.mark.parametrize("changes", [{"memory_length": 8}, {}])
def test_recording_goes_on_from_previous_tokens(changes):
    model = restless_model(**changes)
    features, options = features_for(model, 4), {"carry_ties": not changes, "grammar": True}
    whole = model.generate(features, **options)
    rest = model.generate(features[2:], previous_tokens={0: whole[1]}, **options)
    assert [events_of(model, row) for row in rest] == [events_of(model, row) for row in whole[2:]]
    assert events_of(model, model.generate(features[2:], **options)[0]) != events_of(model, whole[2])


def test_segment_at_the_length_limit_warns():
    with pytest.warns(LengthLimitWarning, match="2 segment"):
        assert tiny_model().generate(torch.rand(2, 256, 512), max_new_tokens=3).shape == (2, 4)


def test_logits_processors_scores_and_several_sequences_work():
    class Only(LogitsProcessor):
        def __call__(self, input_ids, scores):
            return scores + 1e4 * (torch.arange(scores.shape[1]) == 77)

    model, features = tiny_model(), torch.rand(2, 256, 512)
    assert model.generate(features, logits_processor=[Only()], max_new_tokens=2).tolist() == [[0, 77, 77]] * 2
    output = model.generate(
        features, num_beams=3, num_return_sequences=2, return_dict_in_generate=True, output_scores=True
    )
    assert len(output.sequences) == len(output.sequences_scores) == 4


@pytest.mark.parametrize("precision", ["auto", "float32", "bfloat16", "int8"])
@pytest.mark.parametrize("preset", ["mt3", "yptf-moe-multi"])
def test_each_precision_mostly_agrees_and_leaves_the_model_alone(preset, precision):
    model = restless_model(preset)
    features, weights = features_for(model, 12 if preset == "mt3" else 2), [p.clone() for p in model.parameters()]
    exact, narrow = (
        model.generate(features, max_new_tokens=1, **how) for how in ({"use_cache": False}, {"precision": precision})
    )
    assert (exact == narrow)[..., 1].float().mean() >= (1 if precision == "float32" else 0.7)
    assert all(torch.equal(now, before) for now, before in zip(model.parameters(), weights))


def test_generate_follows_weights_that_change():
    model, features = tiny_model(), torch.rand(1, 256, 512)
    first = model.generate(features, max_new_tokens=1)[0, 1]
    model.decoder.head.weight.data[500] = 3 * model.decoder.head.weight.data[first]
    assert model.generate(features, max_new_tokens=1)[0, 1] == 500
