"""A score with its chords to one training example of the chord network."""

import numpy as np
from numpy.random import Generator

from hf_mt3.data.scores.barred import Barred
from hf_mt3.data.scores.pedalling import pedalled
from hf_mt3.data.scores.playing import articulate, misheard
from hf_mt3.data.synthesis.dsp import pick
from hf_mt3.events.vocabulary import IGNORED
from hf_mt3.metre.chord_features import beat_features
from hf_mt3.metre.features import FIRST_DRUM, OFFSET, ONSET, OTHER, ROLE

_BEATS = 40
_LEAST_NOTES = 12


def chord_example(score: Barred, rng: Generator) -> dict[str, np.ndarray] | None:
    """The chord arguments of `MetreModel.forward` for an excerpt. None if little is played there."""
    assert score.chords is not None
    first = int(max(0, rng.uniform(-0.2, 1)) * max(0, len(score.chords) - _BEATS / 2))
    onsets, players = score.table[:, ONSET], np.unique(score.players).tolist()
    missed = pick(rng, players) if len(players) > 3 and rng.random() < 0.3 else -1
    kept = (score.table[:, ROLE] < FIRST_DRUM) & (score.players != missed) & (onsets > first - 0.1)
    table = score.table[kept & (onsets < first + _BEATS)]
    if len(table) < _LEAST_NOTES:
        return None
    table[:, [ONSET, OFFSET]] -= first
    labels, downbeats = score.chords[first:][:_BEATS], score.downbeats[first:][: _BEATS + 6]

    articulate(table, downbeats, rng)
    if len(players) == 1 and rng.random() < 0.3:
        pedalled(table, downbeats, score.period, rng)
    if rng.random() < 0.15:  # The bass and the singer were not recognised as such.
        table[:, ROLE] = OTHER
    table[:, ONSET] += rng.normal(0, pick(rng, (0, 0.02, 0.02, 0.05)), len(table))
    for _ in range(pick(rng, (0, 0, 0, 1, 1, 2, 3))):
        table = misheard(table, rng)
    table = table[np.argsort(table[:, ONSET], kind="stable")]

    # The beats may have been found at twice their tempo, and the bars wrongly or not at all.
    pace, shift = pick(rng, (1,) * 9 + (2,)), pick(rng, (0,) * 18 + (1, 2))
    table[:, [ONSET, OFFSET]] = pace * table[:, [ONSET, OFFSET]].clip(0)
    lines = (pace * np.flatnonzero(downbeats) + shift)[: 0 if rng.random() < 0.05 else None]
    features = beat_features(table, lines).inputs[:_BEATS]
    labels = labels.repeat(pace, axis=0)[: len(features)]
    labels = np.pad(labels, ((0, _BEATS - len(labels)), (0, 0)), constant_values=IGNORED)
    return {"chord_features": np.pad(features, ((0, _BEATS - len(features)), (0, 0), (0, 0))), "chord_labels": labels}
