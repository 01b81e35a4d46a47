"""Every public name and method has a docstring, and every name an example that runs."""

import doctest
import inspect
import shutil
import warnings

import pytest
from helpers import DEMO

import hf_mt3

NAMES = [name for name in hf_mt3.__all__ if name != "METRIC_PATH"]


def own_members(cls):
    """Those that this library defines, not those of transformers or Python."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("hf_mt3")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_") or name == "__call__"})


@pytest.mark.parametrize("name", NAMES)
def test_name_is_documented_and_its_examples_run(name, tmp_path, monkeypatch, published):
    value = getattr(hf_mt3, name)
    members = {member: getattr(value, member) for member in own_members(value)} if inspect.isclass(value) else {}
    methods = {key: it for key, it in members.items() if inspect.isroutine(it) or isinstance(it, property)}
    assert [key for key, method in methods.items() if not inspect.getdoc(method)] == []
    assert "Example:" in (value.__doc__ or "")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").mkdir()
    for file in (DEMO, DEMO.with_suffix(".mid")):
        shutil.copy(file, "examples")
    if name == "convert_checkpoint":
        published("mt3_pth", tmp_path / "mt3.pth")
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hf_mt3.LengthLimitWarning)
        for test in doctest.DocTestFinder().find(value, name, globs={}):
            runner.run(test, out=report.append)
    assert runner.tries and not report, "".join(report)
