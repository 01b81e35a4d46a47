"""Average-linkage clustering. SciPy has it, but importing that takes longer than transcribing half a minute."""

import numpy as np


def average_linkage(vectors: np.ndarray, least_likeness: float) -> list[np.ndarray]:
    """The indices of each group. Groups are joined while the mean product of their vectors is high enough.

    That mean is the product of the groups' means, and all groups that are each other's nearest can be joined at once.
    """
    labels, sums, sizes = np.arange(len(vectors)), vectors.copy(), np.ones(len(vectors), vectors.dtype)
    while True:
        means, own = sums / sizes[:, None], np.arange(len(sums))
        likeness = means @ means.T
        likeness[own, own] = -np.inf
        nearest = likeness.argmax(1)
        joins = (nearest[nearest] == own) & (nearest < own) & (likeness[own, nearest] >= least_likeness)
        if not joins.any():
            return [np.flatnonzero(labels == group) for group in own]
        sums[nearest[joins]] += sums[joins]
        sizes[nearest[joins]] += sizes[joins]
        labels = (np.cumsum(~joins) - 1)[np.where(joins, nearest, own)][labels]
        sums, sizes = sums[~joins], sizes[~joins]
