"""Which channel each track of a MIDI file gets. There are 15 for pitched notes, and many players ignore ports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL
from hf_mt3.music.notes import Note

PITCHED_CHANNELS = [channel for channel in range(16) if channel != DRUM_CHANNEL]
_CELLS_PER_SECOND = 4


class Route(NamedTuple):
    port: int
    channel: int
    is_shared: bool
    """Whether another track has the channel too. Each note then sets its program, and there are no controls."""


def routes(tracks: Sequence[list[Note]], has_controls: Sequence[bool]) -> list[Route]:
    """Tracks with a pedal or bends keep a channel to themselves for as long as one is left for the others.

    Each of those goes where it least often plays another's pitch at the same time, since one would end the other.
    """
    pitched = [index for index, notes in enumerate(tracks) if not notes[0].is_drum]
    users: list[list[int]] = [[index] for index in pitched]
    if len(pitched) > len(PITCHED_CHANNELS):
        alone = [index for index in pitched if has_controls[index]][: len(PITCHED_CHANNELS) - 1]
        others = [index for index in pitched if index not in alone]
        users = [[index] for index in alone] + _grouped(others, tracks, len(PITCHED_CHANNELS) - len(alone))
    found = {
        index: Route(port % 128, channel, len(group) > 1)
        for channel, group in zip(PITCHED_CHANNELS, users)
        for port, index in enumerate(group)
    }
    return [found.get(index, Route(0, DRUM_CHANNEL, False)) for index in range(len(tracks))]


def _grouped(indices: list[int], tracks: Sequence[list[Note]], count: int) -> list[list[int]]:
    groups: list[list[int]] = [[] for _ in range(count)]
    taken: list[set[tuple[int, int]]] = [set() for _ in range(count)]
    for index in indices:
        cells = {
            (note.pitch, cell)
            for note in tracks[index]
            for cell in range(
                int(note.onset * _CELLS_PER_SECOND), int(min(note.offset, note.onset + 30) * _CELLS_PER_SECOND) + 1
            )
        }
        best = int(np.lexsort(([len(group) for group in groups], [len(cells & its) for its in taken]))[0])
        groups[best].append(index)
        taken[best] |= cells
    return groups
