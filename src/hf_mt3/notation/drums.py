"""Where drums stand on the staff, and telling a notation program which drum each note is."""

from xml.etree import ElementTree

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


def drum_symbol(pitch: int) -> tuple[str, str]:
    """Its place, as a pitch in the treble clef, and its notehead."""
    return _KIT.get(_LIKE.get(pitch, pitch), _KIT[_OTHER])[1:]


def name_drums(score: ElementTree.Element) -> None:
    """music21 gives a staff one instrument, so all its drums would play alike."""
    by_symbol = {(place, head): pitch for pitch, (_, place, head) in _KIT.items()}
    for entry, part in zip(score.iter("score-part"), score.findall("part")):
        used, prefix = set(), entry.get("id")
        for note in part.iter("note"):
            if (place := note.find("unpitched")) is not None:
                symbol = "".join(place.itertext()).split(), note.findtext("notehead", "normal")
                used.add(pitch := by_symbol["".join(symbol[0]), symbol[1]])
                last_before = max(i for i, child in enumerate(note) if child.tag in ("duration", "tie"))
                note.insert(last_before + 1, ElementTree.Element("instrument", id=f"{prefix}-{pitch}"))
        if not used:
            continue
        entry[:] = [child for child in entry if child.tag not in ("score-instrument", "midi-instrument")]
        for pitch in sorted(used):
            instrument = ElementTree.SubElement(entry, "score-instrument", id=f"{prefix}-{pitch}")
            ElementTree.SubElement(instrument, "instrument-name").text = _KIT[pitch][0]
        for pitch in sorted(used):
            sound = ElementTree.SubElement(entry, "midi-instrument", id=f"{prefix}-{pitch}")
            for tag, value in (("midi-channel", 10), ("midi-program", 1), ("midi-unpitched", pitch + 1)):
                ElementTree.SubElement(sound, tag).text = str(value)
