"""`hf-mt3 align`."""

from pathlib import Path
from typing import Annotated

import typer

from hf_mt3.app.flags import FORMATS, Format, Outputs, Overwrite, Plot
from hf_mt3.errors import InputError, check_choice
from hf_mt3.files import file_hash


def align(
    audio: Annotated[Path, typer.Argument(help="The recording.")],
    notes: Annotated[Path, typer.Argument(help="Its score: .mid, .musicxml, .mxl, .json or a table.")],
    output: Outputs = None,
    format: Format = None,
    model: Annotated[str | None, typer.Option(help="The model that hears the recording.")] = None,
    device: Annotated[str | None, typer.Option(help="cpu, cuda or mps.")] = None,
    overwrite: Overwrite = False,
    plot: Plot = False,
) -> None:
    """Move a score's notes onto a recording of it. Another piece's score is refused."""
    import hf_mt3
    from hf_mt3.app.inputs import open_recording
    from hf_mt3.app.outputs import Destination, Input, identity
    from hf_mt3.app.writing import Writer

    check_choice("format", format, FORMATS)
    given, score = Input(audio, Path(audio.name)), Input(notes, Path(notes.name))
    [targets] = Destination(output or [], format).targets([given], several=False)
    if any(target.is_named and identity(target.path) == identity(notes) for target in targets):
        raise InputError(f"{notes}: is the score itself")
    writer, recording = Writer([(given, targets), (score, [])], overwrite, plot), open_recording(audio)
    result = hf_mt3.align(recording, notes, model, device=device)
    writer.write(result, given, targets, bytes(a ^ b for a, b in zip(recording.fingerprint(), file_hash(notes))))
