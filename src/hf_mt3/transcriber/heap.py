"""Keeps a long recording's memory flat."""

import ctypes
import sys


def release_freed_memory() -> None:
    """glibc keeps the holes that freed activations leave between small live objects, and they add up over an hour."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
