"""Note classification: candidates go through the classifier in overlapping windows, and those that are notes stay."""

from collections.abc import Callable, Sequence

import numpy as np

from hf_mt3.music.instruments import FINE_DRUMS, FINE_INSTRUMENTS
from hf_mt3.rolls.harmonic.layout import ALL_CHANNELS, Settings, is_drum
from hf_mt3.rolls.harmonic.note_features import PATCH_FRAMES, classifier_inputs
from hf_mt3.rolls.note_tracking import NoteCandidate

EMBEDDING_SIZE = 32
EMBEDDING_SHARPNESS = 10.0
"""Training makes this times a difference in cosine similarity the log-odds of being one player's notes."""
NEW_NOTE, CONTINUATION, NO_NOTE = range(3)
"""What a candidate can be. A continuation is a false onset within a note, as vibrato makes them."""

Classifier = Callable[[np.ndarray, np.ndarray], Sequence[np.ndarray]]
"""Patches and attributes to the arrays of `NoteClassifier.probabilities`."""

CLASSIFIED = np.dtype(
    [
        ("onset", np.float64),
        ("offset", np.float64),
        ("channel", np.int16),
        ("probability", np.float32),
        ("confidence", np.float16),
        ("peak", np.float32),
        ("velocity_db", np.float32),
        ("embedding", np.float16, EMBEDDING_SIZE),
        ("instruments", np.float16, len(FINE_INSTRUMENTS)),
        ("drums", np.float16, len(FINE_DRUMS)),
    ]
)
"""A note, timed in frames. `probability` is that it sounds, `confidence` that it also starts there, and `peak` the
recording's level there."""

_WINDOW, _CONTEXT = 224, 40
"""Candidates that are classified together, and those on each side that are only attended to."""


class WindowedClassifier:
    def __init__(self, classifier: Classifier, settings: Settings) -> None:
        self.classifier, self.settings = classifier, settings
        self._before: list[NoteCandidate] = []
        self._waiting: list[NoteCandidate] = []
        self._classified: list[np.ndarray] = []
        self._latest: list[np.void | None] = [None] * ALL_CHANNELS
        """Each channel's last note, as a view into its array."""

    def push(self, candidates: Sequence[NoteCandidate]) -> None:
        """Classifies those that now have enough of their future, so that their patches need not be kept."""
        self._waiting = sorted([*self._waiting, *candidates], key=lambda candidate: candidate.onset)
        while len(self._waiting) >= _WINDOW + _CONTEXT:
            self._classify(_WINDOW)

    def take(self) -> np.ndarray:
        """All notes since the last call, by onset, as `CLASSIFIED`."""
        if self._waiting:
            self._classify(len(self._waiting))
        notes, self._classified = np.concatenate([np.zeros(0, CLASSIFIED), *self._classified]), []
        return notes[notes["onset"].argsort(kind="stable")]

    def _classify(self, count: int) -> None:
        window, attended = self._waiting[:count], self._before + self._waiting[: count + _CONTEXT]
        outputs = self.classifier(*classifier_inputs(attended))
        states, *predicted = (output[len(self._before) :][:count] for output in outputs)
        self._before, self._waiting = (self._before + window)[-_CONTEXT:], self._waiting[count:]

        notes = np.zeros(count, CLASSIFIED)
        known = zip(*((c.onset, c.offset, c.channel, c.features.peak) for c in window))
        for name, values in zip(("onset", "offset", "channel", "peak"), known):
            notes[name] = values
        for name, values in zip(("velocity_db", "embedding", "instruments", "drums"), predicted):
            notes[name] = values
        notes["probability"], notes["confidence"] = 1 - states[:, NO_NOTE], states[:, NEW_NOTE]
        self._keep_notes(notes, states)

    def _keep_notes(self, notes: np.ndarray, states: np.ndarray) -> None:
        thresholds = np.where(is_drum(notes["channel"]), self.settings.hit_threshold, self.settings.note_threshold)
        count = 0  # The notes that stay move to the array's front.
        for index, (channel, state, threshold) in enumerate(
            zip(notes["channel"].tolist(), states.tolist(), thresholds)
        ):
            note, before = notes[index], self._latest[channel]
            goes_on = state[NEW_NOTE] < threshold and state[CONTINUATION] > state[NO_NOTE]
            if goes_on and before is not None and note["onset"] - before["offset"] < PATCH_FRAMES[-1]:
                before["offset"] = note["offset"]
            elif goes_on or state[NEW_NOTE] >= threshold:
                notes[count] = note
                self._latest[channel], count = notes[count], count + 1
        self._classified.append(notes[:count])
