"""`hf-mt3 evaluate`."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hf_mt3.app.console import say
from hf_mt3.errors import InputError

if TYPE_CHECKING:
    from hf_mt3.evaluation.files import Pair


def evaluate(
    reference: Annotated[str, typer.Argument(help="The true notes: a file, a folder, CORPUS:FOLDER or hub:NAME.")],
    estimate: Annotated[Path | None, typer.Argument(help="The transcription, or a folder of them.")] = None,
    model: Annotated[str | None, typer.Option(help="In place of an estimate: transcribe the corpus with this.")] = None,
    options: Annotated[str, typer.Option(metavar="JSON", help="The model's, such as '{\"grammar\": false}'.")] = "{}",
    device: Annotated[str | None, typer.Option(help="cpu, cuda or mps.")] = None,
    split: Annotated[str | None, typer.Option(help="Of a corpus: train, validation or test. By default all.")] = None,
    conventions: Annotated[str | None, typer.Option(help="sounding, mt3 or yourmt3. By default the model's.")] = None,
    protocol: Annotated[str, typer.Option(help="Score as a paper does: mt3, mr-mt3 or yourmt3.")] = "default",
    baseline: Annotated[Path | None, typer.Option(help="Compare with this system's estimates, or its --json.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole report as JSON.")] = False,
    as_markdown: Annotated[bool, typer.Option("--markdown", help="Print its tables as Markdown.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw hits, misses and false notes: to this picture, or for many into this folder."),
    ] = None,
) -> None:
    """Score transcriptions, or a model, against the true notes."""
    from hf_mt3.evaluation.files import plot_errors
    from hf_mt3.evaluation.protocols import protocol_named
    from hf_mt3.evaluation.report import markdown, report
    from hf_mt3.music.pictures import save_figure

    protocol_named(protocol)
    if (estimate is None) == (model is None):
        raise InputError("give either an estimate or a --model")
    settings: dict[str, Any] = {"protocol": protocol, "split": split, "conventions": conventions}
    if model is None:
        pairs = _read_pairs(reference, estimate, settings)
    else:
        settings |= {"model": Path(model).name if os.path.exists(model) else model, "options": _parsed(options)}
        pairs = _transcribed_pairs(reference, model, device, settings)

    scores, failed = {}, False
    for pair in pairs:
        if pair.error:
            say(f"error: {pair.error}")
            failed = True
        if pair.true is None:
            continue
        scores[pair.name] = pair.scores(protocol)
        if not pair.true:
            say(f"warning: {pair.name} has no notes, so there is nothing to score")
        if plot:
            save_figure(
                plot_errors(pair.true, pair.found), plot if os.path.isfile(reference) else plot / f"{pair.name}.png"
            )
    if scores:
        content = report(scores, settings, _baseline_scores(reference, baseline, settings) if baseline else None)
        if as_json or as_markdown:
            print(json.dumps(content, indent=1) if as_json else markdown(content), flush=True)
        else:
            _print_tables(content)
    raise typer.Exit(int(failed))


def _parsed(options: str) -> dict[str, Any]:
    from hf_mt3.transcriber.options import Options

    try:
        Options().checked(**(parsed := json.loads(options)))
    except (json.JSONDecodeError, TypeError) as error:
        raise InputError(f"--options takes a JSON object of transcribing options ({error})") from None
    return parsed


def _read_pairs(reference: str, estimate: Any, settings: dict[str, Any]) -> Iterator["Pair"]:
    from hf_mt3.evaluation.files import corpus_pairs, file_pairs

    if (os.path.exists(reference) or ":" not in reference) and not settings["split"]:
        return file_pairs(Path(reference), estimate)
    return corpus_pairs(_corpus(reference, settings), estimate)


def _transcribed_pairs(reference: str, model: str, device: str | None, settings: dict[str, Any]) -> Iterator["Pair"]:
    from hf_mt3 import Transcriber
    from hf_mt3.training.validation import transcribed_pairs

    transcriber = Transcriber(model, device, **settings["options"])
    settings["conventions"] = settings["conventions"] or transcriber.conventions
    return (pair for _, pair in transcribed_pairs(transcriber, _corpus(reference, settings)))


def _corpus(reference: str, settings: dict[str, Any]) -> Any:
    from hf_mt3 import load_corpus

    corpus = load_corpus(reference, conventions=settings["conventions"] or "sounding")
    chosen = [index for index, split in enumerate(corpus["split"][:]) if settings["split"] in (None, split)]
    if not chosen:
        raise InputError(f"{reference}: has no pieces in the split '{settings['split']}'")
    return corpus.select(chosen)


def _baseline_scores(reference: str, baseline: Path, settings: dict[str, Any]) -> Any:
    from hf_mt3.music.note_files import read_json

    earlier = read_json(baseline) if baseline.suffix.lower() == ".json" and baseline.is_file() else None
    if not (isinstance(earlier, dict) and "files" in earlier):
        pairs = _read_pairs(reference, baseline, settings)
        return {pair.name: pair.scores(settings["protocol"]) for pair in pairs if pair.true is not None}
    if (its := earlier.get("settings", {}).get("protocol", "default")) != settings["protocol"]:
        raise InputError(f"{baseline}: was scored with --protocol {its}")
    return earlier["files"]


def _print_tables(content: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from hf_mt3.evaluation.report import tables

    for header, *rows in tables(content):
        table = Table(*(name.replace("_f1", "").replace("_", " ") for name in header), box=None)
        for row in rows:
            table.add_row(*map(Text, row))
        Console().print(table, "")
