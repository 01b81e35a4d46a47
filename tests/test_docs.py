"""The examples of the README and the docs run. Small models stand in for those that would be downloaded."""

import re
import shlex
import shutil

import pytest
from helpers import DEMO, ROOT, tiny_model, write_corpus

import hf_mt3
from hf_mt3.checkpoints import hub
from hf_mt3.training.arguments import make_recipe, parse_training_arguments

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("model_cards/*.md")),
]
pytestmark = pytest.mark.filterwarnings("ignore::hf_mt3.LengthLimitWarning")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def commands(page, start):
    text = "\n".join(blocks(page, "sh"))
    lines = [line.strip() for line in text.replace("\\\n", " ").splitlines()]
    return [
        shlex.split(line[line.index(start) + len(start) :], comments=True)
        for line in lines
        if start in line and line[0] != "#"
    ]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """The files that the examples speak of."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    shutil.copy(DEMO, "song.mp3")
    shutil.copy(DEMO.with_suffix(".mid"), "truth.mid")
    write_corpus(tmp_path / "recordings", 2)
    model = tiny_model("mr-mt3", max_target_length=8)
    for part in (model, hf_mt3.MT3Processor.from_config(model.config)):
        part.save_pretrained("org/mr-mt3")
    for part in (hf_mt3.JEPAModel(hf_mt3.JEPAConfig.from_preset("jepa-small")), hf_mt3.JEPAFeatureExtractor()):
        part.save_pretrained("jepa-base")
    monkeypatch.setattr(hub, "converted_checkpoint", lambda name: tmp_path / "org" / "mr-mt3")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run(page, desk):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert "hf_mt3" in names


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page, "hf-mt3 ")], ids=lambda page: page.name)
def test_commands_run_or_if_slow_at_least_parse(page, desk, cli):
    for words in commands(page, "hf-mt3 "):
        slow = words[0] in ("serve", "convert") or "--hours" in words or any(word.isupper() for word in words)
        assert cli(*words, *["--help"] * slow)[0] == 0, words


def test_training_commands_are_valid():
    found = [words for page in PAGES for words in commands(page, "examples/train.py ") if "--help" not in words]
    for words in found:
        settings = parse_training_arguments(words)
        assert make_recipe(settings.pop("recipe"), **settings).output_dir
    assert len(found) > 5


def test_links_lead_to_files():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text())]
    assert links and [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
