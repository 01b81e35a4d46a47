"""Serves the web page. As the `app.py` of a Hugging Face Space, this file runs as it is."""

import os
import socket
from collections.abc import Sequence

import uvicorn

from hf_mt3.app.console import say
from hf_mt3.app.editor.opening import Models
from hf_mt3.app.editor.routes import build_app
from hf_mt3.errors import InputError, first_line

LOOPBACK = "127.0.0.1"


def serve(models: Sequence[str] = (), port: int = 7860, host: str = LOOPBACK, device: str | None = None) -> None:
    """`models` come first in the menu, which is all that a visitor can choose from."""
    app = build_app(Models(models, device), hosts=[LOOPBACK, "localhost"] if host == LOOPBACK else ["*"])
    try:
        listener = socket.create_server((host, port))
    except OSError as error:
        raise InputError(f"the page cannot be served on port {port} ({first_line(error).split(' (')[0]})") from error
    say(f"Open http://{host}:{port} in a browser. Ctrl+C stops the page, and discards what was not downloaded.")
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])


if __name__ == "__main__":
    serve(host="0.0.0.0" if "SPACE_ID" in os.environ else LOOPBACK)
