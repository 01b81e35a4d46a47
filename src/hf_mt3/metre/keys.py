"""From a key signature to a key."""

import numpy as np

from hf_mt3.music.bars import Key

_FIFTH, _MINOR_THIRD = 7, 3
_SIX_ACCIDENTALS = 6


def key_of(major_tonic: int, features: np.ndarray) -> Key:
    """The major key or its relative minor, by whose tonic, and leading note, the `key_features` favour."""

    def support(tonic: int) -> float:
        return float(
            features[tonic % 12].sum() + 0.5 * features[(tonic + _FIFTH) % 12].sum() + 2 * features[(tonic - 1) % 12, 0]
        )

    is_minor = support(major_tonic - _MINOR_THIRD) + 1 > support(major_tonic)
    sharps = _FIFTH * major_tonic % 12
    # Six flats are more often written than six sharps.
    return Key(sharps - 12 * (sharps >= _SIX_ACCIDENTALS), is_minor)
