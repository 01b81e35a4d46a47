"""Whether a black key is a sharp or a flat."""

from collections.abc import Sequence

from hf_mt3.music.bars import Key, spelt

_FIFTH = 7
_SCALE = range(-1, 6)
"""A major scale, in fifths from its tonic."""
_ALTERED = {False: range(-3, 9), True: range(-2, 10)}
"""Without other evidence: in C major from E flat to G sharp, and in A minor from B flat to D sharp."""
_MOST_ALTERED = range(-6, 11)


def spelt_pitch(pitch: int, key: Key, next_pitches: Sequence[int]) -> str:
    """Such as "F#4". A note outside the scale is spelt as the leading note of one a semitone away that follows it."""
    choices = [f for f in _MOST_ALTERED if _FIFTH * (f + key.sharps) % 12 == pitch % 12]
    fifths = next(f for f in choices if f in _ALTERED[key.is_minor])
    rises, falls = pitch + 1 in next_pitches, pitch - 1 in next_pitches
    if fifths not in _SCALE and rises != falls:
        fifths = max(choices) if rises else next((f for f in choices if -4 <= f < 0), fifths)
    fifths += key.sharps
    if not -8 <= fifths <= 12:  # No double sharps or flats.
        fifths += 12 if fifths < 0 else -12

    name = spelt(fifths)
    natural = pitch - name.count("#") + name.count("b")
    return f"{name}{natural // 12 - 1}"
