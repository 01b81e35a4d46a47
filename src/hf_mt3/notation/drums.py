"""Where drums stand on the staff."""

from hf_mt3.music.instruments import ROLAND_DRUMS

_KIT = {
    36: ("Kick", "F4", "normal"),
    38: ("Snare", "C5", "normal"),
    37: ("Side stick", "C5", "x"),
    42: ("Closed hi-hat", "G5", "x"),
    46: ("Open hi-hat", "G5", "circle-x"),
    44: ("Pedal hi-hat", "D4", "x"),
    43: ("Floor tom", "A4", "normal"),
    47: ("Tom", "D5", "normal"),
    50: ("High tom", "E5", "normal"),
    49: ("Crash cymbal", "A5", "x"),
    51: ("Ride cymbal", "F5", "x"),
    54: ("Percussion", "B4", "diamond"),
}
_LIKE = {35: 36, 40: 38, 39: 38, 41: 43, 45: 47, 48: 50, 52: 49, 55: 49, 57: 49, 53: 51, 59: 51} | ROLAND_DRUMS
_OTHER = 54


def written_drum(pitch: int) -> int:
    """The drum of the written kit that stands for this one."""
    return _LIKE.get(pitch, pitch if pitch in _KIT else _OTHER)


def drum_name(pitch: int) -> str:
    return _KIT[written_drum(pitch)][0]


def drum_at(place: str, head: str) -> int:
    """The drum that a place such as "C5" and a notehead stand for."""
    return max(_KIT, key=lambda pitch: (_KIT[pitch][1] == place, _KIT[pitch][2] == head, pitch == _OTHER))


def drum_symbol(pitch: int) -> tuple[tuple[str, str], str]:
    """A drum's place, as a letter and an octave in the treble clef, and its notehead."""
    _, place, head = _KIT[written_drum(pitch)]
    return (place[0], place[1]), head
