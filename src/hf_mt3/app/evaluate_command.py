"""`hf-mt3 evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hf_mt3.app.console import say
from hf_mt3.errors import InputError

REPORT_VERSION = 1
_PER_FILE = {
    "onset_f1": "onset",
    "onset_offset_f1": "+ offset",
    "class_onset_f1": "+ class",
    "parts_f1": "parts",
    "melody_f1": "melody",
    "drum_f1": "drums",
}


def evaluate(
    reference: Annotated[Path, typer.Argument(help="The true notes: MIDI, JSON or a table, or a folder of them.")],
    estimate: Annotated[Path, typer.Argument(help="The transcription, or a folder of them with the same names.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every score of every file as JSON.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw hits, misses and false notes: to this picture, or for folders into this folder."),
    ] = None,
) -> None:
    """Score transcriptions against the true notes."""
    from hf_mt3 import mean_scores, read_notes, score_notes
    from hf_mt3.evaluation.files import pair_files, plot_errors
    from hf_mt3.music.pictures import save_figure

    scores, failed = {}, False
    for name, (true_file, found_file) in pair_files(reference, estimate).items():
        if found_file is None:
            say(f"warning: {true_file} has no estimate, and counts as one without notes")
        try:
            true, found = read_notes(true_file), read_notes(found_file) if found_file else []
        except InputError as error:
            say(f"error: {error}")
            failed = True
            continue
        scores[name] = score_notes(true, found)
        if not true:
            say(f"warning: {true_file} has no notes, so there is nothing to score")
        if plot:
            save_figure(plot_errors(true, found), plot / f"{name}.png" if reference.is_dir() else plot)
    if scores and as_json:
        print(
            json.dumps(
                {"format_version": REPORT_VERSION, "mean": mean_scores(scores.values()), "files": scores}, indent=1
            )
        )
    elif scores:
        _print_tables(scores)
    raise typer.Exit(int(failed))


def _print_tables(scores: dict[str, dict[str, float]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from hf_mt3 import mean_scores

    console = Console()
    if len(scores) > 1:
        files = Table("F1 by file", *_PER_FILE.values(), box=None)
        for name, its in scores.items():
            files.add_row(Text(name), *(f"{its[key]:.3f}" if key in its else "-" for key in _PER_FILE))
        console.print(files, "")
    means = Table("Score", f"Mean of {len(scores)}" if len(scores) > 1 else "Value", box=None)
    for name, value in mean_scores(scores.values()).items():
        means.add_row(name, f"{value:.3f}")
    console.print(means)
