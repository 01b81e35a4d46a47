"""Notes from a harmonic model, each on its player's track."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE
from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.notes import DRUM_SECONDS, Note
from hf_mt3.rolls.harmonic.layout import DRUM_PITCHES, NUM_LANES
from hf_mt3.rolls.legacy.format_2 import presence, velocities
from hf_mt3.rolls.legacy.format_2.instrument_clustering import Players, find_players
from hf_mt3.rolls.legacy.format_2.note_classification import ClassifiedNote, PartsNetwork, WindowedClassifier
from hf_mt3.rolls.legacy.format_2.note_features import describe
from hf_mt3.rolls.legacy.format_2.sung_line import one_at_a_time, overlapping, with_pauses_filled, without_wavering
from hf_mt3.rolls.legacy.sampling import EvenSample
from hf_mt3.rolls.note_tracking import NoteCandidate, NoteTracker, onset_peaks
from hf_mt3.rolls.reader import NoteReader
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES

_EVIDENCE = 1200
"""So many notes stand for a piece of any length."""
_LEAD = (SINGING_VOICE, 0)

Tracks = dict[tuple[int, int], list[NoteCandidate]]
"""By program and part."""


class PartReader(NoteReader):
    def __init__(self, config: Any, network: PartsNetwork, instruments: Sequence[str] | None) -> None:
        pitches = [config.onset_threshold] * NUM_PITCHES
        thresholds = np.array(pitches + [config.drum_threshold] * len(DRUM_PITCHES) + pitches)
        super().__init__(NoteTracker(onset_peaks(thresholds), config.sounding_threshold, describe), FRAME_RATE)
        self.config, self.instruments, self.classifier = config, instruments, WindowedClassifier(network)
        self.notes, self.sung, self.hits = list[ClassifiedNote](), list[NoteCandidate](), list[NoteCandidate]()
        """Not yet taken."""
        self.note_evidence, self.hit_evidence = (
            EvenSample[ClassifiedNote](_EVIDENCE),
            EvenSample[NoteCandidate](_EVIDENCE),
        )
        self.loudest_passage = -np.inf
        self._latest: dict[int, NoteCandidate] = {}
        """In each lane."""

    def hear(self, candidates: Sequence[NoteCandidate]) -> None:
        self.loudest_passage = max([self.loudest_passage, *(candidate.features.passage for candidate in candidates)])
        hits = [candidate for candidate in candidates if NUM_PITCHES <= candidate.lane < NUM_LANES]
        self.hits += hits
        self.hit_evidence.add(hits)
        self.sung += [candidate for candidate in candidates if candidate.lane >= NUM_LANES]
        self._accept(self.classifier.push([candidate for candidate in candidates if candidate.lane < NUM_PITCHES]))

    def take(self) -> list[Note]:
        self._accept(self.classifier.flush())
        known_notes = [note for note in self.note_evidence.items if self._is_audible(note.candidate)]
        known_hits = list(filter(self._is_audible, self.hit_evidence.items))

        notes = []
        if presence.has_pitches(known_notes, known_hits) and (players := find_players(known_notes, self.instruments)):
            full_force = velocities.full_force([velocities.force_of(note.candidate) for note in known_notes])
            for track, candidates in self._tracks(players).items():
                notes += self._pitched_notes(candidates, *track, full_force)
        if presence.has_drums(known_hits, known_notes) and "drums" in (self.instruments or ["drums"]):
            notes += self._drum_notes()
        self.notes, self.sung, self.hits = [], [], []
        return notes

    def _accept(self, classified: list[ClassifiedNote]) -> None:
        real = []
        for note in classified:
            candidate, before = note.candidate, self._latest.get(note.candidate.lane)
            if note.real >= self.config.note_threshold and not presence.is_hum(candidate):
                real.append(note)
                self._latest[candidate.lane] = candidate
            elif before and before.offset == candidate.onset:  # A false onset, as from a vibrato, has cut a note short.
                before.offset = candidate.offset
        self.notes += real
        self.note_evidence.add(real)

    def _is_audible(self, candidate: NoteCandidate) -> bool:
        is_drum = NUM_PITCHES <= candidate.lane < NUM_LANES
        level = candidate.features.passage if is_drum else candidate.features.level
        return level > self.loudest_passage - presence.FAINTEST_DECIBELS

    def _tracks(self, players: Players) -> Tracks:
        notes = [note for note in self.notes if self._is_audible(note.candidate)]
        tracks: Tracks = defaultdict(list)
        for note, track in zip(notes, players.tracks_of(notes)):
            tracks[track].append(note.candidate)
        line = one_at_a_time(list(filter(self._is_audible, self.sung)))
        if players.tracks == [_LEAD]:  # With nothing to tell it from, the voice's ordinary notes are the more exact.
            tracks[_LEAD] = without_wavering(with_pauses_filled(one_at_a_time(tracks[_LEAD]), line))
        elif _LEAD in players.tracks:
            tracks = _with_melody(tracks, line)
        return {
            track: sorted(candidates, key=lambda candidate: candidate.onset)
            for track, candidates in tracks.items()
            if candidates
        }

    def _pitched_notes(self, candidates: list[NoteCandidate], program: int, part: int, full_force: float) -> list[Note]:
        return [
            Note(*self.seconds(candidate), LOWEST_PITCH + candidate.lane % NUM_LANES, velocity, program, part=part)
            for candidate, velocity in zip(candidates, velocities.note_velocities(candidates, full_force))
        ]

    def _drum_notes(self) -> list[Note]:
        hits = presence.without_hiss(list(filter(self._is_audible, self.hits)), self.notes)
        onsets = [hit.onset / FRAME_RATE for hit in hits]
        return [
            Note(onset, onset + DRUM_SECONDS, DRUM_PITCHES[hit.lane - NUM_PITCHES], velocity, is_drum=True)
            for hit, onset, velocity in zip(hits, onsets, velocities.drum_velocities(hits, self.loudest_passage))
        ]


def _with_melody(tracks: Tracks, line: list[NoteCandidate]) -> Tracks:
    """The voice's own lanes give the melody. Its other notes fill the pauses, and no one else doubles it."""

    def is_the_melody(candidate: NoteCandidate) -> bool:
        alike = (sung for sung in overlapping(candidate, line) if sung.lane - NUM_LANES == candidate.lane)
        return any(abs(sung.onset - candidate.onset) < 2 and abs(sung.offset - candidate.offset) < 4 for sung in alike)

    others = {
        track: [candidate for candidate in candidates if not is_the_melody(candidate)]
        for track, candidates in tracks.items()
    }
    return others | {_LEAD: with_pauses_filled(line, tracks[_LEAD])}
