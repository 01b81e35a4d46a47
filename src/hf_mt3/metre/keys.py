"""A piece's keys: where the key signature changes, and what each stretch is in."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hf_mt3.metre.estimation import table_in_reach
from hf_mt3.metre.features import FIRST_DRUM, MAJOR_SCALE, OFFSET, ONSET, PITCH, ROLE, key_features
from hf_mt3.metre.network import ON_THE_BEAT, MetreNetwork
from hf_mt3.music.bars import Key
from hf_mt3.music.notes import Note
from hf_mt3.music.viterbi import best_states

_FIFTH, _MINOR_THIRD = 7, 3
_SHARPS = (_FIFTH * np.arange(12) + 6) % 12 - 6
"""By the major key's tonic. Six flats are more often written than six sharps."""
_SCALES = np.stack([np.roll(MAJOR_SCALE, tonic) for tonic in range(12)])
_CHANGE_COST = 1.2
"""In bars whose notes all need an accidental. A passing modulation keeps the key signature."""
_SECONDS_WITHOUT_BARS = 2.0
_OUTSIDE_COST, _ACCIDENTAL_COST = 12.0, 0.25


def find_keys(notes: Sequence[Note], downbeats: Sequence[float], network: MetreNetwork) -> list[tuple[float, Key]]:
    """The keys, each with the time of its first bar line, or 0 for the first. Empty if no note has a pitch."""
    table = table_in_reach(notes)
    table = table[table[:, ROLE] < FIRST_DRUM]
    if not len(table):
        return []
    lines = np.array(downbeats) if len(downbeats) else np.arange(0, table[-1, ONSET] + 1, _SECONDS_WITHOUT_BARS)
    bars = (np.searchsorted(lines, table[:, ONSET] + ON_THE_BEAT) - 1).clip(0)
    heard = np.zeros((len(lines), 12))
    np.add.at(
        heard, (bars, table[:, PITCH].astype(int) % 12), np.sqrt((table[:, OFFSET] - table[:, ONSET]).clip(0.05, 2))
    )
    in_scale = heard @ _SCALES.T / np.median(heard.sum(1)[heard.any(1)])
    changes = np.flatnonzero(np.diff(best_states(in_scale, _CHANGE_COST), prepend=-1))

    keys: list[tuple[float, Key]] = []
    for first, end in pairwise([*changes.tolist(), len(lines)]):
        if heard[first:end].any():
            key = _key_of(table[(bars >= first) & (bars < end)], heard[first:end].sum(0), network)
            if not keys or key.sharps != keys[-1][1].sharps:
                keys.append((float(lines[first]) if keys else 0.0, key))
    return keys


def _key_of(table: np.ndarray, heard: np.ndarray, network: MetreNetwork) -> Key:
    """The network's choice, weighed against the accidentals that it would need in the signature and on the notes."""
    features, outside = key_features(table), 1 - _SCALES @ heard / heard.sum()
    tonic = int((network.key_logits(features) - _OUTSIDE_COST * outside - _ACCIDENTAL_COST * np.abs(_SHARPS)).argmax())

    def support(note: int) -> float:
        """How much the notes support a tonic, by its own pitch, its fifth and its leading note."""
        return float(
            features[note % 12].sum() + 0.5 * features[(note + _FIFTH) % 12].sum() + 2 * features[(note - 1) % 12, 0]
        )

    minor_tonic = (tonic - _MINOR_THIRD) % 12
    return Key(int(_SHARPS[tonic]), is_minor=bool(heard[minor_tonic]) and support(minor_tonic) + 1 > support(tonic))
