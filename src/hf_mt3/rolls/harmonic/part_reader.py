"""Notes from a harmonic model, each on its player's track."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hf_mt3.music.instruments import SINGING_VOICE
from hf_mt3.music.notes import DRUM_SECONDS, Note
from hf_mt3.rolls.harmonic import dynamics, presence
from hf_mt3.rolls.harmonic.heard import describe
from hf_mt3.rolls.harmonic.judging import Judge, Judged, PartsNetwork
from hf_mt3.rolls.harmonic.layout import DRUM_PITCHES, FRAME_RATE, NUM_LANES, Thresholds
from hf_mt3.rolls.harmonic.players import Players, find_players
from hf_mt3.rolls.harmonic.sung_line import one_at_a_time, overlapping, with_pauses_filled, without_wavering
from hf_mt3.rolls.reader import EvenSample, NoteReader
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES
from hf_mt3.rolls.tracker import Stroke, StrokeTracker

_EVIDENCE = 1200
"""So many notes stand for a piece of any length."""
_LEAD = (SINGING_VOICE, 0)

Tracks = dict[tuple[int, int], list[Stroke]]
"""By program and part."""


class PartReader(NoteReader):
    def __init__(self, config: Thresholds, network: PartsNetwork, instruments: Sequence[str] | None) -> None:
        pitches = [config.onset_threshold] * NUM_PITCHES
        thresholds = np.array(pitches + [config.drum_threshold] * len(DRUM_PITCHES) + pitches)
        super().__init__(StrokeTracker(thresholds, config.sounding_threshold, describe), FRAME_RATE)
        self.config, self.instruments, self.judge = config, instruments, Judge(network)
        self.notes, self.sung, self.hits = list[Judged](), list[Stroke](), list[Stroke]()
        """Not yet taken."""
        self.note_evidence, self.hit_evidence = EvenSample[Judged](_EVIDENCE), EvenSample[Stroke](_EVIDENCE)
        self.loudest_passage = -np.inf
        self._latest: dict[int, Stroke] = {}
        """In each lane."""

    def hear(self, strokes: Sequence[Stroke]) -> None:
        self.loudest_passage = max([self.loudest_passage, *(stroke.traits.passage for stroke in strokes)])
        hits = [stroke for stroke in strokes if NUM_PITCHES <= stroke.lane < NUM_LANES]
        self.hits += hits
        self.hit_evidence.add(hits)
        self.sung += [stroke for stroke in strokes if stroke.lane >= NUM_LANES]
        self._accept(self.judge.push([stroke for stroke in strokes if stroke.lane < NUM_PITCHES]))

    def take(self) -> list[Note]:
        self._accept(self.judge.flush())
        known_notes = [note for note in self.note_evidence.items if self._is_audible(note.stroke)]
        known_hits = list(filter(self._is_audible, self.hit_evidence.items))

        notes = []
        if presence.has_pitches(known_notes, known_hits) and (players := find_players(known_notes, self.instruments)):
            full_force = dynamics.full_force([dynamics.force_of(note.stroke) for note in known_notes])
            for track, strokes in self._tracks(players).items():
                notes += self._pitched_notes(strokes, *track, full_force)
        if presence.has_drums(known_hits, known_notes) and "drums" in (self.instruments or ["drums"]):
            notes += self._drum_notes()
        self.notes, self.sung, self.hits = [], [], []
        return notes

    def _accept(self, judged: list[Judged]) -> None:
        real = []
        for note in judged:
            stroke, before = note.stroke, self._latest.get(note.stroke.lane)
            if note.real >= self.config.note_threshold and not presence.is_hum(stroke):
                real.append(note)
                self._latest[stroke.lane] = stroke
            elif before and before.offset == stroke.onset:  # A false onset, as from a vibrato, has cut a note short.
                before.offset = stroke.offset
        self.notes += real
        self.note_evidence.add(real)

    def _is_audible(self, stroke: Stroke) -> bool:
        is_drum = NUM_PITCHES <= stroke.lane < NUM_LANES
        level = stroke.traits.passage if is_drum else stroke.traits.level
        return level > self.loudest_passage - presence.FAINTEST_DECIBELS

    def _tracks(self, players: Players) -> Tracks:
        notes = [note for note in self.notes if self._is_audible(note.stroke)]
        tracks: Tracks = defaultdict(list)
        for note, track in zip(notes, players.tracks_of(notes)):
            tracks[track].append(note.stroke)
        line = one_at_a_time(list(filter(self._is_audible, self.sung)))
        if players.tracks == [_LEAD]:  # With nothing to tell it from, the voice's ordinary notes are the more exact.
            tracks[_LEAD] = without_wavering(with_pauses_filled(one_at_a_time(tracks[_LEAD]), line))
        elif _LEAD in players.tracks:
            tracks = _with_melody(tracks, line)
        return {track: sorted(strokes, key=lambda stroke: stroke.onset) for track, strokes in tracks.items() if strokes}

    def _pitched_notes(self, strokes: list[Stroke], program: int, part: int, full_force: float) -> list[Note]:
        return [
            Note(*self.seconds(stroke), LOWEST_PITCH + stroke.lane % NUM_LANES, velocity, program, part=part)
            for stroke, velocity in zip(strokes, dynamics.note_velocities(strokes, full_force))
        ]

    def _drum_notes(self) -> list[Note]:
        hits = presence.without_hiss(list(filter(self._is_audible, self.hits)), self.notes)
        onsets = [hit.onset / FRAME_RATE for hit in hits]
        return [
            Note(onset, onset + DRUM_SECONDS, DRUM_PITCHES[hit.lane - NUM_PITCHES], velocity, is_drum=True)
            for hit, onset, velocity in zip(hits, onsets, dynamics.drum_velocities(hits, self.loudest_passage))
        ]


def _with_melody(tracks: Tracks, line: list[Stroke]) -> Tracks:
    """The voice's own lanes give the melody. Its other notes fill the pauses, and no one else doubles it."""

    def is_the_melody(stroke: Stroke) -> bool:
        alike = (sung for sung in overlapping(stroke, line) if sung.lane - NUM_LANES == stroke.lane)
        return any(abs(sung.onset - stroke.onset) < 2 and abs(sung.offset - stroke.offset) < 4 for sung in alike)

    others = {track: [stroke for stroke in strokes if not is_the_melody(stroke)] for track, strokes in tracks.items()}
    return others | {_LEAD: with_pauses_filled(line, tracks[_LEAD])}
