"""Scoring a model on a corpus, through the transcriber that users will run."""

import warnings
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from hf_mt3.data.corpora.conventions import AFFECTED_CORPORA
from hf_mt3.data.segments import read_span
from hf_mt3.errors import held_warnings
from hf_mt3.evaluation.files import Pair
from hf_mt3.evaluation.metrics import Metrics, mean_scores
from hf_mt3.music.notes import sustained
from hf_mt3.training.recipes import Recipe
from hf_mt3.transcriber.transcriber import Transcriber
from hf_mt3.transcription.transcription import Transcription

_VALIDATION_SECONDS = 60
_DECISIVE = ("onset_f1", "onset_offset_f1", "class_onset_f1", "parts_f1", "melody_f1", "drum_f1")
_REPORTED = (*_DECISIVE, "instrument_class_f1", "leakage_ratio")


def score_corpus(
    transcribe: Any, pieces: Any, max_seconds: float = np.inf, protocol: str = "default"
) -> Iterator[tuple[Transcription, Metrics]]:
    """Transcribes and scores a corpus. Notes of a class that a piece has no labels for do not count against the model.

    Args:
        transcribe: A pipeline or a `Transcriber`.
        pieces: From `load_corpus`. Stems are mixed.
        max_seconds (`float`, *optional*): Use only so much of each piece.
        protocol (`str`, *optional*): As for `score_notes`.

    Yields:
        Each piece's `Transcription` and its metrics, in order.

    Example:
        >>> from hf_mt3 import Transcriber, load_corpus, score_corpus
        >>> [(result, metrics)] = score_corpus(Transcriber(), load_corpus("examples"))
        >>> metrics["onset_f1"] > 0.8
        True
    """
    return ((result, pair.scores(protocol)) for result, pair in transcribed_pairs(transcribe, pieces, max_seconds))


def transcribed_pairs(
    transcribe: Any, pieces: Any, max_seconds: float = np.inf
) -> Iterator[tuple[Transcription, Pair]]:
    rate = transcribe.sampling_rate

    def mix(row: dict[str, Any]) -> np.ndarray:
        samples = max(1, int(min(row["duration"], max_seconds) * rate))
        return np.sum([read_span(stem["audio"], 0.0, samples, rate) for stem in row["stems"]], axis=0)

    for row, result in zip(pieces, transcribe(map(mix, pieces), sampling_rate=rate)):
        if row["corpus"] in AFFECTED_CORPORA and row.get("conventions", "sounding") != transcribe.conventions:
            advice = f"load it with conventions='{transcribe.conventions}'"
            warnings.warn(f"this model learnt other labels for {row['corpus']}; {advice}", stacklevel=2)
        found = sustained(result["notes"], result.get("pedal", ()))
        yield result, Pair.of_piece(row | {"duration": min(row["duration"], max_seconds)}, found)


def validate(accelerator: Any, model: Any, processor: Any, corpora: list[Any], recipe: Recipe) -> Metrics:
    """Scores pieces that are spread evenly over the corpora. Each process takes its share."""
    from accelerate.utils import gather_object

    pieces = [(corpus, index) for corpus in corpora for index in range(len(corpus))]
    chosen = np.linspace(0, len(pieces), min(recipe.eval_pieces, len(pieces)), endpoint=False).astype(int)
    rows = [pieces[i][0][pieces[i][1]] for i in chosen[accelerator.process_index :: accelerator.num_processes]]
    extractor = getattr(processor, "feature_extractor", processor)
    transcribe = Transcriber(model, feature_extractor=extractor)
    with held_warnings():  # A young model runs into the length limit all the time.
        scores = [its for _, its in score_corpus(transcribe, rows, _VALIDATION_SECONDS)]
    means = mean_scores(gather_object(scores))
    return {f"validation_{name}": means[name] for name in _REPORTED if name in means}


def overall(scores: Metrics) -> float:
    """One figure for what `validate` gave: the mean of its F1 scores for notes."""
    return fmean([value for name, value in scores.items() if name.removeprefix("validation_") in _DECISIVE] or [0])
