"""MIDI messages while the music is played: the network hears the last moments again and again."""

from collections.abc import Iterator

import mido
import numpy as np

from hf_mt3.audio.harmonic_spectra import FRAME_RATE, HOP_LENGTH
from hf_mt3.errors import InputError
from hf_mt3.music.midi.drum_channels import DRUM_CHANNEL
from hf_mt3.rolls.harmonic.layout import DRUM_PITCHES, MIDI_WINDOWS, NUM_LANES, is_drum
from hf_mt3.rolls.rolls import LOWEST_PITCH, NUM_PITCHES
from hf_mt3.transcriber.backends.backend import Backend, Source
from hf_mt3.transcriber.backends.roll_backend import RollBackend
from hf_mt3.transcriber.options import Options

_ONSET_THRESHOLD, _DRUM_THRESHOLD = 0.45, 0.7
"""Higher than for a file, since no classifier has time to check the notes."""
_SAME_ONSET_FRAMES = 1.6
"""Two windows can place one onset on both sides of their border."""


def live_messages(backend: Backend, source: Source, options: Options) -> Iterator[mido.Message]:
    if not isinstance(backend, RollBackend) or backend.windows.hop_length != HOP_LENGTH:
        raise InputError("only a harmonic model is fast enough for stream_midi; use stream with this one")
    return _messages(backend, source, options)


def _messages(backend: RollBackend, source: Source, options: Options) -> Iterator[mido.Message]:
    tracker, names = backend.reader(options).tracker, options.instruments
    is_wanted = np.where(
        is_drum(np.arange(NUM_LANES)), not names or "drums" in names, not names or set(names) != {"drums"}
    )
    thresholds = np.where(is_drum(np.arange(NUM_LANES)), _DRUM_THRESHOLD, _ONSET_THRESHOLD) + 10 * ~is_wanted
    last_onsets, sounding, now = np.full(NUM_LANES, -np.inf), set[int](), 0

    def message(kind: str, lane: int, frame: float, velocity: int = 0) -> mido.Message:
        place = (
            {"note": DRUM_PITCHES[lane - NUM_PITCHES], "channel": DRUM_CHANNEL}
            if is_drum(lane)
            else {"note": LOWEST_PITCH + lane}
        )
        return mido.Message(
            kind, velocity=velocity, time=max(0.0, frame) / FRAME_RATE / source.retuner.stretch, **place
        )

    for rolls, new_frames in backend.recent_rolls(source, MIDI_WINDOWS, options):
        strengths, shifts = (values[:, :NUM_LANES] for values in tracker.pick_onsets(rolls))
        is_quiet = rolls.sounding < tracker.sounding_threshold
        for frame in new_frames:
            for lane in sorted(lane for lane in sounding if is_quiet[frame : frame + 2, lane].all()):
                sounding.remove(lane)
                yield message("note_off", lane, now)
            for lane in np.flatnonzero(strengths[frame] >= thresholds).tolist():
                if (onset := now + float(shifts[frame, lane])) - last_onsets[lane] >= _SAME_ONSET_FRAMES:
                    if lane in sounding:
                        yield message("note_off", lane, onset)
                    sounding.add(lane)
                    last_onsets[lane] = onset
                    yield message("note_on", lane, onset, int(np.clip(127 * rolls.traits[frame, lane, 0], 1, 127)))
            now += 1
    yield from (message("note_off", lane, now) for lane in sorted(sounding))
