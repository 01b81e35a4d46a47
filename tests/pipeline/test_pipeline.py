import io
import json

import datasets
import numpy as np
import pytest
import torch
from helpers import (
    DEMO,
    TASK,
    assert_same_notes,
    noise,
    onset_f1,
    random_notes,
    restless_model,
    run_python,
    tiny_model,
    tones,
)
from transformers import pipeline

from hf_mt3 import InputError, LengthLimitWarning, MT3Processor, Note, load_audio, read_notes, score_notes
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import NOTE_FIELDS
from hf_mt3.transcriber.backends import token_backend


def test_bundled_model_transcribes_the_demo(demo_result):
    scores = score_notes(read_notes(DEMO.with_suffix(".mid")), demo_result["notes"])
    assert scores["onset_f1"] > 0.8 and scores["drum_f1"] > 0.8 and scores["class_onset_f1"] > 0.6
    assert list(dict(demo_result["notes"][0])) == [*NOTE_FIELDS, "confidence"]


def test_every_kind_of_input_gives_the_same_notes(bundled, demo_result):
    waveform = load_audio(DEMO)
    rows = datasets.Dataset.from_dict({"audio": [str(DEMO)]}).cast_column("audio", datasets.Audio(decode=False))
    with DEMO.open("rb") as file:
        inputs = [str(DEMO), DEMO.read_bytes(), file, io.BytesIO(DEMO.read_bytes()), rows[0], rows[0]["audio"]]
        inputs += [{"array": waveform, "sampling_rate": 16_000}, (torch.from_numpy(waveform), 16_000)]
        results = bundled(inputs) + list(bundled(rows))
    assert [result["notes"] for result in results] == [demo_result["notes"]] * 9
    assert bundled([]) == []


@pytest.mark.parametrize("level", [0, 1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize("colour", [0, 1])
def test_silence_and_quiet_noise_give_no_notes(level, colour, bundled):
    spectrum = np.fft.rfft(noise(8, seed=colour))
    waveform = np.fft.irfft(spectrum / (np.arange(len(spectrum)) + 100) ** (colour / 2))
    assert bundled(waveform * level / waveform.std(), sampling_rate=16_000)["notes"] == []


def test_long_organ_note_is_one_note_even_across_windows(bundled):
    notes = bundled(tones([Note(12, 22, 60)], 24), sampling_rate=16_000)["notes"]
    assert [note.pitch for note in notes] == [60]
    assert notes[0].onset == pytest.approx(12, abs=0.05) and notes[0].offset == pytest.approx(22, abs=0.1)


def test_eight_repeated_notes_stay_eight_on_one_track(bundled):
    played = [Note(0.4 * i, 0.4 * i + 0.34, 67) for i in range(8)]
    notes = bundled(tones(played, 4), sampling_rate=16_000)["notes"]
    assert onset_f1(played, notes) == 1 and len({note.instrument for note in notes}) == 1


@pytest.mark.parametrize("wanted", [["drums"], ["piano"], ["organ", "bass", "drums"]])
def test_instruments_limit_the_bundled_model(wanted, bundled):
    found = {class_name(note.instrument) for note in bundled(DEMO, instruments=wanted)["notes"]}
    assert found and found <= set(wanted)


def test_tempo_and_minimum_note_length(bundled, demo_result):
    result = bundled(DEMO, tempo=93, min_note_length=0.3)
    assert (result["tempo"], result["beats"]) == (93, [])
    assert (
        result["notes"]
        == [n for n in demo_result["notes"] if n.is_drum or n.offset - n.onset >= 0.3]
        != demo_result["notes"]
    )


@pytest.mark.parametrize("options", [{"precision": "int4"}, {"tempo": 0}, {"instruments": []}, {"min_note_length": -1}])
def test_wrong_option_is_refused(options, bundled):
    with pytest.raises(InputError):
        bundled(DEMO, **options)


def test_stream_gives_the_notes_in_order_before_the_recording_has_been_read(bundled):
    waveform = np.tile(load_audio(DEMO), 4)
    streamed = list(bundled.stream(waveform, sampling_rate=16_000))
    assert [note.onset for note in streamed] == sorted(note.onset for note in streamed)
    assert score_notes(bundled(waveform, sampling_rate=16_000)["notes"], streamed)["multi_onset_f1_flat"] > 0.99

    waveform[-1] = np.nan
    stream = bundled.stream(waveform, sampling_rate=16_000)
    assert next(stream).onset == streamed[0].onset
    with pytest.raises(InputError, match="NaN"):
        list(stream)


@pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
@pytest.mark.parametrize("preset", ["mr-mt3", "yptf-multi"])
def test_token_models_tokens_become_the_recordings_notes_across_batches(preset, monkeypatch):
    """The model is replaced by one that writes the right tokens, which leaves the pipeline's own bookkeeping."""
    model, lengths = tiny_model(preset, max_target_length=256), [9.0, 1.0, 21.0]
    truth = [[n for n in random_notes(seed, 40, length) if n.offset < length] for seed, length in enumerate(lengths)]
    processor, recordings = MT3Processor.from_config(model.config), list(map(noise, lengths, range(3)))
    scripts, calls = {}, []
    for recording, notes in zip(recordings, truth):
        fingerprints = processor(recording, 16_000).input_features.sum((1, 2)).tolist()
        scripts.update(zip(fingerprints, processor.tokenizer.encode_channels(notes, 11)))

    def generate(features, **options):
        calls.append([scripts[min(scripts, key=lambda known: abs(known - its.sum()))] for its in features])
        return processor.tokenizer.labels(calls[-1]).clamp_min(0)

    monkeypatch.setattr(token_backend, "_SECONDS_PER_CALL", 100)
    monkeypatch.setattr(model, "generate", generate)
    results = pipeline(TASK, model=model)(recordings, sampling_rate=16_000)
    assert len(calls) > 1
    assert len(calls[0]) > len(processor(recordings[0], 16_000).input_features), "recordings share a batch"
    for result, notes in zip(results, truth):
        assert_same_notes(result["notes"], notes, 0.00501)


@pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")
@pytest.mark.parametrize("per_call", [5, 128])
def test_memory_and_its_ties_run_through_a_whole_recording(per_call, monkeypatch):
    model = restless_model(seed=2, memory_length=8)
    processor, recordings = MT3Processor.from_config(model.config), [noise(9.9, 1), noise(2.9, 2)]

    def notes(recording, stretch):
        features = processor(recording, 16_000).input_features
        ids = torch.arange(len(features)) // stretch
        tokens = model.generate(features, recording_ids=ids, grammar=True, loop_guard=True, carry_ties=True)
        heard = processor.decode_notes(tokens)
        return [(note.onset, note.pitch) for note in heard if note.onset < len(recording) / 16_000]

    monkeypatch.setattr(token_backend, "_SECONDS_PER_CALL", per_call / 2)
    results = pipeline(TASK, model=model, precision="float32")(recordings, sampling_rate=16_000)
    for recording, result in zip(recordings, results):
        assert sorted((note.onset, note.pitch) for note in result["notes"]) == sorted(notes(recording, 100))
    assert notes(recordings[0], 100) != notes(recordings[0], 1)


def test_length_limit_warning_names_the_place():
    with pytest.warns(LengthLimitWarning, match="audio array: the segment at 0.0 s"):
        pipeline(TASK, model=tiny_model())(noise(1), sampling_rate=16_000, generate_kwargs={"max_new_tokens": 1})


def test_saved_pipelines_load_in_a_new_process_without_importing_the_library(bundled, tmp_path):
    bundled.save_pretrained(tmp_path / "bundled")
    pipeline(TASK, model=tiny_model("ymt3")).save_pretrained(tmp_path / "tokens")
    assert "custom_pipelines" not in json.loads((tmp_path / "tokens" / "config.json").read_text())
    script = f"""
from transformers import AutoModel, AutoProcessor, pipeline
print(len(pipeline("{TASK}", model="bundled", trust_remote_code=True)({str(DEMO)!r})["notes"]) > 50)
for auto in (AutoProcessor, AutoModel):
    loaded = auto.from_pretrained("tokens", trust_remote_code=True)
    loaded.save_pretrained("again")
    print(type(loaded).__name__)
"""
    assert run_python("-c", script, cwd=tmp_path).split() == ["True", "MT3Processor", "MT3Model"]
    assert [file.name for file in (tmp_path / "again").glob("*.py")] == ["auto_hf_mt3.py"]
