"""What the metre network is told. It reads events: the notes that start together."""

from collections.abc import Callable, Sequence

import numpy as np

from hf_mt3.music.instruments import DRUM_CLASS_INDEX, DRUM_CLASSES, class_name
from hf_mt3.music.notes import Note

ONSET, OFFSET, PITCH, VELOCITY, ROLE = range(5)
"""The columns of a table of notes."""
OTHER, BASS, SUNG, FIRST_DRUM = range(4)
"""Roles. Each class of drums has its own, and one more stands for all other percussion."""
KICK, SNARE = FIRST_DRUM, FIRST_DRUM + 1

PERIODS = 0.2 * 2 ** (np.arange(26) / 8)
"""The lengths of a beat, in seconds, that the network chooses between."""
METRES = ((2, False), (3, False), (4, False), (2, True), (3, True), (4, True), (5, False), (7, False))
"""Beats in a bar, and whether each has three parts."""

_TOGETHER = 0.035
_NEIGHBOURS = 24
_PULSES = (0.22 * 2 ** (np.arange(20) / 5)).astype(np.float32)
_GAPS = np.log(0.05 * 2 ** (np.arange(8) * 0.7))
_HARMONY_SECONDS = (0.2, 0.5, 1.0, 2.0)
_NUM_ROLES = FIRST_DRUM + len(DRUM_CLASSES) + 1
STYLES = ("strict", "fermata", "pedal_down", "pedal_lifts")
"""What the network says of the playing at each event."""
_KEY_SECONDS = 12.0
_CHORD_SECONDS = 0.6
MAJOR_SCALE = np.array([1, 0, 1, 0, 1, 1, 0, 1, 0, 1, 0, 1])
FORMAT_1_FEATURES = 20 + len(_GAPS) + len(_HARMONY_SECONDS) + _NUM_ROLES + 2 * len(_PULSES)
NUM_FEATURES = FORMAT_1_FEATURES + 3 * 12 + len(METRES)
NUM_KEY_FEATURES = 8


def note_table(notes: Sequence[Note]) -> np.ndarray:
    """[notes, 5], by onset."""

    def role(note: Note) -> int:
        if note.is_drum:
            return FIRST_DRUM + DRUM_CLASS_INDEX.get(note.pitch, len(DRUM_CLASSES))
        return {"bass": BASS, "singing": SUNG}.get(class_name(note.program), OTHER)

    table = np.array([(n.onset, n.offset, n.pitch, n.velocity, role(n)) for n in notes], np.float64).reshape(-1, 5)
    return table[np.argsort(table[:, ONSET], kind="stable")]


def event_features(table: np.ndarray, given_metre: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The events' times [events], and their features [events, NUM_FEATURES]. `given_metre` is a place in METRES."""
    firsts = _event_starts(table[:, ONSET])
    sizes = np.diff(firsts, append=len(table))
    event = np.repeat(np.arange(len(firsts)), sizes)
    times = np.add.reduceat(table[:, ONSET], firsts) / sizes
    pitched = table[:, ROLE] < FIRST_DRUM

    def highest(values: np.ndarray, otherwise: float) -> np.ndarray:
        """Among each event's pitched notes."""
        found = np.maximum.reduceat(np.where(pitched, values, -np.inf), firsts)
        return np.where(np.isfinite(found), found, otherwise)

    after = np.diff(times, append=times[-1] + 1).clip(0.02, 3)
    before = np.append(1, after[:-1])
    pitch, lengths = table[:, PITCH], np.log((table[:, OFFSET] - table[:, ONSET]).clip(0.05, 4) / 0.05)
    top, bottom, longest = highest(pitch, 60), -highest(-pitch, -60), highest(lengths, 0)
    bass_length, top_length = (highest(lengths * (pitch == outer[event]), 0) for outer in (bottom, top))
    velocities = (table[:, VELOCITY] - table[:, VELOCITY].mean()) / (table[:, VELOCITY].std() + 5)
    loudest, count = np.maximum.reduceat(velocities, firsts), np.log1p(np.add.reduceat(pitched * 1.0, firsts))
    depths = [(_lowest_nearby(bottom, reach) - bottom).clip(-12, 12) / 12 for reach in (2, 6)]
    ends = np.sort(table[pitched, OFFSET])
    ended_before, ended = (np.searchsorted(ends, times + slack) for slack in (-0.1, 0.1))
    held_through = np.cumsum(np.append(0, pitched))[firsts] - ended

    roles = np.zeros((len(times), _NUM_ROLES))
    np.maximum.at(roles, (event, table[:, ROLE].astype(int)), 0.5 + table[:, VELOCITY] / 127)
    struck = _struck_pitch_classes(table[pitched], times)
    changes = _harmonic_changes(struck)
    kick, snare = roles[:, KICK], roles[:, SNARE]
    accent = count + 0.4 * longest + 0.3 * loudest.clip(-1) + kick + snare + 0.3
    weight = 0.3 * bass_length * (1 + depths[1]) + 2 * changes[:, 2] + kick

    timing = [np.log(before / 0.2), np.log(after / 0.2), np.log(after / before), 3 * np.minimum(after, 1)]
    force = [count, loudest, np.diff(loudest, prepend=0)]
    holding = [longest / 2, bass_length / 2, top_length / 2, (longest - np.log(after / 0.05)) / 2]
    leaps = [np.tanh(np.diff(line, prepend=line[0]) / 4) for line in (top, bottom)]
    register = [(top - 66) / 12, (bottom - 54) / 12, *leaps, *depths]
    endings = [np.log1p(ended - ended_before), np.log1p(held_through.clip(0))]
    plain = [*timing, *force, *holding, *register, *endings, accent / 3]
    gaps = np.exp(-np.square((np.log(after)[:, None] - _GAPS) / 0.45))
    features = [np.stack(plain, axis=1), gaps, 3 * changes, roles, _pulses(times, np.stack([accent, weight], axis=1))]
    features += _scale_degrees(
        struck, np.stack([bottom, top]).astype(int), np.stack([1 + depths[1].clip(max=0), count > 0]) * (count > 0)
    )
    features.append(np.tile(np.arange(len(METRES)) == given_metre, (len(times), 1)))
    return times, np.concatenate(features, axis=1, dtype=np.float32)


def key_features(table: np.ndarray) -> np.ndarray:
    """[12 pitch classes, NUM_KEY_FEATURES]: how much each is heard overall, early, late, and in the bass."""
    table = table[table[:, ROLE] < FIRST_DRUM]
    if not len(table):
        return np.zeros((12, NUM_KEY_FEATURES), np.float32)
    place, lengths = np.linspace(0, 1, len(table)), np.sqrt((table[:, OFFSET] - table[:, ONSET]).clip(0.05, 2))
    low = np.exp(-(table[:, PITCH] - np.percentile(table[:, PITCH], 10)).clip(0) / 5)
    first, last = np.exp(-np.arange(len(table)) / 25), np.exp(-np.arange(len(table))[::-1] / 12)
    views = [1, np.exp(-place * 3), np.exp(-place * 10), np.exp((place - 1) * 8), low, first, first * low, last * low]
    shares = np.stack([np.bincount(table[:, PITCH].astype(int) % 12, lengths * view, 12) for view in views], axis=1)
    return (np.sqrt(12 * shares / (shares.sum(0) + 1e-9)) - 0.8).astype(np.float32)


def _event_starts(onsets: np.ndarray) -> np.ndarray:
    following, starts = np.searchsorted(onsets, onsets + _TOGETHER, side="right").tolist(), [0]
    while following[starts[-1]] < len(onsets):
        starts.append(following[starts[-1]])
    return np.array(starts)


def _lowest_nearby(pitches: np.ndarray, reach: int) -> np.ndarray:
    padded = np.pad(pitches, reach, constant_values=127)
    return np.min([padded[shift:][: len(pitches)] for shift in range(2 * reach + 1) if shift != reach], axis=0)


def _struck_pitch_classes(pitched: np.ndarray, times: np.ndarray) -> Callable[[float], np.ndarray]:
    """A function from seconds to [events, 12]: how much of each was struck until so long after each event."""
    struck, lengths = np.zeros((len(pitched) + 1, 12)), (pitched[:, OFFSET] - pitched[:, ONSET]).clip(0.1, 1)
    struck[np.arange(1, len(struck)), pitched[:, PITCH].astype(int) % 12] = np.sqrt(lengths)
    totals = np.cumsum(struck, axis=0)
    return lambda seconds: totals[np.searchsorted(pitched[:, ONSET], times + seconds - _TOGETHER)]


def _harmonic_changes(struck: Callable[[float], np.ndarray]) -> np.ndarray:
    """How unlike the pitch classes are that start in the seconds before each event, and from it on."""
    changes, now = [], struck(0)
    for seconds in _HARMONY_SECONDS:
        past, future = now - struck(-seconds), struck(seconds) - now
        sizes = np.linalg.norm(past, axis=1) * np.linalg.norm(future, axis=1)
        changes.append((sizes - (past * future).sum(1)) / (sizes + 0.05))
    return np.stack(changes, axis=1)


def _scale_degrees(struck: Callable[[float], np.ndarray], outer: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
    """The scale degrees of each event's chord and `outer` pitches, in the major scale that fits the seconds around."""
    profiles = np.stack([np.roll(MAJOR_SCALE + 0.1 * np.isin(range(12), (0, 4, 7)), tonic) for tonic in range(12)])
    tonics = ((struck(_KEY_SECONDS) - struck(-_KEY_SECONDS)) @ profiles.T).argmax(1)
    chord = np.take_along_axis(struck(_CHORD_SECONDS) - struck(0), (tonics[:, None] + np.arange(12)) % 12, axis=1)
    degrees = np.eye(12)[(outer - tonics) % 12] * weights[..., None]
    return [chord / (chord.max(1, keepdims=True) + 0.1), *degrees]


def _pulses(times: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each weighting and several periods, how well the nearby events fall a whole number of periods away."""
    pulses = []
    for start in range(0, len(times), 2048):  # In pieces, so that memory stays flat.
        own = np.arange(start, min(start + 2048, len(times)))
        others = own[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
        exists, others = (others >= 0) & (others < len(times)), others.clip(0, len(times) - 1)
        turns = (times[others] - times[own, None]).astype(np.float32)[:, None] / _PULSES[:, None]
        window, nearby = np.exp(-np.square(turns) / 4), (weights[others] * exists[..., None]).astype(np.float32)
        pulses.append((window * np.cos(np.float32(2 * np.pi) * turns)) @ nearby / (window @ np.abs(nearby) + 0.5))
    return 2 * np.concatenate(pulses).reshape(len(times), -1)
