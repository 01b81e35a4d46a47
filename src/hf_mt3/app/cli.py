"""The `hf-mt3` command. Each subcommand imports what it needs only when it runs, so that the others start at once."""

import atexit
import gc
import io
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

import hf_mt3
from hf_mt3.app import align_command, arrange_command, evaluate_command, render_command, transcribe_command
from hf_mt3.app.console import say
from hf_mt3.errors import InputError, MissingExtraError, first_line, require
from hf_mt3.on_import import when_imported
from hf_mt3.transcriber.heap import keep_freed_memory

app = typer.Typer(
    help="Music transcription: a recording in, multi-track MIDI out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(transcribe_command.transcribe)
app.command()(arrange_command.arrange)
app.command()(align_command.align)
app.command()(evaluate_command.evaluate)
app.command()(render_command.render)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False) -> None:
    if version:
        print(hf_mt3.__version__)
        raise typer.Exit


@app.command()
def convert(
    source: Annotated[Path, typer.Argument(help="A published checkpoint of MT3, MR-MT3, YourMT3+ or MuScriptor.")],
    folder: Annotated[Path, typer.Argument(help="A new or empty folder for the model.")],
    push_to_hub: Annotated[str | None, typer.Option(metavar="REPO", help="Also upload it, with a model card.")] = None,
    hub_private_repo: Annotated[bool, typer.Option("--hub-private-repo", help="Make a new one private.")] = False,
    preset: Annotated[str | None, typer.Option(help="The architecture, if not the one that is recognised.")] = None,
    memory_length: Annotated[int | None, typer.Option(min=0, help="MR-MT3's, if not in the file's name.")] = None,
    front_end: Annotated[str | None, typer.Option(help="The spectrogram that the weights were trained on.")] = None,
    adapter: Annotated[str | None, typer.Option(help="mr-mt3-tuned: add this project's training to MT3.")] = None,
) -> None:
    """Turn a published checkpoint into a model folder."""
    from hf_mt3.checkpoints.hub import push_folder

    hf_mt3.convert_checkpoint(
        source, folder, preset=preset, memory_length=memory_length, front_end=front_end, adapter=adapter
    )
    print(f"Converted {source} to {folder}")
    if push_to_hub:
        print(f"Uploaded to {push_folder(folder, push_to_hub, hub_private_repo or None)}")


@app.command()
def export(
    model: Annotated[str, typer.Argument(help="harmonic, or a folder or repository of that architecture.")],
    file: Annotated[Path, typer.Argument(help="The .onnx file to write.")],
    int8: Annotated[bool, typer.Option("--int8", help="Twice as fast on a CPU, as the packaged graph is.")] = False,
) -> None:
    """Write a model as an ONNX graph, which runs without PyTorch."""
    from hf_mt3.checkpoints.hub import load_model
    from hf_mt3.export.onnx_export import export_model

    loaded, _ = load_model(model)
    try:
        export_model(loaded, file, int8)
    except InputError as error:
        raise InputError(f"{model} to {file}: {error}") from error
    print(f"Exported {model} to {file}")


@app.command()
def serve(
    model: Annotated[list[str] | None, typer.Option(help="A model to offer first; can be repeated.")] = None,
    port: Annotated[int, typer.Option(min=1, max=65535)] = 7860,
    device: Annotated[str | None, typer.Option(help="cpu, cuda or mps.")] = None,
) -> None:
    """Serve a web page for transcribing and mending, which only this computer can reach."""
    for module in ("fastapi", "uvicorn", "python_multipart"):
        require(module, "serve")
    from hf_mt3.app import page

    page.serve(model or [], port, device=device)


def _quieten_transformers() -> None:
    from transformers import logging

    logging.set_verbosity_error()
    logging.disable_progress_bar()


def _collect_garbage_seldom() -> None:
    """PyTorch and transformers make millions of objects that stay. Searching them again and again takes seconds."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_garbage_seldom()
    keep_freed_memory()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy's products are small here, and its threads only spin.
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console's encoding may lack the letters of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    when_imported("transformers", _quieten_transformers)
    warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
    try:
        app()
    except (InputError, MissingExtraError) as error:
        say(f"error: {error}")
        sys.exit(1)
    except OSError as error:  # Such as a name that is too long, or a folder that cannot be entered.
        say(f"error: {error.filename or 'standard output'}: {first_line(error)}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would fail at it again when it exits.
        sys.exit(1)
