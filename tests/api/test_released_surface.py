"""A program that was written against a release keeps working. Each JSON file here is what `surface.py` saw in one."""

import json
from pathlib import Path

import pytest
from api.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def broken_calls(then, now):
    """Why a call that suited the arguments `then` may not suit those of `now`."""
    in_order_then, in_order_now = ([it.rstrip("!") for it in its if it[0] not in "=*"] for its in (then, now))
    names_now = {it.strip("=!") for it in now}
    if in_order_now[: len(in_order_then)] != in_order_then and "*" not in now:
        yield f"the order was {in_order_then}"
    yield from (f"{it} is gone" for it in then if it.strip("=!") not in names_now and (it[0] != "=" or "**" not in now))
    yield from (f"{it} is now required" for it in now if it.endswith("!") and it not in then and f"={it}" not in then)


@pytest.mark.parametrize("release", RELEASES, ids=lambda file: file.stem)
def test_nothing_of_a_release_is_gone(release):
    then, now = json.loads(release.read_text()), surface()
    assert {kind: sorted(set(names) - set(now[kind])) for kind, names in then.items()} == {kind: [] for kind in then}
    broken = {name: list(broken_calls(its, now["callables"][name])) for name, its in then["callables"].items()}
    assert {name: reasons for name, reasons in broken.items() if reasons} == {}


@pytest.mark.parametrize("now", [["b", "a"], ["a"], ["a", "=b"], ["a", "b!"], ["a", "b", "=c!"]])
def test_a_break_would_be_seen(now):
    assert list(broken_calls(["a", "b"], now)) and not list(broken_calls(["a", "b"], ["a", "b", "c", "=d"]))
