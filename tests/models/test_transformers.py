"""What a user of transformers, PEFT and datasets expects."""

import datasets
import numpy as np
import peft
import pytest
import torch
from helpers import DEMO, TASK, noise, restless_model, tiny_jepa, tiny_model, tiny_muscriptor, write_corpus
from transformers import (
    AutoModel,
    AutoModelForSpeechSeq2Seq,
    AutoProcessor,
    Seq2SeqTrainer,
    Seq2SeqTrainingArguments,
    Trainer,
    pipeline,
)

import hf_mt3
from hf_mt3 import DataCollatorForTranscription, InputError

pytestmark = pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
FEATURES = torch.randn(3, 27, 512, generator=torch.Generator().manual_seed(0))
FAMILIES = {
    "mt3": lambda: tiny_model(),
    "memory": lambda: tiny_model("mr-mt3", memory_length=4),
    "13 channels": lambda: tiny_model("yptf-multi", memory_length=4),
    "muscriptor": tiny_muscriptor,
    "harmonic": lambda: AutoModel.from_pretrained(hf_mt3.fetch_model("harmonic")),
    "jepa": tiny_jepa,
}


def processor_of(model):
    return model.default_processor(hf_mt3.JEPAFeatureExtractor() if isinstance(model, hf_mt3.JEPAModel) else None)


def adapted(model, **settings):
    torch.manual_seed(1)
    return peft.get_peft_model(
        model, peft.LoraConfig(r=4, init_lora_weights=False, **{"target_modules": "all-linear"} | settings)
    )


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """As on the Hub: an Audio column and MIDI bytes. The recordings differ in length."""
    files = [*sorted(write_corpus(tmp_path_factory.mktemp("rows"), 2).glob("*.wav")), DEMO]
    columns = {"audio": list(map(str, files)), "midi": [file.with_suffix(".mid").read_bytes() for file in files]}
    return datasets.Dataset.from_dict(columns).cast_column("audio", datasets.Audio())


def trainer_for(model, rows, folder, kind=Seq2SeqTrainer, **settings):
    collator = DataCollatorForTranscription(processor_of(model), max_seconds=5)
    settings |= {"max_steps": 1, "per_device_train_batch_size": 2, "per_device_eval_batch_size": 2, "use_cpu": True}
    arguments = Seq2SeqTrainingArguments(folder, remove_unused_columns=False, save_strategy="no", **settings)
    rows = rows.cast_column("audio", datasets.Audio(decode=False))
    return kind(model, arguments, collator, rows, rows, compute_metrics=collator.compute_metrics)


@pytest.mark.parametrize("family", FAMILIES)
def test_trainer_trains_and_scores_every_family(family, rows, tmp_path):
    model = FAMILIES[family]()
    before = [parameter.clone() for parameter in model.parameters()]
    trainer = trainer_for(model, rows, tmp_path, Trainer)
    trainer.train()
    scores = trainer.evaluate()
    assert 0 < scores["eval_loss"] < 100
    if family == "harmonic":  # The only one here that has been trained.
        assert scores["eval_frame_f1"] > 0.6
    else:
        assert 0 <= scores["eval_frame_f1"] < 0.2
    assert any(not torch.equal(now, then) for now, then in zip(model.parameters(), before))


@pytest.mark.parametrize("family", list(FAMILIES)[:4])
def test_seq2seq_trainer_smooths_labels_and_predicts_every_segment(family, rows, tmp_path):
    model = adapted(FAMILIES[family](), task_type="SEQ_2_SEQ_LM")
    trainer = trainer_for(model, rows, tmp_path, predict_with_generate=True, label_smoothing_factor=0.1)
    trainer.train()
    predicted = trainer.predict(trainer.eval_dataset)
    segments = 3 if family == "muscriptor" else 6
    assert len(predicted.predictions) == len(predicted.label_ids) == segments * model.config.num_channels
    perfect, swapped = predicted.label_ids, np.roll(predicted.label_ids, model.config.num_channels, axis=0)
    right, wrong, found = (
        trainer.compute_metrics(type(predicted)(it, perfect, None))["onset_f1"]
        for it in (perfect, swapped, predicted.predictions)
    )
    assert right == 1 and wrong < 0.5 and found == predicted.metrics["test_onset_f1"]


def test_trainer_moves_jepas_target_encoder_and_fits_its_statistics(rows, tmp_path):
    model = tiny_jepa()
    before = model.target_encoder.embedding.weight.clone()
    trainer = trainer_for(model, rows, tmp_path, Trainer, learning_rate=0.01)
    trainer.args.max_steps = 3
    trainer.train()
    trainer.save_model()
    loaded = AutoModel.from_pretrained(tmp_path)
    target, context = (it.embedding.weight - before for it in (loaded.target_encoder, loaded.context_encoder))
    assert 0 < target.norm() < 0.1 * context.norm() and loaded.config.feature_std > 1


def test_collator_shuffles_tokens_and_samples_the_memory_from_earlier_segments():
    processor = tiny_model("mr-mt3", segment_samples=8000).default_processor()
    chords = [hf_mt3.Note(0.5 * i + 0.1, 0.5 * i + 0.3, 30 + 3 * i + it) for i in range(20) for it in range(3)]
    row = {"audio": {"array": noise(10), "sampling_rate": 16_000}, "notes": list(map(dict, chords))}
    plain = DataCollatorForTranscription(processor)([row])
    varied = DataCollatorForTranscription(processor, shuffle_tokens=True, memory_hops=3)([row])
    assert not torch.equal(plain["labels"], varied["labels"])
    assert [set(it) for it in plain["labels"].tolist()] == [set(it) for it in varied["labels"].tolist()]
    pitches = range(*processor.tokenizer.convert_tokens_to_ids(["pitch_0", "pitch_127"]))
    labels, memory = (
        [min(set(row) & set(pitches)) for row in varied[it][3:].tolist()] for it in ("labels", "memory_input_ids")
    )
    assert set((np.subtract(labels, memory) // 3).tolist()) == {1, 2, 3}


def test_collator_says_which_setting_dropped_its_columns():
    with pytest.raises(InputError, match="remove_unused_columns=False"):
        DataCollatorForTranscription(tiny_model().default_processor())([{}])


def test_batch_decode_takes_thirteen_channels_and_ignored_labels():
    processor = tiny_model("yptf-multi").default_processor()
    labels = processor(noise(3), 16_000, [hf_mt3.Note(0.5, 1, 60, program=25)])["labels"]
    texts = processor.batch_decode(labels, skip_special_tokens=True)
    assert np.shape(texts) == (2, 13) and texts[0][0] == "tie" and texts[0][3].startswith("tie shift_50 program_24")


def test_audio_column_and_midi_bytes_need_no_torchcodec(rows, bundled, monkeypatch):
    monkeypatch.setattr(datasets.Audio, "decode_example", None)
    assert [round(result["duration"]) for result in bundled(rows.select([0, 1]))] == [4, 4]
    assert hf_mt3.load_corpus(rows)[0]["stems"][0]["notes"]["pitch"][:2] == [55, 58]


@pytest.mark.parametrize("precision", [None, "auto"])
def test_adapters_can_be_switched_after_generating(precision):
    base = restless_model()
    plain = base.generate(FEATURES, precision=precision).tolist()
    model = adapted(base, lora_alpha=32)
    model.add_adapter("other", peft.LoraConfig(r=2, lora_alpha=32, init_lora_weights=False, target_modules=["output"]))

    def tokens():
        return model.generate(FEATURES, precision=precision).tolist()

    first = tokens()
    assert precision or first == model.generate(FEATURES, use_cache=False).tolist()
    with model.disable_adapter():
        assert tokens() == plain != first
    model.set_adapter("other")
    assert tokens() not in (first, plain)


def test_hooks_count_from_when_they_are_added_until_they_are_removed():
    model = restless_model()
    plain = model.generate(FEATURES, precision="auto").tolist()
    hook = model.decoder.stack.norm.register_forward_hook(lambda _, __, output: -output)
    assert model.generate(FEATURES, precision="auto").tolist() != plain
    hook.remove()
    assert model.generate(FEATURES, precision="auto").tolist() == plain


@pytest.mark.parametrize("search", [{}, {"num_beams": 2}, {"precision": "auto"}])
def test_generate_ignores_training_mode_and_autocast(search):
    model = restless_model(dropout=0.5)
    expected = model.generate(FEATURES, **search)
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(model.train().generate(FEATURES, **search), expected)
    assert model.decoder.stack.training


def test_generate_is_deterministic_when_torch_is_told_to_be():
    torch.use_deterministic_algorithms(True)
    try:
        assert restless_model().generate(FEATURES).shape[0] == 3
    finally:
        torch.use_deterministic_algorithms(False)


def test_inner_values_come_when_the_config_or_generate_asks():
    model = tiny_model(encoder_layers=2, output_hidden_states=True)
    assert len(model(FEATURES, labels=torch.ones(3, 2, dtype=torch.long)).encoder_hidden_states) == 3
    output = model.generate(
        FEATURES.repeat(2, 1, 1), max_new_tokens=2, return_dict_in_generate=True, output_attentions=True
    )
    assert [tuple(weights.shape) for weights in output.encoder_attentions] == [(6, 2, 27, 27)] * 2
    assert len(output.cross_attentions) == 2


@pytest.mark.parametrize("make", [restless_model, tiny_muscriptor])
@torch.no_grad()
def test_masks_and_past_key_values_work(make):
    model, mask, ids = make(), torch.arange(27).expand(3, -1) < 20, torch.tensor([[0, 50, 400]] * 3)
    other = FEATURES + ~mask[..., None]
    whole = model(FEATURES, ids, attention_mask=mask, decoder_attention_mask=torch.ones(3, 3)).logits
    start = model(other, ids[:, :2], attention_mask=mask, use_cache=True)
    last = model(other, ids[:, 2:], attention_mask=mask, past_key_values=start.cache).logits
    torch.testing.assert_close(last, whole[:, 2:])
    assert torch.equal(model.generate(FEATURES, attention_mask=mask), model.generate(other, attention_mask=mask))
    with pytest.raises(TypeError, match="not 'input_ids'"):
        model(FEATURES, ids, input_ids=ids)


def test_resized_embeddings_are_saved_and_still_transcribe(tmp_path):
    model = tiny_model()
    model.resize_token_embeddings(1540, mean_resizing=False)
    model.decoder.head.weight.data[1539] = 9 * model.decoder.head.weight.data[model.generate(FEATURES)[0, 1]]
    model.save_pretrained(tmp_path)
    again = AutoModelForSpeechSeq2Seq.from_pretrained(tmp_path)
    assert again.generate(FEATURES)[0, 1] == 1539
    assert pipeline(TASK, model=again)((noise(1), 16_000))["duration"] == 1


@pytest.mark.parametrize("family", ["mt3", "muscriptor", "harmonic", "jepa"])
def test_auto_processor_asks_nothing(family, tmp_path, monkeypatch):
    model = FAMILIES[family]()
    for part in (model, processor_of(model)):
        part.save_pretrained(tmp_path)
    monkeypatch.setattr("builtins.input", lambda prompt: pytest.fail(prompt))
    assert type(AutoProcessor.from_pretrained(tmp_path)) is type(processor_of(model))


@pytest.mark.parametrize("family", ["mt3", "harmonic"])
def test_every_door_takes_an_adapter_as_a_model_or_as_a_folder(family, cli, tmp_path):
    FAMILIES[family]().save_pretrained(tmp_path / "base")
    model = adapted(AutoModel.from_pretrained(tmp_path / "base"), lora_alpha=0.05)
    model.save_pretrained(tmp_path / "adapter")
    data, folder = write_corpus(tmp_path / "data", 1), str(tmp_path / "adapter")
    options = {"precision": "float32", "local_files_only": True, "num_workers": 2}
    results = [
        pipeline(TASK, model=its, **options)(data / "piece0.wav")["notes"]
        for its in (model, folder, torch.compile(model))
    ]
    assert results[0] == results[1] == results[2]
    assert cli("transcribe", data / "piece0.wav", "--model", folder, "--device", "cpu")[0] == 0
    (data / "piece0-2.mid").unlink()
    for index, start in enumerate((model, folder)):
        trained = hf_mt3.train(
            "finetune", model=start, data=data, output_dir=tmp_path / str(index), max_steps=1, batch_size=1
        )
        assert type(AutoModel.from_pretrained(trained)) is type(model.get_base_model())
