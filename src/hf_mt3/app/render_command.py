"""`hf-mt3 render`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from hf_mt3.app.console import progress_bar, say
from hf_mt3.errors import InputError


def render(
    midi: Annotated[list[Path] | None, typer.Argument(help="MIDI files, or folders of them.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for NAME.flac and NAME.mid.")] = Path(
        "rendered"
    ),
    sounds: Annotated[Path | None, typer.Option(help="A SoundFont or a folder of sounds. Default: synthesis.")] = None,
    hours: Annotated[
        float | None, typer.Option(min=0, help="Make this much training audio from excerpts and generated music.")
    ] = None,
    only: Annotated[
        str | None, typer.Option(help="With --hours: only one kind of piece, such as piano, song, band or drums.")
    ] = None,
    humanize: Annotated[bool, typer.Option("--humanize", help="Play whole files with human timing and pedal.")] = False,
    stems: Annotated[bool, typer.Option("--stems", help="Also write each instrument to NAME.stems/.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Chooses the timbres, the rooms and the music.")] = 0,
) -> None:
    """Render MIDI as audio with exact labels: whole files, or with --hours a varied training corpus."""
    from hf_mt3.data.synthesis import corpus, rendering
    from hf_mt3.files import find_files
    from hf_mt3.music.midi.reader import MIDI_ENDINGS, read_midi

    files = [file for given in midi or [] for file in (find_files(given, MIDI_ENDINGS) if given.is_dir() else [given])]
    if not files and (midi or hours is None):
        raise InputError(
            f"{midi[0]}: no MIDI files there" if midi else "give MIDI files to render, or --hours to generate music"
        )
    with progress_bar() as bar:
        if hours is not None:
            pieces = math.ceil(hours * 3600 / corpus.PIECE_SECONDS)
            written = list(bar.track(corpus.render_corpus(files, output, sounds, pieces, seed, stems, only), pieces))
        else:
            written = [output / f"{file.stem}.flac" for file in files]
            for file, target in zip(files, written):
                if written.count(target) > 1 or target.with_suffix(".mid").resolve() == file.resolve():
                    raise InputError(f"{file}: {target.with_suffix('.mid')} would overwrite it or another's labels")
            for index, file in enumerate(bar.track(files)):
                notes = read_midi(file)
                if not notes:
                    raise InputError(f"{file}: has no notes to render")
                rendering.render(notes, sounds, seed=seed + index, humanize=humanize).save(written[index], stems=stems)
    say(f"{len(written)} piece(s) in {output}", result=True)
