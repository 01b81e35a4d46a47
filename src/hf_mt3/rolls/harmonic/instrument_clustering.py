"""Instrument clustering: a piece's notes are grouped into players, and each player is named from all of theirs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hf_mt3.rolls.harmonic.evidence import note_weights, passage_evidence
from hf_mt3.rolls.harmonic.layout import Settings
from hf_mt3.rolls.harmonic.line_up import LineUp
from hf_mt3.rolls.harmonic.note_classification import EMBEDDING_SHARPNESS
from hf_mt3.rolls.linkage import average_linkage

_TINY = 1e-4
_NOTES_AT_ONCE = 4096
"""An hour's notes times their clusters make a table so large that no second copy of it should be held."""


@dataclass(frozen=True)
class Players:
    instruments: list[int]
    """Each one's index among the fine instruments."""
    embeddings: np.ndarray
    probabilities: np.ndarray
    """The means over each one's notes."""

    @classmethod
    def of(cls, notes: np.ndarray, clusters: Sequence[np.ndarray], line_up: LineUp) -> "Players":
        embeddings, probabilities = (_means(notes[name], clusters) for name in ("embedding", "instruments"))
        return cls(line_up.name(probabilities, list(map(len, clusters))), embeddings, probabilities)

    def log_likelihoods(self, notes: np.ndarray, settings: Settings) -> np.ndarray:
        """[notes, players], up to a constant for each note."""
        table = np.empty((len(notes), len(self.instruments)), np.float32)
        for first in range(0, len(notes), _NOTES_AT_ONCE):
            rows = slice(first, first + _NOTES_AT_ONCE)
            similarity = notes["embedding"][rows].astype(np.float32) @ self.embeddings.T
            same_instrument = notes["instruments"][rows].astype(np.float32) @ self.probabilities.T
            table[rows] = EMBEDDING_SHARPNESS * similarity + settings.name_weight * np.log(same_instrument + _TINY)
        return table


def find_players(notes: np.ndarray, line_up: LineUp, settings: Settings) -> Players:
    """Clusters `CLASSIFIED` notes, which are ordered by onset, into players."""
    clusters = cluster_notes(notes["embedding"], settings.merge_similarity, at_least=line_up.num_required)
    clusters = drop_unsupported(notes, clusters, line_up, settings)
    clusters = merge_same_program(notes, clusters, line_up, settings.same_program_similarity)
    return Players.of(notes, clusters, line_up)


def cluster_notes(embeddings: np.ndarray, merge_similarity: float, at_least: int) -> list[np.ndarray]:
    """The indices of each cluster. Where the line-up has more players, the similarity is raised until they appear."""
    for similarity in np.linspace(merge_similarity, 1, 10):
        clusters = average_linkage(embeddings.astype(np.float32), similarity)
        if sum(len(cluster) > 1 for cluster in clusters) >= at_least:
            break
    return clusters


def drop_unsupported(
    notes: np.ndarray, clusters: list[np.ndarray], line_up: LineUp, settings: Settings
) -> list[np.ndarray]:
    """A cluster stays if, in some passage, it explains the notes clearly better than the others can.

    The weakest goes first, and its notes then speak for the next best.
    """
    clusters, fewest = sorted(clusters, key=len, reverse=True), max(1, line_up.num_required)
    onsets, offsets = notes["onset"].copy(), notes["offset"].copy()
    at_best = settings.max_note_evidence * note_weights(onsets, offsets)
    could_stay = [it for rank, it in enumerate(clusters) if rank < fewest or at_best[it].sum() >= settings.track_cost]
    likelihoods = Players.of(notes, could_stay, line_up).log_likelihoods(notes, settings)
    best, second, leads = _best_two(likelihoods)
    evidence = np.zeros(likelihoods.shape[1])
    changed = np.arange(len(evidence))
    for _ in range(len(evidence) - fewest):
        for player in changed:
            own = best == player
            evidence[player] = passage_evidence(onsets[own], offsets[own], leads[own], settings)
        if evidence[weakest := evidence.argmin()] >= settings.track_cost:
            break
        evidence[weakest], likelihoods[:, weakest] = np.inf, -np.inf
        affected = (best == weakest) | (second == weakest)
        best[affected], second[affected], leads[affected] = _best_two(likelihoods[affected])
        changed = np.unique(best[affected])
    return [np.flatnonzero(best == player) for player in np.unique(best)]


def _best_two(likelihoods: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each note's likeliest player, the next, and how far the first leads."""
    notes, best, highest = np.arange(len(likelihoods)), likelihoods.argmax(1), likelihoods.max(1)
    likelihoods[notes, best] = -np.inf  # For a moment, in place of a copy.
    second, leads = likelihoods.argmax(1), highest - likelihoods.max(1)
    likelihoods[notes, best] = highest
    return best, second, leads


def merge_same_program(
    notes: np.ndarray, clusters: list[np.ndarray], line_up: LineUp, least_similarity: float
) -> list[np.ndarray]:
    """Clusters that get one name become one, unless they are plainly different players or the line-up has so many."""
    while True:
        players = Players.of(notes, clusters, line_up)
        names, similarity = players.instruments, players.embeddings @ players.embeddings.T
        mergeable = [
            (first, second)
            for first, second in combinations(range(len(clusters)), 2)
            if names[first] == names[second]
            and line_up.is_exceeded(
                names[first], names.count(names[first]), similarity[first, second] >= least_similarity
            )
        ]
        if not mergeable:
            return clusters
        first, second = max(mergeable, key=lambda pair: similarity[pair])
        clusters[first] = np.concatenate([clusters[first], clusters.pop(second)])


def _means(values: np.ndarray, clusters: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([values[cluster].mean(0, dtype=np.float32) for cluster in clusters])
