"""What the note classifier learns from: the candidates that the other networks find, matched with the true notes."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from hf_mt3.models.harmonic.targets import NOTE_COLUMNS, UNKNOWN
from hf_mt3.music.instruments import FINE_INDEX, INSTRUMENT_CLASSES
from hf_mt3.rolls.harmonic.layout import NUM_CHANNELS, Settings, is_drum, is_sung
from hf_mt3.rolls.harmonic.note_classification import CONTINUATION, NEW_NOTE, NO_NOTE
from hf_mt3.rolls.harmonic.note_features import classifier_inputs
from hf_mt3.rolls.harmonic.onsets import ONSET_REACH
from hf_mt3.rolls.harmonic.reader import candidate_tracker
from hf_mt3.rolls.note_tracking import NoteCandidate
from hf_mt3.rolls.rolls import Rolls

LATE_NOTE = 3
"""A further state, in labels only: the first candidate on a true note, but not at its onset."""
NOT_SUNG = -1
"""In place of an instrument, where only the singing is labelled."""
VOICES = [FINE_INDEX[program] for program in INSTRUMENT_CLASSES["singing"]]

_ONSET, _OFFSET, _CHANNEL, _NAME = map(NOTE_COLUMNS.index, ("onset", "offset", "channel", "name"))
_MOST_CANDIDATES = 640
"""An untrained network finds thousands, and attention costs the square of their number."""


class LabelledCandidates(NamedTuple):
    patches: np.ndarray
    attributes: np.ndarray
    labels: np.ndarray
    """[candidates, 4]: the state, and the true note's name, part and velocity. Any of them may be `UNKNOWN`."""


def labelled_candidates(
    rolls: Rolls, notes: np.ndarray, is_annotated: np.ndarray, settings: Settings
) -> LabelledCandidates | None:
    """Labels one segment's candidates. `notes` is its `note_labels`; `is_annotated` marks the fully labelled
    channels."""
    tracker = candidate_tracker(settings)
    candidates = sorted(tracker.push(rolls) + tracker.finish(), key=lambda found: found.onset)[:_MOST_CANDIDATES]
    if not candidates:
        return None

    by_channel = defaultdict(list)
    for index, candidate in enumerate(candidates):
        by_channel[candidate.channel].append(index)
    labels = np.full((len(candidates), 4), UNKNOWN, np.int16)
    for channel, indices in by_channel.items():
        playable = notes[np.isin(notes[:, _NAME], VOICES)] if is_sung(channel) else notes
        true = playable[playable[:, _CHANNEL] == channel % NUM_CHANNELS]
        states, matches = _match([candidates[index] for index in indices], true, channel)
        for index, state, match in zip(indices, states, matches):
            if match is not None:
                labels[index] = state, *true[match, _NAME:]
            elif is_annotated[channel]:
                labels[index, 0] = NO_NOTE
            elif is_annotated[-1] and not is_drum(channel):
                labels[index, 1] = NOT_SUNG
    return LabelledCandidates(*classifier_inputs(candidates), labels)


def _match(candidates: list[NoteCandidate], true: np.ndarray, channel: int) -> tuple[list[int], list[int | None]]:
    """Each candidate's state and true note: first by their onsets, and then by the note that most of it lies in."""
    states, matches = [NEW_NOTE] * len(candidates), list[int | None]([None] * len(candidates))
    onsets, offsets = np.array([(candidate.onset, candidate.offset) for candidate in candidates]).T[..., None]
    distances, begun = np.abs(onsets - true[:, _ONSET]), dict[int, int]()
    for _, index, note in sorted((distances[at], *at) for at in zip(*np.nonzero(distances <= ONSET_REACH))):
        if matches[index] is None and note not in begun:
            matches[index], begun[note] = note, index
    if is_drum(channel) or not len(true):
        return states, matches

    shares = (np.minimum(offsets, true[:, _OFFSET]) - np.maximum(onsets, true[:, _ONSET])) / (offsets - onsets)
    for index, note in enumerate(shares.argmax(1).tolist()):
        if matches[index] is None and shares[index, note] >= 0.5 and begun.setdefault(note, index) <= index:
            # A sung note has no exact onset, so a late one is as good as any.
            first_state = NEW_NOTE if is_sung(channel) else LATE_NOTE
            matches[index], states[index] = note, first_state if begun[note] == index else CONTINUATION
    return states, matches
