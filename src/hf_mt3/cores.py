"""How many threads are worth running."""

import math
import os
import time
from pathlib import Path

_SHORTEST_LOOK = 0.1
"""Seconds. The system counts idle time in hundredths of one."""
_NEARLY_FREE = 0.35
_CGROUP = Path("/sys/fs/cgroup")
_QUOTA_FILES = (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"])
"""Of cgroups 2 and 1. Each gives the microseconds that a container may run, and in what period."""


def allowed_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def core_budget() -> int:
    """A container sees all of its host's cores, though its quota may be worth few of them."""
    for files in _QUOTA_FILES:
        try:
            quota, period = map(int, " ".join((_CGROUP / file).read_text() for file in files).split())
        except (OSError, ValueError):  # There is no such file, or it says "max".
            continue
        if quota > 0:
            return min(len(allowed_cores()), max(1, math.floor(quota / period + _NEARLY_FREE)))
    return len(allowed_cores())


def usable_threads() -> int:
    """The number of threads to use: one for each core, or fewer if OMP_NUM_THREADS says so."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(core_budget(), int(asked)) if asked.isdigit() and int(asked) else core_budget()


class FreeCores:
    """Counts the cores that other programs leave free.

    Threads that share an operation wait for each other after it, so one that has to queue for a core stalls them all:
    two threads on one and a half cores are far slower than one.
    """

    def __init__(self) -> None:
        self._count = self._budget = core_budget()
        self._last = self._clocks()

    def count(self) -> int:
        """Since the last look that was long enough to tell."""
        if time.monotonic() - self._last[0] >= _SHORTEST_LOOK:
            now = self._clocks()
            elapsed, available, counted = (later - earlier for earlier, later in zip(self._last, now))
            # Some sandboxes do not keep the cores' times, which says nothing of how busy they are.
            free = int(available / elapsed + _NEARLY_FREE) if counted > 0 else self._budget
            self._count, self._last = min(self._budget, max(1, free)), now
        return self._count

    @staticmethod
    def _clocks() -> tuple[float, float, float]:
        """The time; the seconds that the cores have spent idle or on this process; and all that they have counted."""
        import psutil

        times = psutil.cpu_times(percpu=True)
        cores = [times[core] for core in allowed_cores() if core < len(times)]
        idle = sum(core.idle + getattr(core, "iowait", 0) for core in cores)
        return time.monotonic(), idle + time.process_time(), sum(map(sum, cores))
