"""`hf-mt3 arrange`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hf_mt3.app.flags import FORMATS, Format, Outputs, Overwrite, Plot, chosen, with_flags
from hf_mt3.errors import InputError, check_choice
from hf_mt3.files import file_hash
from hf_mt3.transcription.arranging import Arranging


@with_flags(Arranging)
def arrange(
    notes: Annotated[Path, typer.Argument(help="A .json, .mid, .musicxml or .mxl file, or a table of notes.")],
    output: Outputs = None,
    format: Format = None,
    overwrite: Overwrite = False,
    plot: Plot = False,
    **options: Any,
) -> None:
    """Turn a file of notes into any output: a part, a transposition, an excerpt, a score. It needs no audio."""
    from hf_mt3 import Transcription
    from hf_mt3.app.outputs import Destination, Input
    from hf_mt3.app.writing import Writer

    check_choice("format", format, FORMATS)
    arranging, given = Arranging(**options), Input(notes, Path(notes.name))
    [targets] = Destination(output or [], format, options=chosen(Arranging, options)).targets([given], several=False)
    writer = Writer([(given, targets)], overwrite, plot, arranging.whole_bars)
    loaded = Transcription.load(notes, **arranging.corrections)
    try:
        result = arranging.applied_to(loaded)
    except InputError as error:
        raise InputError(f"{notes}: {error}") from error
    writer.write(result, given, targets, file_hash(notes))
