from itertools import pairwise

import numpy as np
import pytest
from scipy.cluster import hierarchy

from hf_mt3.rolls.legacy.mixtures import explaining_shares
from hf_mt3.rolls.linkage import average_linkage
from hf_mt3.rolls.note_tracking import NoteTracker, onset_peaks
from hf_mt3.rolls.rolls import Rolls, sounding_frames


@pytest.mark.parametrize("seed", range(10))
def test_notes_come_back_from_their_rolls_however_these_are_cut(seed):
    rng, notes = np.random.default_rng(seed), []
    for channel in range(4):
        onset = rng.uniform(0, 3)
        while onset < 400:
            notes.append((channel, onset, onset + rng.uniform(4, 70)))
            onset = notes[-1][2] + rng.choice([0, rng.uniform(3, 20)])
    sounding = np.zeros((480, 4), np.float32)
    for channel, onset, offset in notes:
        sounding[sounding_frames(onset, offset), channel] = 1
    rolls = Rolls(
        onset_roll([(onset, channel) for channel, onset, _ in notes], (480, 4)), sounding, np.ones((480, 4, 1))
    )

    tracker, cuts = NoteTracker(onset_peaks(0.5), 0.5), [0, *sorted(rng.choice(range(1, 480), 9, replace=False)), 480]
    candidates = [candidate for start, end in pairwise(cuts) for candidate in tracker.push(rolls[start:end])]
    found = np.array(
        sorted((candidate.channel, candidate.onset, candidate.offset) for candidate in candidates + tracker.finish())
    )
    np.testing.assert_allclose(found[:, :2], np.array(notes)[:, :2], atol=1e-4)
    np.testing.assert_allclose(found[:, 2], np.array(notes)[:, 2], atol=0.5)


def onset_roll(onsets, shape):
    """Each onset is shared between two frames."""
    roll = np.zeros(shape, np.float32)
    for frame, channel in onsets:
        roll[:, channel] = np.maximum(roll[:, channel], 1 - np.abs(np.arange(len(roll)) - frame))
    return roll


def test_a_few_doubtful_notes_do_not_add_an_instrument_but_a_clear_part_does():
    solo = np.array([[0.8, 0.15, 0.05]] * 90 + [[0.3, 0.65, 0.05]] * 10)
    assert (explaining_shares(solo, 0.03) > 0).tolist() == [True, False, False]
    duet = np.vstack([solo, [[0.02, 0.03, 0.95]] * 15])
    assert (explaining_shares(duet, 0.03) > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("seed", range(10))
def test_average_linkage_gives_scipys_clusters_even_where_vectors_nearly_repeat(seed):
    rng = np.random.default_rng(seed)
    repeated = (rng.normal(size=(30, 32)) + rng.normal(size=32))[rng.integers(30, size=300)]
    vectors = (repeated + rng.normal(0, 1e-4, repeated.shape)).astype(np.float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    least_similarity = rng.uniform(0.4, 0.7)
    labels = hierarchy.fcluster(hierarchy.linkage(vectors, "average", "cosine"), 1 - least_similarity, "distance")
    expected = [np.flatnonzero(labels == label).tolist() for label in set(labels)]
    assert sorted(cluster.tolist() for cluster in average_linkage(vectors, least_similarity)) == sorted(expected)
