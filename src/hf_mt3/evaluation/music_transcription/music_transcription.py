"""The scores as an `evaluate` metric: `evaluate.load(hf_mt3.METRIC_PATH)`."""

from typing import Any

import datasets
import evaluate

from hf_mt3 import Note, mean_scores, read_notes, score_notes
from hf_mt3.music.notes import NOTE_FIELDS


def _records(item: Any) -> list[dict[str, Any]]:
    """A transcription, a list of notes or a file's path, as rows that Arrow can store."""
    if isinstance(item, str) or hasattr(item, "__fspath__"):
        item = read_notes(item)
    notes = (Note(**note) for note in (item["notes"] if isinstance(item, dict) else item))
    return [{name: note[name] for name in NOTE_FIELDS} for note in notes]


class MusicTranscription(evaluate.Metric):
    def _info(self) -> evaluate.MetricInfo:
        kinds = ("float64", "float64", "int32", "int32", "int32", "bool", "int32")
        notes = datasets.List({name: datasets.Value(kind) for name, kind in zip(NOTE_FIELDS, kinds)})
        return evaluate.MetricInfo(
            description="Frame, note, drum, multi-instrument and instrument-leakage scores for music transcription.",
            citation="",
            inputs_description="predictions, references: for each recording a transcription, its notes or a file.",
            features=datasets.Features({"predictions": notes, "references": notes}),
        )

    def add_batch(self, *, predictions: Any = None, references: Any = None, **kwargs: Any) -> None:
        """Add several recordings."""
        super().add_batch(predictions=list(map(_records, predictions)), references=list(map(_records, references)))

    def add(self, *, prediction: Any = None, reference: Any = None, **kwargs: Any) -> None:
        """Add one recording."""
        prediction = kwargs.get("predictions") if prediction is None else prediction
        self.add_batch(
            predictions=[prediction], references=[kwargs.get("references") if reference is None else reference]
        )

    def _compute(self, predictions: Any, references: Any) -> dict[str, float]:
        return mean_scores(
            score_notes([Note(**note) for note in true], [Note(**note) for note in found])
            for true, found in zip(references, predictions)
        )
