import base64
import json
import os
import runpy
import shutil
import socket

import nbformat
import numpy as np
import pytest
from helpers import DEMO, ROOT, run_python, write_corpus
from nbclient import NotebookClient

import hf_mt3
from hf_mt3.bundled import BUNDLED_GRAPH
from hf_mt3.bundled import DEMO as PACKAGED_DEMO

EXAMPLES = ROOT / "examples"


def test_notebook_goes_from_a_recording_to_a_score_and_a_model(tmp_path):
    for name in ("demo.ogg", "demo.mid"):
        shutil.copy(EXAMPLES / name, tmp_path)
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", 4)
    NotebookClient(notebook, timeout=280, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert {"image/png", "image/svg+xml"} <= shown and json.loads((tmp_path / "my-model" / "config.json").read_text())


def test_two_processes_transcribe_each_file_exactly_once(tmp_path):
    write_corpus(tmp_path / "in", 5)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "piece2.wav.mid").write_text("done before")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launch = ["-m", "torch.distributed.run", "--nproc_per_node", 2, "--master_addr", "127.0.0.1", "--master_port", port]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": socket.if_nameindex()[0][1]}
    printed = run_python(*launch, EXAMPLES / "transcribe_many.py", "in", "out", cwd=tmp_path, env=environment)
    written = sorted(line for line in printed.splitlines() if line.endswith(".mid"))
    assert written == [f"out/piece{index}.wav.mid" for index in (0, 1, 3, 4)]


def test_onnx_example_prints_the_notes(command_result):
    assert len(run_python(EXAMPLES / "onnx_notes.py", BUNDLED_GRAPH, DEMO).splitlines()) == len(command_result["notes"])


def test_microphone_example_plays_what_a_mock_device_hears_into_a_mock_port(tmp_path):
    (tmp_path / "sounddevice.py").write_text(f"""
import contextlib, queue, hf_mt3, numpy

def ctrl_c_once_empty(self):
    if self.empty():
        raise KeyboardInterrupt
    return self.queue.popleft()

@contextlib.contextmanager
def InputStream(rate, size, channels, callback):
    queue.Queue.get = ctrl_c_once_empty
    for block in numpy.array_split(hf_mt3.load_audio({str(DEMO)!r}, rate), 100):
        callback(block[:, None], len(block), None, None)
    yield
""")
    (tmp_path / "mock_ports.py").write_text("""
import mido.ports

class Output(mido.ports.BaseOutput):
    def _send(self, message):
        print("sent", message.type)
""")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "MIDO_BACKEND": "mock_ports"}
    printed = run_python(EXAMPLES / "microphone.py", env=environment).splitlines()
    lines = [line for line in printed if not line.startswith("sent")]
    assert printed.count("sent note_on") == len(lines) and printed.count("sent note_off") > 30
    assert len(lines) > 30 and float(lines[-1].split()[0]) == pytest.approx(9, abs=4)
    assert np.all(np.diff([float(line.split()[0]) for line in lines]) > -0.05)


def test_own_encoder_and_tokens_train_and_load_again(tmp_path):
    write_corpus(tmp_path / "in", 1)
    printed = run_python(EXAMPLES / "own_model.py", "in", "out", "--max_steps", 1, cwd=tmp_path)
    assert printed.splitlines()[-1] == "RecurrentMT3 1538 1538" and (tmp_path / "out" / "run" / "first.mid").exists()
    with pytest.raises(hf_mt3.InputError, match="saved by the class RecurrentMT3"):
        hf_mt3.Transcriber(tmp_path / "out" / "run")


def test_endpoint_handler_takes_bytes_or_base64_and_opens_no_file(command_result):
    handle = runpy.run_path(str(EXAMPLES / "handler.py"))["EndpointHandler"](BUNDLED_GRAPH)
    assert handle({"inputs": DEMO.read_bytes()})["notes"] == command_result.to_json()["notes"]
    reply = handle({"inputs": base64.b64encode(DEMO.read_bytes()).decode(), "parameters": {"format": "mid"}})
    assert base64.b64decode(reply["mid"]) == command_result.to_bytes("mid")
    for request in ({"inputs": str(DEMO)}, {"inputs": DEMO.read_bytes(), "parameters": {"metre_model": "a.onnx"}}):
        with pytest.raises(ValueError):
            handle(request)


def test_page_has_the_same_demo_as_the_examples():
    assert PACKAGED_DEMO.read_bytes() == DEMO.read_bytes()
