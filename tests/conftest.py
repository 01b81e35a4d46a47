import os
import sys
import tempfile
import warnings

# Before anything imports the Hub's client: tests touch neither the user's caches nor the network.
_home = tempfile.TemporaryDirectory(prefix="hf_mt3-tests-")
os.environ.update(HF_HOME=_home.name, HF_HUB_OFFLINE="1", HF_HUB_DISABLE_TELEMETRY="1")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # The test files run side by side.

import pytest  # noqa: E402
from helpers import DEMO, SHARED, TASK  # noqa: E402
from published_checkpoints import published, published_muscriptor  # noqa: E402, F401
from transformers import pipeline  # noqa: E402

import hf_mt3  # noqa: E402
from hf_mt3.app.cli import main  # noqa: E402


@pytest.fixture(scope="session")
def bundled():
    return pipeline(TASK)


@pytest.fixture(scope="session")
def demo_result(bundled):
    return bundled(DEMO)


@pytest.fixture(scope="session")
def transcriber():
    """The bundled model through ONNX Runtime, as the command and the page run it."""
    return hf_mt3.Transcriber()


@pytest.fixture(scope="session")
def command_result(transcriber):
    return transcriber(DEMO)


@pytest.fixture(scope="session")
def real_mt3(tmp_path_factory):
    return hf_mt3.convert_checkpoint(SHARED / "checkpoints" / "mt3", tmp_path_factory.mktemp("real") / "mt3")


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `hf-mt3` and returns its exit status, stdout and stderr."""

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["hf-mt3", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return run
