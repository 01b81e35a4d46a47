"""`load_corpus`, which can also align each recording's score."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from hf_mt3.alignment.aligning import GOOD_FIT
from hf_mt3.alignment.aligning import align as aligned_to
from hf_mt3.audio.recording import load_audio
from hf_mt3.data.loading import Aligner, open_corpus
from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.dsp import RATE
from hf_mt3.files import StrPath
from hf_mt3.music.notes import Note, clip_notes, notes_between, sustained
from hf_mt3.transcriber.transcriber import Transcriber

_LONGEST_REST_SECONDS, _SHORTEST_SECONDS, _MARGIN_SECONDS = 2.0, 3.0, 0.05


def load_corpus(
    source: StrPath | Any,
    *,
    labelled: bool = True,
    skip_bad_files: bool = False,
    conventions: str = "sounding",
    align: bool | str = False,
) -> Any:
    """Opens recordings with their notes, for training or evaluation.

    Args:
        source: A folder of `NAME.<audio>` and `NAME.mid`; `CORPUS:FOLDER` for a public corpus, as in
            `slakh:data/slakh2100_flac_redux`; a `datasets` data set with an `audio` column and `notes` or `midi`; the
            folder that one was saved to; or `hub:NAME` for one on the Hub.
        labelled (`bool`, *optional*, defaults to `True`): Without it, notes are neither needed nor read.
        skip_bad_files (`bool`, *optional*): Name the files that cannot be used in a warning, not in an error.
        conventions (`str`, *optional*, defaults to "sounding"): How a public corpus is labelled: as it sounds, or as
            "mt3" or "yourmt3" was trained on it.
        align (`bool` or `str`, *optional*): The notes are scores, MusicXML too, that must first be aligned: by the
            bundled model, or by the one of this name. Each stretch that fits becomes a piece.

    Returns:
        `datasets.Dataset`: A row for each piece.

    Example:
        >>> from hf_mt3 import load_corpus
        >>> len(load_corpus("examples"))
        1
    """
    transcriber = cache(partial(Transcriber, None if align is True else align))
    aligner = Aligner(str(align), partial(_fitting_stretches, transcriber)) if align else None
    return open_corpus(source, labelled, skip_bad_files, conventions, aligner)


def _fitting_stretches(transcriber: Any, audio: Path | bytes, score: Path | list[Note]) -> Iterator[Stem]:
    """The stretches of the recording that the score fits, each with its aligned notes."""
    result, waveform = aligned_to(audio, score, transcriber()), load_audio(audio, RATE)
    notes, spans, is_open = sustained(result["notes"], result.get("pedal", ())), list[list[float]](), False
    for note in notes:
        if (note.confidence or 0) < GOOD_FIT:
            spans[-1:], is_open = [[start, min(end, note.onset)] for start, end in spans[-1:]], False
        elif is_open and note.onset - spans[-1][1] < _LONGEST_REST_SECONDS:
            spans[-1][1] = max(spans[-1][1], note.offset)
        else:
            spans, is_open = [*spans, [max(0.0, note.onset - _MARGIN_SECONDS), note.offset]], True
    for start, end in (span for span in spans if span[1] - span[0] >= _SHORTEST_SECONDS):
        cut = waveform[round(start * RATE) : round(end * RATE)]
        yield Stem(cut, clip_notes(notes_between(notes, start, end), end - start))
