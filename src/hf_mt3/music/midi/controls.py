"""The sustain pedal and the pitch wheel of a MIDI file, for each player."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from hf_mt3.music.midi import events
from hf_mt3.music.midi.events import Event, MidiEvents
from hf_mt3.music.midi.reader import seconds_at
from hf_mt3.music.notes import DRUMS

Track = tuple[int, int]
Tracks = Mapping[tuple[int, int], Track]
"""A player's program and part, under the file's track and channel."""
USUAL_BEND_RANGE, FULL_BEND = 2, 8192


def pedal_presses(midi: MidiEvents, tracks: Tracks) -> list[tuple[float, float, int, int]]:
    """When the pedal goes down and up, with the program and part."""
    pressed, presses = dict[Track, float](), []
    for event, time, track in _for_each_player(midi, tracks):
        if event.kind == events.CONTROLLER and event.number in (events.SUSTAIN_PEDAL, events.RESET_CONTROLLERS):
            if event.number == events.SUSTAIN_PEDAL and int(event.value) >= 64:
                pressed.setdefault(track, time)
            elif track in pressed:
                presses.append((pressed.pop(track), time, *track))
    presses += [(down, float(seconds_at(midi, [midi.end])[0]), *track) for track, down in pressed.items()]
    return sorted(press for press in presses if press[1] > press[0])


def pitch_bends(midi: MidiEvents, tracks: Tracks) -> list[tuple[float, float, int, int]]:
    """Each bend's time, its cents, and its player's program and part."""
    parameters, ranges = defaultdict[Track, dict[int, int]](dict), dict[Track, int]()
    bends, cents = list[tuple[float, float, int, int]](), dict[Track, int]()
    for event, time, track in _for_each_player(midi, tracks):
        if event.kind == events.CONTROLLER and event.number in events.PARAMETER_CHOICE:
            parameters[track][event.number] = int(event.value)
        elif event.kind == events.CONTROLLER and event.number == events.DATA_ENTRY:
            if list(parameters[track].values()) == [0, 0]:  # Registered parameter 0 is the wheel's range.
                ranges[track] = int(event.value)
        elif event.kind == events.PITCH_WHEEL:
            wheel = (128 * int(event.value) + event.number) / FULL_BEND - 1
            if (new := round(100 * wheel * ranges.get(track, USUAL_BEND_RANGE))) != cents.get(track, 0):
                cents[track] = new
                bends.append((time, new, *track))
    return bends


def _for_each_player(midi: MidiEvents, tracks: Tracks) -> Iterator[tuple[Event, float, Track]]:
    """Each control event, once for every pitched player on its channel."""
    listeners = defaultdict[int, dict[Track, None]](dict)
    for (_, channel), track in tracks.items():
        if track[0] != DRUMS:
            listeners[channel][track] = None
    controls = [event for event in midi.events if event.kind in (events.CONTROLLER, events.PITCH_WHEEL)]
    for event, time in zip(controls, seconds_at(midi, [event.tick for event in controls]).tolist()):
        yield from ((event, time, track) for track in listeners[event.channel])
