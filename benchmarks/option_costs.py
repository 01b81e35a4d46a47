"""The processor time of the whole command with `--pitch-bends`, against a plain run, and the time of `arrange`.

python benchmarks/option_costs.py RECORDING
"""

import resource
import sys
import tempfile

from measuring import print_row, run_command


def processor_seconds(*arguments: str) -> tuple[float, float]:
    """With the seconds from start to exit. The best of three."""
    times = []
    for _ in range(3):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        seconds, _ = run_command(["hf-mt3", *arguments])
        times.append((sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, seconds))
    return min(times)


with tempfile.TemporaryDirectory() as folder:
    transcribe = "transcribe", sys.argv[1], "-o", f"{folder}/a.json"
    print_row("Command", "Processor seconds", "Seconds")
    print_row("transcribe --pitch-bends", *processor_seconds(*transcribe, "--pitch-bends"))
    print_row("transcribe", *processor_seconds(*transcribe))
    for ending in ("mid", "musicxml", "pdf"):
        flags = ["--lead-sheet"] * (ending == "pdf")
        print_row(
            f"arrange to {ending} {' '.join(flags)}",
            *processor_seconds("arrange", f"{folder}/a.json", "-o", f"{folder}/b.{ending}", *flags),
        )
