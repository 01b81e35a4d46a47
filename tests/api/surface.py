"""The public surface of whichever hf_mt3 is imported. To record a release's:

python tests/api/surface.py > tests/api/COMMIT.json
"""

import dataclasses
import inspect
import json

import typer

import hf_mt3
from hf_mt3.app import cli
from hf_mt3.training.recipes import RECIPES, Recipe


def own_members(cls):
    """Those that this library defines, not those of transformers or Python."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("hf_mt3")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_") or name == "__call__"})


def arguments(function):
    """In order. One that is only taken by name starts with `=`, and one without a default ends with `!`."""
    found = []
    for it in inspect.signature(function).parameters.values():
        if it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD):
            found.append("*" if it.kind == it.VAR_POSITIONAL else "**")
        else:
            found.append("=" * (it.kind == it.KEYWORD_ONLY) + it.name + "!" * (it.default is it.empty))
    return found


def surface():
    callables, attributes = {}, []
    for name in hf_mt3.__all__:
        value = getattr(hf_mt3, name)
        attributes.append(name)
        if inspect.isfunction(value):
            callables[name] = arguments(value)
        elif inspect.isclass(value) and not issubclass(value, Exception):
            callables[name] = arguments(value.__init__)
            for member in own_members(value):
                if inspect.isroutine(method := getattr(value, member)):
                    callables[f"{name}.{member}"] = arguments(method)
                elif isinstance(method, property):
                    attributes.append(f"{name}.{member}")
    app = next(value for value in vars(cli).values() if isinstance(value, typer.Typer))
    flags = [
        f"{name} {flag}"
        for name, command in typer.main.get_command(app).commands.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("-")
    ]
    settings = [field.name for field in dataclasses.fields(Recipe)]
    return {
        "callables": callables,
        "attributes": attributes,
        "flags": flags,
        "recipes": [*RECIPES],
        "settings": settings,
    }


if __name__ == "__main__":
    print(
        json.dumps(surface(), indent=0, separators=(",", ":"))
        .replace(',\n"', ',"')
        .replace("[\n", "[")
        .replace("\n]", "]")
        .replace('],"', '],\n"')
    )
