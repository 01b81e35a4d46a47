"""Turn a bank's Opus files into WAV, once, so that no worker has to decode them.

python experiments/gpu/unpack.py BANK
"""

import sys
from multiprocessing import Pool
from pathlib import Path

import soundfile


def decode(file: Path) -> None:
    waveform, rate = soundfile.read(file, dtype="float32")
    soundfile.write(file.with_suffix(".wav"), waveform, rate, subtype="FLOAT")
    file.unlink()


if __name__ == "__main__":
    with Pool() as pool:
        pool.map(decode, Path(sys.argv[1]).rglob("*.opus"), chunksize=4)
