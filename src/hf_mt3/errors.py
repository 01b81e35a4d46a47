"""The errors that a user can mend, and warnings."""

import importlib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """A file, array, name or setting cannot be used. The message is one line that names it and the cause.

    Example:
        >>> from hf_mt3 import InputError, load_audio
        >>> try:
        ...     load_audio("missing.wav")
        ... except InputError as error:
        ...     print(error)
        missing.wav: no such file
    """


class LengthLimitWarning(UserWarning):
    """A segment had more events than the model can write. The notes before the limit are kept.

    Example:
        >>> import warnings
        >>> from hf_mt3 import LengthLimitWarning
        >>> warnings.simplefilter("ignore", LengthLimitWarning)
    """


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message says how to install it."""


_held: ContextVar[list[UserWarning] | None] = ContextVar("held warnings", default=None)


def warn(message: str, category: type[UserWarning] = UserWarning) -> None:
    """Gives a warning that a caller within the library can hold back with `held_warnings`."""
    if (held := _held.get()) is None:
        warnings.warn(message, category, stacklevel=3)
    else:
        held.append(category(message))


@contextmanager
def held_warnings() -> Iterator[list[UserWarning]]:
    """Collects what `warn` is given in this thread. `catch_warnings` would change the filters of all threads."""
    token = _held.set(held := list[UserWarning]())
    try:
        yield held
    finally:
        _held.reset(token)


def check_choice(kind: str, value: object, choices: Collection[str]) -> None:
    """Refuses a value that is not among the choices. None passes, since it stands for the default."""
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
