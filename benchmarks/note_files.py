"""Time and memory of `read_notes` as files grow, and past its limits. Each reading has 2 GB of address space.

python benchmarks/note_files.py
"""

import json
import resource
import sys
import tempfile
from pathlib import Path

from measuring import best_time, in_new_process, print_row, report

import hf_mt3

COUNTS = (100_000, 1_000_000, 1_900_000)


def write(path: Path, count: int) -> None:
    """Piece by piece, since a child inherits its parent's peak memory."""
    notes = ({"onset": index / 50, "offset": index / 50 + 0.01, "pitch": 30 + index % 60} for index in range(count))
    with path.open("wb") as file:
        if path.suffix == ".csv":
            file.write(b"onset,offset,pitch\n")
            file.writelines("{onset:.2f},{offset:.2f},{pitch}\n".format(**note).encode() for note in notes)
        elif path.suffix == ".json":
            file.write(b'{"format_version": 1, "notes": [' + json.dumps(next(notes)).encode())
            file.writelines(b",\n" + json.dumps(note).encode() for note in notes)
            file.write(b"]}")
        else:
            file.write(b"MThd\0\0\0\6\0\0\0\1\1\xe0MTrk" + (8 * count + 4).to_bytes(4))
            file.writelines(bytes([9, 0x90, note["pitch"], 64, 9, 0x80, note["pitch"], 0]) for note in notes)
            file.write(b"\0\xff\x2f\0")


def read(path: str) -> str:
    try:
        return f"{len(hf_mt3.read_notes(path)):,} notes"
    except hf_mt3.InputError as error:
        return str(error).removeprefix(path)


if sys.argv[1:]:
    resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
    seconds, outcome = best_time(lambda: read(sys.argv[1]), 1)
    report(seconds=seconds, outcome=outcome)
    sys.exit()

print_row("File", "MB", "Seconds", "Peak MB", "Outcome")
print_row(*["---"] * 5)
for ending in (".mid", ".csv", ".json"):
    for count in COUNTS:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, f"{count}{ending}"), count)
            found, size = in_new_process(__file__, path), round(path.stat().st_size / 1e6)
            print_row(path.name, size, found["seconds"], found["peak_mb"], found["outcome"])
