"""When glibc gives freed memory back to the system."""

import ctypes
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_MOST_KEPT_BYTES, _LARGEST_REUSED_BYTES = 2**27, 2**25


def keep_freed_memory() -> None:
    """Makes the process keep freed memory. Each window's arrays would otherwise be new pages, which must be cleared."""
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, _MOST_KEPT_BYTES)
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, _LARGEST_REUSED_BYTES)


def release_freed_memory() -> None:
    """glibc keeps the holes that freed activations leave between small live objects, and they add up over an hour."""
    _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
