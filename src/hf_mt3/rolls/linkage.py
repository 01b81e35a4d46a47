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
    nearest, similarity = _nearest(sums / sizes[:, None], labels)
    while True:
        own, best = np.arange(len(sums)), similarity.argmax()
        # Among ties, rounding can make three point at each other in a ring. The best pair of all is always mutual.
        partner = nearest[best]
        nearest[partner], similarity[partner] = best, similarity[best]
        is_paired = (nearest[nearest] == own) & (np.minimum(similarity, similarity[nearest]) >= least_similarity)
        joins = is_paired & (nearest < own)
        if not joins.any():
            return labels, sums, sizes
        sums[nearest[joins]] += sums[joins]
        sizes[nearest[joins]] += sizes[joins]
        # A union is never nearer than both of its parts, so only those whose nearest has changed must look again.
        stale = np.flatnonzero(is_paired[nearest[~joins]])
        renumbered = (np.cumsum(~joins) - 1)[np.where(joins, nearest, own)]
        labels, nearest = renumbered[labels], renumbered[nearest[~joins]]
        sums, sizes, similarity = sums[~joins], sizes[~joins], similarity[~joins]
        nearest[stale], similarity[stale] = _nearest(sums / sizes[:, None], stale)


def _nearest(means: np.ndarray, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The other cluster that is most like each of these, and their similarity."""
    similarities, rows = means[clusters] @ means.T, np.arange(len(clusters))
    similarities[rows, clusters] = -np.inf
    nearest = similarities.argmax(1)
    return nearest, similarities[rows, nearest]
