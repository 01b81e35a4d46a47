"""How many threads are worth running."""

import os
import time

_SHORTEST_LOOK = 0.1
"""Seconds. The system counts idle time in hundredths of one."""
_NEARLY_FREE = 0.35


def allowed_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else list(range(os.cpu_count() or 1))


def usable_threads() -> int:
    """One for each core, or fewer if OMP_NUM_THREADS says so, as it does to PyTorch."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(len(allowed_cores()), int(asked) if asked.isdigit() and int(asked) else len(allowed_cores()))


class FreeCores:
    """Counts the cores that other programs leave free.

    Threads that share an operation wait for each other after it, so one that has to queue for a core stalls them all:
    two threads on one and a half cores are far slower than one.
    """

    def __init__(self) -> None:
        self._count, self._last = len(allowed_cores()), self._clocks()

    def count(self) -> int:
        """Since the last look that was long enough to tell."""
        if time.monotonic() - self._last[0] >= _SHORTEST_LOOK:
            now = self._clocks()
            elapsed, available = now[0] - self._last[0], now[1] - self._last[1]
            self._count, self._last = max(1, int(available / elapsed + _NEARLY_FREE)), now
        return self._count

    @staticmethod
    def _clocks() -> tuple[float, float]:
        """The time, and the seconds that the cores have spent idle or on this process."""
        import psutil

        cores = psutil.cpu_times(percpu=True)
        idle = sum(
            cores[core].idle + getattr(cores[core], "iowait", 0) for core in allowed_cores() if core < len(cores)
        )
        return time.monotonic(), idle + time.process_time()
