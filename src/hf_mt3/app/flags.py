"""The command's flags, made from the options that Python has."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Outputs = Annotated[
    list[str] | None,
    typer.Option(
        "--output", "-o", help="A .mid, .musicxml, .pdf, .cho, .json or .csv file, a folder, or -. Repeatable."
    ),
]
Format = Annotated[str | None, typer.Option(help="mid, musicxml, pdf, cho, csv or json, where -o names no file.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="A name that is made up may replace any file.")]
Plot = Annotated[bool, typer.Option("--plot", help="Also draw a piano roll, as a .png beside the output.")]
FORMATS = ("mid", "musicxml", "pdf", "cho", "csv", "json")


def with_flags(options: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command that ends in `**options` a flag for each field of this dataclass."""

    def decorate(command: Any) -> Callable[..., None]:
        own = list(inspect.signature(command).parameters.values())[:-1]
        flags = [_parameter(field) for field in dataclasses.fields(options) if field.metadata["is_flag"]]
        command.__signature__ = inspect.Signature([*own, *flags])
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
        return command

    return decorate


def chosen(options: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Those of the values that are not the dataclass's defaults."""
    return {name: value for name, value in values.items() if value != getattr(options, name)}


def _parameter(field: dataclasses.Field) -> inspect.Parameter:
    names = [f"--{field.name.replace('_', '-')}"] if field.default is False else []  # So there is no --no-tabs.
    about = field.metadata
    flag = typer.Option(*names, help=about["help"], metavar=about["metavar"], rich_help_panel=about["panel"])
    kind: Any = str | None if field.type is Any else field.type
    annotation = Annotated[kind, flag]  # type: ignore[valid-type]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=annotation)
