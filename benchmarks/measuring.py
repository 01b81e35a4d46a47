"""What the benchmarks share. Run them on a machine that is otherwise idle."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any


def best_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The shortest of several runs in seconds, and the last one's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def report(**values: Any) -> None:
    """A worker's last words: its measurements, and its process's peak memory in MB."""
    print(json.dumps(values | {"peak_mb": _peak_mb(resource.getrusage(resource.RUSAGE_SELF))}))


def run_command(command: list[Any]) -> tuple[float, int]:
    """Its seconds from start to exit, and its peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, _peak_mb(usage)


def _peak_mb(usage: resource.struct_rusage) -> int:
    return round(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def in_new_process(script: str, *arguments: Any, python: str = sys.executable) -> dict[str, Any]:
    """Each system gets its own process, so that its peak memory is its own."""
    done = subprocess.run([python, script, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr[-3000:])
    return json.loads(done.stdout.splitlines()[-1])


def print_row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
