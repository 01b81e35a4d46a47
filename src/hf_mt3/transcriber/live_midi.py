"""MIDI messages while the music is played: the network hears the last moments again and again."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple

import mido
import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE, HOP_LENGTH, SAMPLING_RATE
from hf_mt3.audio.tuning import retuned_windows
from hf_mt3.errors import InputError
from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL
from hf_mt3.rolls.harmonic.layout import DRUM_PITCHES, MIDI_WINDOWS, NUM_LANES, is_drum
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES
from hf_mt3.rolls.windows import Windows
from hf_mt3.transcriber.backends.backend import Backend, Source
from hf_mt3.transcriber.backends.roll_backend import RollBackend
from hf_mt3.transcriber.options import Options

_FAINT_ONSET, _CLEAR_ONSET, _DRUM_ONSET = 0.35, 0.6, 0.7
"""Higher than for a file, since no classifier has time to check the notes."""
_CONFIRMING_FRAMES = 4
"""A faint onset is often a breath or a scoop, so its note must first sound for so long."""
_SAME_ONSET_FRAMES = 1.6
"""Two windows can place one onset on both sides of their border."""


def live_messages(backend: Backend, source: Source, options: Options) -> Iterator[mido.Message]:
    if not isinstance(backend, RollBackend) or backend.windows.hop_length != HOP_LENGTH:
        raise InputError("only a harmonic model is fast enough for stream_midi; use stream with this one")
    return _messages(backend, source, options)


def _messages(backend: RollBackend, source: Source, options: Options) -> Iterator[mido.Message]:
    tracker, thresholds = backend.reader(options).tracker, _thresholds(options)
    keys, now = _Keys(source), 0
    windows = _RetunedWindows(*astuple(MIDI_WINDOWS)) if options.tuning is None else MIDI_WINDOWS
    for rolls, new_frames in backend.recent_rolls(source, windows, options):
        strengths, shifts = (values[:, :NUM_LANES] for values in tracker.pick_onsets(rolls))
        is_quiet = rolls.sounding < tracker.sounding_threshold
        for frame in new_frames:
            yield from keys.release(np.logical_and.reduce(is_quiet[frame : frame + 2]), now)
            yield from keys.confirm(now)
            for lane in np.flatnonzero(strengths[frame] >= thresholds).tolist():
                velocity = int(np.clip(127 * rolls.traits[frame, lane, 0], 1, 127))
                is_clear = is_drum(lane) or strengths[frame, lane] >= _CLEAR_ONSET
                yield from keys.hear(lane, now + float(shifts[frame, lane]), velocity, is_clear)
            now += 1
    yield from keys.release(np.ones(NUM_LANES, bool), now)


def _thresholds(options: Options) -> np.ndarray:
    """For each lane. Those of instruments that are not asked for cannot be reached."""
    names = set(options.instruments or ())
    for_drums = _DRUM_ONSET if not names or "drums" in names else np.inf
    return np.where(is_drum(np.arange(NUM_LANES)), for_drums, np.inf if names == {"drums"} else _FAINT_ONSET)


class _RetunedWindows(Windows):
    """A `Retuner` would hold the first notes back until it knew the tuning."""

    def cut(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        return retuned_windows(super().cut(blocks), self.kept_frames * self.hop_length, SAMPLING_RATE)


class _Keys:
    """Which lanes are down, and which wait to be confirmed. Times are in frames."""

    def __init__(self, source: Source) -> None:
        self.source, self.down = source, set[int]()
        self.waiting: dict[int, tuple[float, int]] = {}
        self.last_onsets = np.full(NUM_LANES, -np.inf)

    def hear(self, lane: int, onset: float, velocity: int, is_clear: bool) -> Iterator[mido.Message]:
        if onset - self.last_onsets[lane] < _SAME_ONSET_FRAMES:
            return
        if is_clear:
            yield from self._strike(lane, onset, velocity)
        elif lane not in self.down:  # On a note that sounds, a faint onset is its vibrato.
            self.waiting.setdefault(lane, (onset, velocity))

    def confirm(self, now: int) -> Iterator[mido.Message]:
        for lane, (onset, velocity) in list(self.waiting.items()):
            if now - onset >= _CONFIRMING_FRAMES:
                yield from self._strike(lane, onset, velocity)

    def release(self, is_quiet: np.ndarray, now: int) -> Iterator[mido.Message]:
        self.waiting = {lane: note for lane, note in self.waiting.items() if not is_quiet[lane]}
        for lane in sorted(lane for lane in self.down if is_quiet[lane]):
            self.down.remove(lane)
            yield self._message("note_off", lane, now)

    def _strike(self, lane: int, onset: float, velocity: int) -> Iterator[mido.Message]:
        self.waiting.pop(lane, None)
        if lane in self.down:
            yield self._message("note_off", lane, onset)
        self.down.add(lane)
        self.last_onsets[lane] = onset
        yield self._message("note_on", lane, onset, velocity)

    def _message(self, kind: str, lane: int, frame: float, velocity: int = 0) -> mido.Message:
        note, channel = (DRUM_PITCHES[lane - NUM_PITCHES], DRUM_CHANNEL) if is_drum(lane) else (LOWEST_PITCH + lane, 0)
        seconds = max(0.0, frame) / FRAME_RATE / self.source.retuner.stretch
        return mido.Message(kind, note=note, channel=channel, velocity=velocity, time=seconds)
