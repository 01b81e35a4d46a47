"""`hf-mt3 transcribe`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hf_mt3.app.console import progress_bar, say
from hf_mt3.errors import InputError, require

_BARS, _TOKENS = "Bars", "Token models"
_NAMES_SHOWN = 20


def transcribe(
    audio: Annotated[list[str], typer.Argument(help="Audio or video files, or folders of them.")],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", help="A .mid, .musicxml, .json or .csv file, or a folder. Default: beside each input."
        ),
    ] = None,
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
    quantize: Annotated[bool, typer.Option("--quantize", help="Put notes on the grid.", rich_help_panel=_BARS)] = False,
    grammar: Annotated[bool, typer.Option(help="Allow only valid events.", rich_help_panel=_TOKENS)] = True,
    loop_guard: Annotated[bool, typer.Option(help="Break loops.", rich_help_panel=_TOKENS)] = True,
    carry_ties: Annotated[
        bool, typer.Option(help="Keep a held note's instrument across segments.", rich_help_panel=_TOKENS)
    ] = True,
) -> None:
    """Transcribe recordings to multi-track MIDI, a score, JSON or CSV."""
    from hf_mt3.app.outputs import output_paths
    from hf_mt3.transcriber.options import Options

    options = {"instruments": instruments, "precision": precision, "tuning": tuning, "min_note_length": min_note_length}
    options |= {
        "tempo": tempo,
        "time_signature": time_signature,
        "first_downbeat": first_downbeat,
        "quantize": quantize,
    }
    options |= {"grammar": grammar, "loop_guard": loop_guard, "carry_ties": carry_ties}
    Options().checked(**options)
    if plot:
        require("matplotlib", "plot")

    inputs = [file for given in map(Path, audio) for file in _recordings_in(given)]
    several = len(audio) > 1 or Path(audio[0]).is_dir()
    jobs = list(zip(inputs, output_paths(inputs, output, several, plot, avoid_existing=not skip_existing)))
    if skip_existing:
        jobs = [(path, target) for path, target in jobs if not target.exists()]
        if len(jobs) < len(inputs):
            say(f"skipped {len(inputs) - len(jobs)} recording(s) whose output exists")
    done = _transcribe_all(jobs, model, device, options, plot)
    if len(inputs) > 1:
        say(f"{done} of {len(jobs)} recordings transcribed")
    raise typer.Exit(int(done < len(jobs)))


def _transcribe_all(
    jobs: list[tuple[Path, Path]], model: str, device: str | None, options: dict[str, Any], plot: bool
) -> int:
    """How many outputs were written. A recording that fails is named, and the others go on."""
    from hf_mt3.audio.recording import Recording
    from hf_mt3.transcriber.transcriber import Transcriber

    recordings, targets = [], []
    for path, target in jobs:
        try:
            recordings.append(Recording(path))
            targets.append(target)
        except InputError as error:
            say(f"error: {error}")
    if not recordings:
        return 0

    transcriber, heard, done = Transcriber(model, device, **options), [0.0] * len(recordings), 0
    with progress_bar() as bar:
        task = bar.add_task("Transcribing", total=sum(recording.duration or 0 for recording in recordings) or None)
        for progress in transcriber.follow(recordings):
            heard[progress.index], target = progress.seconds, targets[progress.index]
            bar.update(task, completed=sum(heard))
            try:
                if progress.error:
                    raise progress.error
                if progress.result is not None:
                    if plot:  # First, so that an output's presence means that all of it is there.
                        progress.result.plot(target.with_suffix(".png"))
                    progress.result.save(target)
                    say(f"{recordings[progress.index].name} -> {target}: {progress.result.summary()}", result=True)
                    done += 1
            except InputError as error:
                say(f"error: {error}")
    return done


def _recordings_in(given: Path) -> list[Path]:
    from hf_mt3.audio.finding import find_recordings
    from hf_mt3.files import find_files

    if not given.is_dir():
        return [given]
    files = find_recordings(given)
    others = sorted(set(find_files(given)) - set(files))
    # What lies beside a recording under its name, such as its labels or an earlier output, comes last.
    stems = {file.with_suffix("") for file in files}
    names = [str(file.relative_to(given)) for file in sorted(others, key=lambda file: file.with_suffix("") in stems)]
    listed = ", ".join(names[:_NAMES_SHOWN]) + f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    if not files:
        raise InputError(f"{given}: is a folder with no audio files" + f", only {listed}" * bool(names))
    if names:
        say(f"{given}: skipped, with no sound that can be read: {listed}")
    return files
