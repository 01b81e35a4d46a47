"""MIDI messages while the music is played: the network hears the last moments again and again."""

from collections.abc import Iterable, Iterator
from dataclasses import astuple

import mido
import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE, HOP_LENGTH, SAMPLING_RATE
from hf_mt3.audio.tuning import retuned_windows
from hf_mt3.errors import InputError
from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL
from hf_mt3.rolls.harmonic.layout import DRUM_PITCHES, MIDI_WINDOWS, NUM_CHANNELS, is_drum
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES
from hf_mt3.rolls.windows import Windows
from hf_mt3.transcriber.backends.backend import Backend, Source
from hf_mt3.transcriber.backends.roll_backend import RollBackend
from hf_mt3.transcriber.options import Options

_FAINT_ONSET, _CLEAR_ONSET, _DRUM_ONSET = 0.4, 0.6, 0.7
"""Higher than for a file, since no classifier has time to check the notes."""
_CLEAR_ONSETS = np.where(is_drum(np.arange(NUM_CHANNELS)), _DRUM_ONSET, _CLEAR_ONSET)
_SECOND_LOOK_FRAMES = 12
"""A faint onset may be a breath or a scoop. So many frames are read again, now that more has followed them."""
_SAME_ONSET_FRAMES = 1.6
"""Two windows can place one onset on both sides of their border."""


def live_messages(backend: Backend, source: Source, options: Options) -> Iterator[mido.Message]:
    if not isinstance(backend, RollBackend) or backend.windows.hop_length != HOP_LENGTH:
        raise InputError("only a harmonic model is fast enough for stream_midi; use stream with this one")
    return _messages(backend, source, options)


def _messages(backend: RollBackend, source: Source, options: Options) -> Iterator[mido.Message]:
    tracker, is_wanted = backend.reader(options).tracker, _wanted_channels(options)
    keys, now = _Keys(source), 0
    windows = _RetunedWindows(*astuple(MIDI_WINDOWS)) if options.tuning is None else MIDI_WINDOWS
    for rolls, new_frames in backend.recent_rolls(source, windows, options):
        strengths, shifts = (values[:, :NUM_CHANNELS] for values in tracker.pick_onsets(rolls))
        strengths, has_ended = strengths * is_wanted, tracker.ends(rolls)[:, :NUM_CHANNELS]
        origin = now - new_frames.start
        onsets = origin + np.arange(len(rolls))[:, None] + shifts.astype(float)
        velocities = np.clip(127 * rolls.velocities_and_classes[:, :NUM_CHANNELS, 0], 1, 127).astype(int)

        still_sounds = ~has_ended[new_frames.stop - 2]
        for frame in range(new_frames.start - _SECOND_LOOK_FRAMES, new_frames.start):
            # A note that is over would come too late, and on a key that is down a faint onset is its vibrato.
            was_missed = (strengths[frame] >= _FAINT_ONSET) & still_sounds & ~keys.is_down
            yield from keys.strike(was_missed, onsets[frame], velocities[frame])
        for frame in new_frames:
            yield from keys.release(has_ended[frame], origin + frame)
            yield from keys.strike(strengths[frame] >= _CLEAR_ONSETS, onsets[frame], velocities[frame])
        now += len(new_frames)
    yield from keys.release(np.ones(NUM_CHANNELS, bool), now)


def _wanted_channels(options: Options) -> np.ndarray:
    names = set(options.instruments or ())
    return np.where(is_drum(np.arange(NUM_CHANNELS)), not names or "drums" in names, names != {"drums"})


class _RetunedWindows(Windows):
    """A `Retuner` would hold the first notes back until it knew the tuning."""

    def cut(self, blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
        return retuned_windows(super().cut(blocks), self.kept_frames * self.hop_length, SAMPLING_RATE)


class _Keys:
    """Which channels are down. Arrays have a value for each channel, and times are in frames."""

    def __init__(self, source: Source) -> None:
        self.source, self.is_down = source, np.zeros(NUM_CHANNELS, bool)
        self.last_onsets = np.full(NUM_CHANNELS, -np.inf)

    def strike(self, is_onset: np.ndarray, onsets: np.ndarray, velocities: np.ndarray) -> Iterator[mido.Message]:
        for channel in np.flatnonzero(is_onset & (onsets - self.last_onsets >= _SAME_ONSET_FRAMES)).tolist():
            onset = float(onsets[channel])
            if self.is_down[channel]:
                yield self._message("note_off", channel, onset)
            self.is_down[channel], self.last_onsets[channel] = True, onset
            yield self._message("note_on", channel, onset, int(velocities[channel]))

    def release(self, has_ended: np.ndarray, frame: int) -> Iterator[mido.Message]:
        for channel in np.flatnonzero(self.is_down & has_ended).tolist():
            self.is_down[channel] = False
            yield self._message("note_off", channel, frame)

    def _message(self, kind: str, channel: int, frame: float, velocity: int = 0) -> mido.Message:
        note, midi_channel = (
            (DRUM_PITCHES[channel - NUM_PITCHES], DRUM_CHANNEL) if is_drum(channel) else (LOWEST_PITCH + channel, 0)
        )
        seconds = max(0.0, frame) / FRAME_RATE / self.source.retuner.stretch
        return mido.Message(kind, note=note, channel=midi_channel, velocity=velocity, time=seconds)
