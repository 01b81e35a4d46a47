"""The bundled model through ONNX Runtime, and as a live stream."""

import json

import numpy as np
import onnx
import pytest
from helpers import DEMO, onset_f1, run_python, tiny_model
from transformers import AutoModel

import hf_mt3
from hf_mt3 import InputError, Transcriber, load_audio
from hf_mt3.bundled import BUNDLED_MODEL, METRE_MODEL
from hf_mt3.export.onnx_export import export_model, settings_of, weights_digest


@pytest.mark.parametrize("folder", [BUNDLED_MODEL, METRE_MODEL], ids=lambda folder: folder.name)
def test_packaged_graph_is_made_from_the_packaged_weights(folder):
    """If this fails, export the graph again, as CONTRIBUTING.md says."""
    model = AutoModel.from_pretrained(folder)
    recorded = {entry.key: entry.value for entry in onnx.load(folder / "model.onnx").metadata_props}
    assert recorded["weights"] == weights_digest(model)
    # Fields come and go with the formats, so those that both have are compared.
    stored, current = json.loads(recorded["config"]), json.loads(json.dumps(settings_of(model)))
    shared = stored.keys() & current.keys()
    assert "format_version" in shared and {key: stored[key] for key in shared} == {key: current[key] for key in shared}


def test_both_routes_give_the_same_notes(command_result, demo_result):
    scores = hf_mt3.score_notes(demo_result["notes"], command_result["notes"])
    assert scores["onset_f1"] > 0.96 and scores["drum_f1"] > 0.96


@pytest.mark.parametrize(("flags", "least"), [([], 0.999), (["--int8"], 0.96)])
def test_exported_graph_transcribes_any_length(flags, least, cli, bundled, tmp_path):
    assert cli("export", "harmonic", tmp_path / "a.onnx", *flags)[0] == 0
    exported = Transcriber(tmp_path / "a.onnx", sampling_rate=16_000)
    for waveform in (load_audio(DEMO)[:48_000], np.tile(load_audio(DEMO), 3)):
        exact = bundled(waveform, sampling_rate=16_000, precision="float32")["notes"]
        assert onset_f1(exact, exported(waveform)["notes"]) >= least


def test_threads_do_not_change_the_notes(transcriber, monkeypatch):
    waveform, results = np.tile(load_audio(DEMO), 5), []
    for threads in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        results.append(transcriber(waveform, sampling_rate=16_000))
    assert results[0] == results[1] and results[0]["notes"]


def test_token_model_is_not_exported_in_silence(tmp_path):
    with pytest.raises(InputError, match="only the bundled architecture"):
        export_model(tiny_model(), tmp_path / "a.onnx")


@pytest.mark.parametrize(("rate", "size", "channels"), [(16_000, 1600, 1), (44_100, 4410, 2), (16_000, 37, 1)])
def test_live_blocks_give_the_files_notes_soon_after_they_end(rate, size, channels, transcriber):
    waveform, arrived = np.tile(load_audio(DEMO, rate), 2), [0.0]

    def blocks():
        for start in range(0, len(waveform), size):
            arrived[0] = (start + size) / rate
            yield np.stack([waveform[start : start + size]] * channels, axis=1)

    notes, delays = zip(
        *((note, arrived[0] - note.offset) for note in transcriber.stream(blocks(), sampling_rate=rate))
    )
    assert onset_f1(transcriber(waveform, sampling_rate=rate)["notes"], notes) >= 0.95
    assert np.median(delays) < 3 and max(delays) < 9


def test_pipeline_streams_a_list_of_blocks_and_refuses_one_without_a_rate(bundled, demo_result):
    blocks = np.array_split(load_audio(DEMO), 50)
    assert onset_f1(demo_result["notes"], list(bundled.stream(blocks, sampling_rate=16_000))) > 0.93
    with pytest.raises(InputError, match="sampling_rate"):
        next(bundled.stream(iter(blocks)))


def test_progress_ends_in_a_result_or_an_error_for_each_recording(transcriber):
    reports = list(transcriber.follow([DEMO, b"no audio", (np.zeros(16_000 * 45), 16_000)]))
    ends = {
        report.index: report.error or report.result["duration"] for report in reports if report.error or report.result
    }
    assert isinstance(ends[1], InputError) and ends[2] == 45 and len(ends) == 3
    assert len({report.seconds for report in reports if report.index == 2}) > 2


@pytest.mark.parametrize(
    "imports",
    ["import transformers, hf_mt3", "import hf_mt3, transformers", "from hf_mt3.checkpoints.hub import load_model"],
)
def test_classes_are_registered_in_whichever_order_they_are_imported(imports):
    script = f"{imports}\nfrom transformers import AutoConfig\nprint(type(AutoConfig.for_model('mt3')).__name__)"
    assert run_python("-c", script).strip() == "MT3Config"
