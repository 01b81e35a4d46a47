"""The Viterbi algorithm, for labels that tend to stay as they are."""

import numpy as np


def best_states(scores: np.ndarray, change_cost: np.ndarray | float) -> np.ndarray:
    """The state at each step, from `scores` [steps, states]. A change has one cost, or one for each step."""
    totals, costs = scores.astype(np.float64), np.broadcast_to(change_cost, len(scores))
    for step in range(1, len(totals)):
        totals[step] += np.maximum(totals[step - 1], totals[step - 1].max() - costs[step])
    states, leaders = np.zeros(len(totals), int), totals.argmax(1).tolist()
    for step in reversed(range(len(totals))):
        later = states[step + 1] if step + 1 < len(totals) else leaders[step]
        stays = step + 1 == len(totals) or totals[step, later] >= totals[step, leaders[step]] - costs[step + 1]
        states[step] = later if stays else leaders[step]
    return states
