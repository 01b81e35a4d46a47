"""Word F1 of `--lyrics`. A word counts if it is spelt right and starts within 0.3 s.

    python benchmarks/lyrics.py CLIP... [--lyrics-model NAME]

A line of `CLIP.words` has a word's start and its text. A clip without that file has no singing. The last score is
that of `--lyrics-file`, with those words as its text.
"""

import argparse
import re
from pathlib import Path
from statistics import fmean

from measuring import best_time, print_row
from mir_eval.util import match_events

import hf_mt3

TOLERANCE = 0.3


def starts_by_word(words: list[tuple[float, str]]) -> dict[str, list[float]]:
    starts = {}
    for start, text in words:
        starts.setdefault(re.sub(r"\W", "", text.lower()), []).append(start)
    return starts


def word_f1(true: list[tuple[float, str]], found: list[tuple[float, str]]) -> float:
    heard = starts_by_word(found)
    hits = sum(
        len(match_events(its, heard[word], TOLERANCE)) for word, its in starts_by_word(true).items() if word in heard
    )
    return 2 * hits / (len(true) + len(found))


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("clips", type=Path, nargs="+")
parser.add_argument("--lyrics-model", default="openai/whisper-small")
arguments = parser.parse_args()

transcribe, scores = hf_mt3.Transcriber(lyrics=True, lyrics_model=arguments.lyrics_model), []
print_row("Clip", "Words", "Seconds", "Word F1", "With the true words")
for clip in arguments.clips:
    seconds, result = best_time(lambda: transcribe(clip), 1)  # noqa: B023
    found, labels = [(start, text) for start, _, text in result["lyrics"]], clip.with_suffix(".words")
    if labels.exists():
        true = [
            (float(start), text) for start, text in (it.split(maxsplit=1) for it in labels.read_text().splitlines())
        ]
        mended = result.with_lyrics(" ".join(text for _, text in true))["lyrics"]
        scores.append([word_f1(true, found), word_f1(true, [(start, text) for start, _, text in mended])])
    print_row(clip.stem, len(found), seconds, *(scores[-1] if labels.exists() else ()))
print_row("Mean", "", "", *map(fmean, zip(*scores)))
