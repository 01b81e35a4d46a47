"""Options are declared once, as dataclass fields. The command's flags and the docstrings are derived from them."""

import dataclasses
from typing import Any, TypeVar

T = TypeVar("T")


def option(default: T, help: str, panel: str | None = None, metavar: str | None = None, is_flag: bool = True) -> T:
    """A dataclass field. `panel` groups it in `--help`, and without `is_flag` it exists only in Python."""
    metadata = {"help": help, "panel": panel, "metavar": metavar, "is_flag": is_flag}
    return dataclasses.field(default=default, metadata=metadata)


def documented(options: Any, indent: int) -> str:
    """The lines for a docstring's `Args`."""
    lines = (f"{field.name} (*optional*): {field.metadata['help']}" for field in dataclasses.fields(options))
    return f"\n{' ' * indent}".join(lines)
