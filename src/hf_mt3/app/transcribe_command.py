"""`hf-mt3 transcribe`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hf_mt3.app.console import say
from hf_mt3.errors import check_choice, require

_BARS, _MORE, _SCORES, _TOKENS = "Bars", "Expression and words", "Scores", "Token models"
_FORMATS = ("mid", "musicxml", "csv", "json")


def _flag(name: str, help: str, panel: str) -> Any:
    return typer.Option(name, help=help, rich_help_panel=panel)


def transcribe(
    context: typer.Context,
    audio: Annotated[list[str], typer.Argument(help="Audio or video files, folders of them, or - for standard input.")],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", help="A .mid, .musicxml, .json or .csv file, a folder, or -. Default: beside each input."
        ),
    ] = None,
    format: Annotated[str | None, typer.Option(help="mid, musicxml, csv or json, if -o names no file.")] = None,
    keep_folders: Annotated[bool, typer.Option("--keep-folders", help="Mirror the inputs' folders under -o.")] = False,
    stems: Annotated[bool, typer.Option("--stems", help="The inputs are the stems of one piece.")] = False,
    model: Annotated[str, typer.Option(help="A folder, a Hub repository, or mr-mt3-tuned, yourmt3 ...")] = "harmonic",
    instruments: Annotated[str | None, typer.Option(help="What is playing, such as violin,cello,piano.")] = None,
    device: Annotated[str | None, typer.Option(help="cpu, cuda or mps.")] = None,
    precision: Annotated[str, typer.Option(help="auto, float32, bfloat16 or int8.")] = "auto",
    tuning: Annotated[float | None, typer.Option(metavar="CENTS", help="In place of the estimated tuning.")] = None,
    min_note_length: Annotated[float, typer.Option(metavar="SECONDS", help="Drop shorter pitched notes.")] = 0.0,
    plot: Annotated[bool, typer.Option("--plot", help="Also draw a piano roll, as a .png beside the output.")] = False,
    skip_existing: Annotated[bool, typer.Option("--skip-existing", help="Leave out what has its output.")] = False,
    tempo: Annotated[
        float | None,
        typer.Option(metavar="BPM", help="Constant; or with one of the next two, a guide.", rich_help_panel=_BARS),
    ] = None,
    time_signature: Annotated[str | None, typer.Option(help="Such as 3/4.", rich_help_panel=_BARS)] = None,
    first_downbeat: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Where the first full bar starts.", rich_help_panel=_BARS)
    ] = None,
    quantize: Annotated[bool, _flag("--quantize", "Put notes on the grid.", _BARS)] = False,
    pedal: Annotated[bool, _flag("--pedal", "Find a piano's sustain pedal.", _MORE)] = False,
    pitch_bends: Annotated[bool, _flag("--pitch-bends", "Follow bends, slides and vibrato.", _MORE)] = False,
    hands: Annotated[bool, _flag("--hands", "Give a piano a MIDI track for each hand.", _MORE)] = False,
    lyrics: Annotated[bool, _flag("--lyrics", "Hear the words with Whisper, which is downloaded.", _MORE)] = False,
    lyrics_model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: openai/whisper-small.", rich_help_panel=_MORE)
    ] = None,
    language: Annotated[
        str | None, typer.Option(metavar="CODE", help="Of the words, such as de.", rich_help_panel=_MORE)
    ] = None,
    lead_sheet: Annotated[bool, _flag("--lead-sheet", "Only the melody, the chords and any words.", _SCORES)] = False,
    tabs: Annotated[bool, _flag("--tabs", "Add tablature under guitars and basses.", _SCORES)] = False,
    transposed: Annotated[bool, _flag("--transposed", "Write each part as its instrument reads it.", _SCORES)] = False,
    grammar: Annotated[bool, typer.Option(help="Allow only valid events.", rich_help_panel=_TOKENS)] = True,
    loop_guard: Annotated[bool, typer.Option(help="Break loops.", rich_help_panel=_TOKENS)] = True,
    carry_ties: Annotated[
        bool, typer.Option(help="Keep a held note's instrument across segments.", rich_help_panel=_TOKENS)
    ] = True,
) -> None:
    """Transcribe recordings to multi-track MIDI, a score, JSON or CSV."""
    from hf_mt3.app.inputs import find_inputs, piece_of
    from hf_mt3.app.jobs import Jobs
    from hf_mt3.app.outputs import PIPE, Destination
    from hf_mt3.transcriber.options import OPTION_NAMES, Options
    from hf_mt3.transcriber.transcription import OUTPUT_ENDINGS

    options = {name: value for name, value in context.params.items() if name in OPTION_NAMES and value is not None}
    options["lyrics"] = bool(lyrics or lyrics_model or language)
    Options().checked(**options)
    check_choice("format", format, _FORMATS)
    if plot:
        require("matplotlib", "plot")
    if (lead_sheet or tabs or transposed) and not format and Path(output or "").suffix.lower() not in OUTPUT_ENDINGS:
        format = "musicxml"
    destination = Destination(output, format, keep_folders, skip_existing, plot)
    runner, inputs = Jobs(destination, options | {"model": model, "device": device}), find_inputs(audio)

    pieces = [piece_of(inputs)] if stems else inputs
    several = not stems and (len(audio) > 1 or Path(audio[0]).is_dir())
    jobs = list(zip(pieces, destination.paths(pieces, several)))
    if skip_existing:
        jobs = [(piece, target) for piece, target in jobs if target == PIPE or not target.exists()]
        if len(jobs) < len(pieces):
            say(f"skipped {len(pieces) - len(jobs)} recording(s) whose output exists")
    if stems and jobs:
        return runner.transcribe_stems(inputs, *jobs[0])
    done = runner.transcribe_each(jobs)
    if len(pieces) > 1:
        say(f"{done} of {len(jobs)} recordings transcribed")
    raise typer.Exit(int(done < len(jobs)))
