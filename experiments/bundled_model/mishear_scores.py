"""Play excerpts of bands and songs, and keep what the bundled model hears of them, with their true bars and chords.

    python experiments/bundled_model/mishear_scores.py WORK

It reads what `collect_scores.py` wrote, plays it with WORK/sounds/train if that is there, and writes WORK/scores/heard.
"""

import argparse
from pathlib import Path

import numpy as np
from collect_scores import write_chords

from hf_mt3 import Note, Transcriber
from hf_mt3.data.scores.barred import Barred, read_barred
from hf_mt3.data.scores.charts import with_tune
from hf_mt3.data.synthesis.dsp import RATE, pick
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.rendering import render_parts
from hf_mt3.metre.chord_features import root_and_quality
from hf_mt3.metre.features import METRES
from hf_mt3.music.bars import TimeSignature
from hf_mt3.music.grid import Grid
from hf_mt3.music.midi.writer import midi_bytes
from hf_mt3.music.notes import DRUMS, by_track
from hf_mt3.music.piece import Piece

PIECES, SECONDS = 300, 20
SOURCES = ("mma", "mma", "mma", "mma", "pop909", "freedoom")


def mishear(
    score: Barred, first: int, library: SoundLibrary, transcriber: Transcriber, file: Path, rng: np.random.Generator
) -> None:
    """Writes the transcription of the score from beat `first` on, which starts a bar."""
    period = score.period
    notes = [
        Note(
            (onset - first) * period,
            (offset - first) * period,
            int(pitch),
            int(velocity),
            player % DRUMS,
            player == DRUMS,
        )
        for (onset, offset, pitch, velocity, _), player in zip(score.table.tolist(), score.players.tolist())
        if 0 <= (onset - first) * period < SECONDS
    ]
    heard = transcriber((render_parts(list(by_track(notes).values()), library, SECONDS, rng).waveform, RATE))["notes"]
    grid = Grid(np.array([0, period]), (0,), ((0, TimeSignature(METRES[score.metres[first]][0], 4)),))
    file.write_bytes(midi_bytes(Piece(heard, grid)))
    if score.chords is not None:
        beats = enumerate(score.chords[first:][: int(SECONDS / period)].tolist())
        write_chords(file, [
            (beat * period, (beat + 1) * period, *root_and_quality(chord), bass)
            for beat, (chord, bass) in beats if chord >= 0
        ])  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    work = parser.parse_args().work
    (folder := work / "scores" / "heard").mkdir(parents=True, exist_ok=True)
    sounds = work / "sounds" / "train"
    library, transcriber = SoundLibrary(sounds if sounds.is_dir() else None), Transcriber()
    sources = [sorted((work / "midi" / name).glob("*.mid")) for name in SOURCES]
    for number in range(PIECES):
        rng, file = np.random.default_rng(number), folder / f"{number}.mid"
        while not file.exists():
            score = read_barred(pick(rng, pick(rng, sources)))
            if (
                score
                and len(set(score.metres)) == 1
                and score.metres[0] in (METRES.index((3, False)), METRES.index((4, False)))
            ):
                lines = np.flatnonzero(score.downbeats[: max(1, len(score.downbeats) - int(SECONDS / score.period))])
                has_singer = len(np.unique(score.players)) > 1 and rng.random() < 0.6
                mishear(
                    with_tune(score, rng) if has_singer else score, pick(rng, lines), library, transcriber, file, rng
                )
