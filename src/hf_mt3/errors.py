"""The errors that a user can mend."""

import importlib
from collections.abc import Collection
from types import ModuleType


class InputError(ValueError):
    """A file, array, name or setting cannot be used. The message is one line that names it and the cause."""


class LengthLimitWarning(UserWarning):
    """A segment had more events than the model can write. The notes before the limit are kept."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message says how to install it."""


def check_choice(kind: str, value: object, choices: Collection[str]) -> None:
    """None passes, since it stands for the default."""
    if value is not None and value not in choices:
        raise InputError(f"unknown {kind} '{value}'; choose from {', '.join(choices)}")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:
        raise MissingExtraError(
            f"this needs {module} ({first_line(error)}): "
            f"run `pip install '.[{extra}]'` in the hf_mt3 checkout to add the '{extra}' extra"
        ) from error


def first_line(error: BaseException) -> str:
    """Another library's error, short enough to quote inside one of ours."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    return text.splitlines()[0]
