"""Metrics from what transformers' trainers collect: each segment's predictions and labels."""

from typing import Any

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.evaluation.metrics import Metrics, score_notes
from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.music.notes import Note
from hf_mt3.rolls.harmonic.layout import DRUM_PITCHES
from hf_mt3.rolls.note_tracking import NoteTracker, onset_peaks
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES, Rolls

_REPORTED = ("onset_f1", "onset_offset_f1", "class_onset_f1", "drum_f1", "frame_f1")
_ROLL_THRESHOLD = 0.45


def token_metrics(tokenizer: Any, predictions: Any, labels: np.ndarray) -> Metrics:
    """Note scores of generated tokens, or of the likeliest tokens of logits that had the true ones before them."""
    predictions = predictions[0] if isinstance(predictions, tuple) else predictions
    if predictions.dtype.kind == "f":
        predictions = np.where(labels == IGNORED, IGNORED, predictions.argmax(-1))
    true, found = list[Note](), list[Note]()
    seconds = float(tokenizer.timeline.segment_seconds)
    for row, rows in enumerate(zip(labels.tolist(), predictions.tolist())):
        # A channel without annotation has no labels at all.
        for notes, tokens in zip((true, found), rows) if rows[0][0] != IGNORED else ():
            decoder, start = tokenizer.decoders()[0], row // tokenizer.num_channels * (seconds + 1)
            notes += [note.moved(start) for note in decoder.push(tokens) + decoder.finish(seconds)]
    return _reported(true, found)


def roll_metrics(predictions: Any, labels: Any) -> Metrics:
    """Note scores for the harmonic model, which predicts onsets. For JEPA, the F1 of the rolls' cells."""
    if not isinstance(labels, tuple):
        logits = predictions[0] if isinstance(predictions, tuple) else predictions
        found, true = (logits > 0).any(-1), (labels > 0).any(-1)
        return {"frame_f1": float(2 * (found & true).sum() / max(1, found.sum() + true.sum()))}
    probabilities = [0.5 + 0.5 * np.tanh(logits / 2) for logits in predictions[:2]]
    scores = _reported(_notes_in(*labels[:2]), _notes_in(*probabilities))
    return {name: value for name, value in scores.items() if name != "class_onset_f1"}


def _notes_in(onsets: np.ndarray, sounding: np.ndarray) -> list[Note]:
    """The notes in rolls of shape [segments, frames, channels], which are laid end to end."""
    onsets, sounding = (roll.reshape(-1, roll.shape[-1]) for roll in (onsets, sounding))
    tracker = NoteTracker(onset_peaks(_ROLL_THRESHOLD), _ROLL_THRESHOLD)
    rolls = Rolls(onsets, np.pad(sounding, ((0, 0), (0, len(DRUM_PITCHES)))), onsets[..., None])
    pitches = [*range(LOWEST_PITCH, LOWEST_PITCH + NUM_PITCHES), *DRUM_PITCHES]
    return [
        Note(1 + s.onset / FRAME_RATE, 1 + s.offset / FRAME_RATE, pitches[s.channel], is_drum=s.channel >= NUM_PITCHES)
        for s in tracker.push(rolls) + tracker.finish()
    ]


def _reported(true: list[Note], found: list[Note]) -> Metrics:
    scores = score_notes(true, found)
    return {name: scores[name] for name in _REPORTED if name in scores}
