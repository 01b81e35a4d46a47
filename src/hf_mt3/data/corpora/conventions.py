"""The papers label some corpora differently from how they sound. A published model expects its own paper's labels."""

from hf_mt3.events.groupings import MUSCRIPTOR_GROUPS

CONVENTIONS = ("sounding", "mt3", "yourmt3")
AFFECTED_CORPORA = ("slakh", "guitarset", "urmp", "commu")

_MT3_SLAKH_PROGRAMS = {0, 4, 8, 16, 24, 26, 29, 32, 33, 40, 41, 42, 43, 46, 47, 48, 50, 52, 55, 56, 57, 58, 60, 61, 64}
_MT3_SLAKH_PROGRAMS |= {66, 67, 68, 69, 70, 71, 73, 80, 88}


def mt3_slakh_program(program: int) -> int:
    """MT3 writes one program for each of Slakh's 34 classes, which are also MuScriptor's groups."""
    group = next((programs for programs in MUSCRIPTOR_GROUPS.values() if program in programs), ())
    return next(iter(_MT3_SLAKH_PROGRAMS.intersection(group)), program) if program < 96 else program
