"""`hf-mt3 transcribe`."""

import os
from typing import Annotated, Any

import typer

from hf_mt3.app.flags import FORMATS, Format, Outputs, Overwrite, Plot, chosen, with_flags
from hf_mt3.errors import check_choice, require
from hf_mt3.transcriber.options import Options


@with_flags(Options)
def transcribe(
    audio: Annotated[list[str], typer.Argument(help="Audio or video files, folders of them, or - for standard input.")],
    output: Outputs = None,
    format: Format = None,
    model: Annotated[str | None, typer.Option(help="A folder, a Hub repository, or mr-mt3-tuned, yourmt3 ...")] = None,
    device: Annotated[str | None, typer.Option(help="cpu, cuda or mps.")] = None,
    keep_folders: Annotated[bool, typer.Option("--keep-folders", help="Mirror the inputs' folders under -o.")] = False,
    skip_existing: Annotated[bool, typer.Option("--skip-existing", help="Leave out what has its output.")] = False,
    overwrite: Overwrite = False,
    plot: Plot = False,
    **options: Any,
) -> None:
    """Transcribe recordings to multi-track MIDI, a score, JSON or CSV. Without -o, each output is beside its input."""
    from hf_mt3.app.inputs import find_inputs, piece_of
    from hf_mt3.app.jobs import Jobs
    from hf_mt3.app.outputs import Destination
    from hf_mt3.app.writing import Writer

    options = chosen(Options, options)
    options |= {"lyrics": True} if "lyrics_model" in options or "language" in options else {}
    checked = Options().checked(**options)
    check_choice("format", format, FORMATS)
    if plot:
        require("matplotlib", "plot")

    inputs = find_inputs(audio)
    pieces = [piece_of(inputs)] if checked.stems else inputs
    several = not checked.stems and (len(audio) > 1 or os.path.isdir(audio[0]))
    jobs = list(zip(pieces, Destination(output or [], format, keep_folders, options).targets(pieces, several)))
    writer = Writer(jobs, overwrite, plot, checked.whole_bars)
    runner = Jobs(writer, options | {"model": model, "device": device}, skip_existing)
    if checked.stems:
        runner.transcribe_stems(inputs, *jobs[0])
    elif not runner.transcribe_each(jobs):
        raise typer.Exit(1)
