"""Whether a black key is a sharp or a flat. A spelling is a number of fifths above C."""

from collections.abc import Sequence

from hf_mt3.music.bars import SEMITONES_IN_FIFTH, Key, spelt

_SCALE = range(-1, 6)
"""A major scale, in fifths from its tonic."""
_ALTERED = {False: range(-3, 9), True: range(-2, 10)}
"""Without other evidence: in C major from E flat to G sharp, and in A minor from B flat to D sharp."""
_MOST_ALTERED = range(-6, 11)
_PLAIN = range(-8, 13)
"""Without double sharps or flats."""


def spelling_of(pitch: int, key: Key, chord_tones: Sequence[int], next_pitches: Sequence[int]) -> int:
    """Spells a pitch as its chord does. Any other outside the scale is spelt as the leading note of one that
    follows."""
    for tone in chord_tones:
        if SEMITONES_IN_FIFTH * tone % 12 == pitch % 12:
            return without_double_accidental(tone)
    choices = [f for f in _MOST_ALTERED if SEMITONES_IN_FIFTH * (f + key.sharps) % 12 == pitch % 12]
    fifths = next(f for f in choices if f in _ALTERED[key.is_minor])
    rises, falls = pitch + 1 in next_pitches, pitch - 1 in next_pitches
    if fifths not in _SCALE and rises != falls:
        fifths = max(choices) if rises else next((f for f in choices if -4 <= f < 0), fifths)
    return without_double_accidental(fifths + key.sharps)


def without_double_accidental(fifths: int) -> int:
    return fifths if fifths in _PLAIN else fifths + (12 if fifths < 0 else -12)


def letter_and_alteration(fifths: int) -> tuple[str, int]:
    return spelt(fifths)[0], (fifths + 1) // 7


def alteration_in_key(letter: str, key: Key) -> int:
    return dict(letter_and_alteration(key.sharps + fifths) for fifths in _SCALE)[letter]
