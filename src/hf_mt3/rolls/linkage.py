"""Average-linkage clustering. SciPy has it, but importing that takes longer than transcribing half a minute."""

import numpy as np

_AT_ONCE = 1200
"""Vectors join the clusters of those before them in batches, since the cost grows with the square of their number."""


def average_linkage(vectors: np.ndarray, least_similarity: float) -> list[np.ndarray]:
    """The indices of each cluster. Clusters are joined while the mean product of their vectors is high enough."""
    labels, sums, sizes = np.zeros(0, int), vectors[:0], np.zeros(0, vectors.dtype)
    for first in range(0, len(vectors), _AT_ONCE):
        batch = vectors[first : first + _AT_ONCE]
        labels = np.append(labels, len(sums) + np.arange(len(batch)))
        sums, sizes = np.concatenate([sums, batch]), np.append(sizes, np.ones(len(batch), vectors.dtype))
        joined, sums, sizes = _join(sums, sizes, least_similarity)
        labels = joined[labels]
    return [np.flatnonzero(labels == cluster) for cluster in range(len(sums))]


def _join(sums: np.ndarray, sizes: np.ndarray, least_similarity: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean product is the product of the means, and all clusters that are each other's nearest can join at once."""
    labels = np.arange(len(sums))
    while True:
        means, own = sums / sizes[:, None], np.arange(len(sums))
        similarity = means @ means.T
        similarity[own, own] = -np.inf
        nearest = similarity.argmax(1)
        joins = (nearest[nearest] == own) & (nearest < own) & (similarity[own, nearest] >= least_similarity)
        if not joins.any():
            return labels, sums, sizes
        sums[nearest[joins]] += sums[joins]
        sizes[nearest[joins]] += sizes[joins]
        labels = (np.cumsum(~joins) - 1)[np.where(joins, nearest, own)][labels]
        sums, sizes = sums[~joins], sizes[~joins]
