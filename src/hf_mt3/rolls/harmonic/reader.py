"""The bundled model's way from rolls to notes on tracks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.music.instruments import FINE_DRUMS
from hf_mt3.music.notes import DECIBELS_PER_DECADE, DRUM_SECONDS, Note
from hf_mt3.rolls.harmonic.evidence import log_odds_of, passage_evidence
from hf_mt3.rolls.harmonic.instrument_clustering import find_players
from hf_mt3.rolls.harmonic.layout import NUM_CHANNELS, Settings, drum_channel, is_drum
from hf_mt3.rolls.harmonic.line_up import LineUp
from hf_mt3.rolls.harmonic.note_classification import CLASSIFIED, Classifier, WindowedClassifier
from hf_mt3.rolls.harmonic.note_features import note_features
from hf_mt3.rolls.harmonic.onsets import marked_onsets
from hf_mt3.rolls.harmonic.tracks import assign_tracks
from hf_mt3.rolls.note_tracking import NoteCandidate, NoteTracker
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import LOWEST_PITCH

_DRUM_PITCHES = np.array([pitches[0] for pitches in FINE_DRUMS.values()])
_DRUM_CHANNELS = np.array(list(map(drum_channel, _DRUM_PITCHES.tolist())))
_REMEMBERED_NOTES = 1500
"""Of those already taken. In a stream, they help to tell who plays the next ones."""


def candidate_tracker(settings: Settings) -> NoteTracker:
    return NoteTracker(marked_onsets, settings.sounding_threshold, note_features)


class HarmonicReader(NoteReader):
    def __init__(self, settings: Settings, classifier: Classifier, instruments: Sequence[str] | None) -> None:
        super().__init__(candidate_tracker(settings), FRAME_RATE)
        self.settings, self.line_up = settings, LineUp(instruments)
        self.classifier = WindowedClassifier(classifier, settings)
        self._earlier, self._loudest = np.zeros(0, CLASSIFIED), -np.inf

    def hear(self, candidates: Sequence[NoteCandidate]) -> None:
        self.classifier.push(candidates)

    def take(self) -> list[Note]:
        new = self.classifier.take()
        self._loudest = max(self._loudest, new["peak"].max(initial=-np.inf))
        new = new[new["peak"] > self._loudest - self.settings.dynamic_range]
        known = np.concatenate([self._earlier, new]) if len(self._earlier) else new
        known = known[known["onset"].argsort(kind="stable")]
        self._earlier = known[-_REMEMBERED_NOTES:].copy()

        (new_hits, new_notes), (hits, notes) = map(_hits_and_notes, (new, known))
        for_drums, for_pitches = self._evidence(hits), self._evidence(notes)
        # A clip may be too short for either to reach the cost of a track. Then the clearer one is what it holds.
        enough = np.clip(max(for_drums, for_pitches), 0, self.settings.track_cost)
        found = self._pitched_notes(new_notes, notes) if len(new_notes) and for_pitches >= enough else []
        return found + (self._drum_notes(new_hits, hits) if len(new_hits) and for_drums >= enough else [])

    def _evidence(self, notes: np.ndarray) -> float:
        return passage_evidence(notes["onset"], notes["offset"], log_odds_of(notes), self.settings)

    def _pitched_notes(self, new: np.ndarray, known: np.ndarray) -> list[Note]:
        players, full_velocity_db = find_players(known, self.line_up, self.settings), self._full_velocity_db(known)
        notes = []
        for (program, part), its in assign_tracks(new, players, self.line_up, self.settings).items():
            times = (its[name] / FRAME_RATE for name in ("onset", "offset"))
            columns = *times, LOWEST_PITCH + its["channel"] % NUM_CHANNELS, _velocities(its, full_velocity_db)
            notes += _notes(columns, its, program=program, part=part)
        return notes

    def _drum_notes(self, new: np.ndarray, known: np.ndarray) -> list[Note]:
        in_its_channel = new["channel"][:, None] == _DRUM_CHANNELS
        onsets, pitches = new["onset"] / FRAME_RATE, _DRUM_PITCHES[np.where(in_its_channel, new["drums"], -1).argmax(1)]
        columns = onsets, onsets + DRUM_SECONDS, pitches, _velocities(new, self._full_velocity_db(known))
        return _notes(columns, new, is_drum=True)

    def _full_velocity_db(self, notes: np.ndarray) -> float:
        """The decibels that get velocity 127. A recording's level says nothing, so they follow from its notes."""
        velocities = np.array([self.settings.usual_velocity, self.settings.loud_velocity])
        median_and_upper_quartile = np.percentile(notes["velocity_db"], [50, 75])
        return float((median_and_upper_quartile + DECIBELS_PER_DECADE * np.log10(127 / velocities)).max())


def _notes(columns: Sequence[np.ndarray], classified: np.ndarray, **track: Any) -> list[Note]:
    """Makes notes from columns of onsets, offsets, pitches and velocities."""
    rows = zip(*(column.tolist() for column in (classified["confidence"].astype(float).round(3), *columns)))
    return [Note(on, off, pitch, velocity, **track, confidence=sure) for sure, on, off, pitch, velocity in rows]


def _hits_and_notes(classified: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return classified[is_drum(classified["channel"])], classified[~is_drum(classified["channel"])]


def _velocities(notes: np.ndarray, full_velocity_db: float) -> np.ndarray:
    return (
        np.round(127 * 10 ** ((notes["velocity_db"] - full_velocity_db) / DECIBELS_PER_DECADE)).clip(1, 127).astype(int)
    )
