"""Deciding from all of a piece's notes who really plays in it, so that a solo comes out as one track."""

import numpy as np

_SURE = 0.8
_ENOUGH_SURE_NOTES = 20


def is_played(strengths: np.ndarray, all_strengths: np.ndarray, min_share: float) -> bool:
    """Whether some candidates, such as all the drums', are a part of the piece and not stray mistakes."""
    sure, all_sure = (int((values > _SURE).sum()) for values in (strengths, all_strengths))
    return len(strengths) > 0 and sure >= min(_ENOUGH_SURE_NOTES, min_share * all_sure)


def softmax(logits: np.ndarray) -> np.ndarray:
    weights = np.exp(logits - logits.max(-1, keepdims=True))
    return weights / weights.sum(-1, keepdims=True)


def explaining_shares(probabilities: np.ndarray, cost: float) -> np.ndarray:
    """Each player's share of the piece, from the probabilities [notes, players]. Most shares are zero.

    Players are dropped one at a time, for as long as the rest explain the notes nearly as well: within `cost` in mean
    log-likelihood. A short clip's few notes are weak evidence, so there a player must add more.
    """
    probabilities = probabilities[:: max(1, len(probabilities) // 2000)] + 1e-4 * probabilities.any(0)
    cost += 1 / len(probabilities)
    shares, likelihood = _fit(probabilities, probabilities.any(0))
    shares[shares < 1e-3] = 0
    while np.count_nonzero(shares) > 1:
        without = [_fit(probabilities, (shares > 0) & (np.arange(len(shares)) != k)) for k in np.flatnonzero(shares)]
        fewer, its_likelihood = max(without, key=lambda fit: fit[1])
        if likelihood - its_likelihood > cost:
            break
        shares, likelihood = fewer, its_likelihood
    return shares


def _fit(probabilities: np.ndarray, present: np.ndarray) -> tuple[np.ndarray, float]:
    """The mixture of the `present` players that best explains the notes, by expectation maximisation."""
    shares = present / present.sum()
    for _ in range(12):
        shares = shares * ((1 / (probabilities @ shares)) @ probabilities) / len(probabilities)
    return shares, float(np.log(probabilities @ shares).mean())
