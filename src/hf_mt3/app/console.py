"""Messages and progress go to stderr, so that stdout holds only results."""

import sys
import unicodedata
from typing import Any


def say(message: str, result: bool = False) -> None:
    """Prints one line, whatever characters a file's name brings into it."""
    stream = sys.stdout if result else sys.stderr
    line = "".join(ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in message)
    print(
        line.encode(stream.encoding or "utf-8", "backslashreplace").decode(stream.encoding or "utf-8"),
        file=stream,
        flush=True,
    )


def progress_bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True, soft_wrap=True)
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    return Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=sys.stdout.isatty()
    )
