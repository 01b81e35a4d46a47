"""The instrument groups that MuScriptor can be told of."""

from collections.abc import Iterable

from hf_mt3.events.groupings import MUSCRIPTOR_GROUPS
from hf_mt3.music.instruments import PROGRAMS_BY_NAME, parse_instruments, typed_names

_UNNAMED_BEFORE_DRUMS = 2
_FIRST_GROUP_ROW = 2


def group_names(instruments: str | Iterable[str]) -> tuple[str, ...]:
    """The groups, in the order given, for this library's names of instruments or for MuScriptor's own."""
    groups = []
    for name in typed_names(instruments) or parse_instruments(()):
        if name in MUSCRIPTOR_GROUPS:
            groups.append(name)
            continue
        programs = set(PROGRAMS_BY_NAME[parse_instruments([name])[0]])
        groups += [group for group, theirs in MUSCRIPTOR_GROUPS.items() if programs.intersection(theirs)]
    return tuple(dict.fromkeys(groups))


def group_row(name: str) -> int:
    """An instrument's row in the model's table of groups."""
    return _FIRST_GROUP_ROW + list(MUSCRIPTOR_GROUPS).index(name) + _UNNAMED_BEFORE_DRUMS * (name == "drums")
