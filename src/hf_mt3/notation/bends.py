"""Which notes of a tablature are bent, and how far."""

from collections.abc import Sequence

import numpy as np

from hf_mt3.music.piece import Piece
from hf_mt3.notation.voices import Chord

_LEAST_CENTS, _MOST_SEMITONES = 70, 4
"""Less is vibrato or intonation."""


def bent_notes(chords: Sequence[Chord], piece: Piece, track: tuple[int, int]) -> dict[int, int]:
    """The semitones by which single notes rise above their fret, under each one's step."""
    times, cents = np.array([row[:2] for row in piece.pitch_bends if tuple(row[2:]) == track]).reshape(-1, 2).T
    bends = {}
    for chord in (chord for chord in chords if len(chord.pitches) == 1):
        note = chord.notes[0].played.source
        highest = cents[slice(*np.searchsorted(times, (note.onset - 1e-3, note.offset - 1e-3)))].max(initial=0)
        if highest >= _LEAST_CENTS:
            bends[chord.start] = min(_MOST_SEMITONES, round(highest / 100))
    return bends
