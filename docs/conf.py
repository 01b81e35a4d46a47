"""The site: the README, the manual, the model cards and the API reference. CONTRIBUTING.md has the command."""

from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

import hf_mt3

project, version = "hf_mt3", installed_version("hf-mt3")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "C*.md", "docs/*.md", "model_cards/*.md", "tests/parity/README.md"]
myst_heading_anchors = 3

default_role = "code"  # As in transformers' docstrings.
autodoc_typehints = "none"
autodoc_inherit_docstrings = True
autodoc_default_options = {"members": True, "special-members": "__call__"}

html_theme, html_title = "furo", f"hf_mt3 {version}"
html_show_copyright = html_copy_source = False


def skip_foreign_members(app: Any, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """What a class inherits from transformers, PyTorch or Python is documented there."""
    function = getattr(member, "fget", member)
    return None if str(getattr(function, "__module__", None)).startswith("hf_mt3") else True


def add_reference(app: Any, page: str, source: list[str]) -> None:
    """Every public name gets its entry, under the first heading of api.md that names a folder of its module."""
    if page != "docs/api":
        return
    for name in hf_mt3.__all__:
        if callable(value := getattr(hf_mt3, name)):
            is_class, folders = isinstance(value, type), value.__module__.split(".")[1:]
            marker = next(it for folder in folders if (it := f"<!-- {folder} -->") in source[0])
            entry = (
                f"autoclass:: hf_mt3.{name}\n   :inherited-members:" if is_class else f"autofunction:: hf_mt3.{name}"
            )
            source[0] = source[0].replace(marker, f"```{{eval-rst}}\n.. {entry}\n```\n\n{marker}")


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", skip_foreign_members)
    app.connect("source-read", add_reference)
    app.connect("build-finished", lambda app, error: (Path(app.outdir) / "index.html").write_text(_TO_THE_README))


_TO_THE_README = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=README.html">'
