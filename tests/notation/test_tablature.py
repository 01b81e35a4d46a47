"""Tablatures, trills and other marks that a player reads, at 120 BPM."""

from xml.etree import ElementTree

import pytest

from hf_mt3 import InputError, Note, Transcription

OPEN_CHORDS = [(43, 47, 50, 55, 59, 67), (50, 57, 62, 66), (40, 47, 52, 55, 59, 64), (48, 52, 55, 60, 64)]


def strummed(chords, times=4, program=25):
    starts = enumerate(chord for chord in chords for _ in range(times))
    notes = [Note(i / 2, i / 2 + 0.45, pitch, program=program) for i, chord in starts for pitch in chord]
    return Transcription.from_notes(notes, tempo=120, first_downbeat=0, time_signature="4/4")


def score(result, **layout):
    return ElementTree.fromstring(result.to_bytes("musicxml", **layout))


def shapes(root):
    """Each chord's frets by string."""
    found = []
    for note in (note for note in root.iter("note") if note.find(".//fret") is not None):
        found += [{}] * (note.find("chord") is None)
        found[-1][int(note.findtext(".//string"))] = int(note.findtext(".//fret"))
    return found


def remarks(root):
    return [words.text for words in root.iter("words")]


def test_power_chords_are_one_shape_on_neighbouring_strings():
    root = score(strummed([(it, it + 7, it + 12) for it in (38, 43, 45, 38, 44, 43)], program=30), tabs=True)
    assert remarks(root) == ["Drop D tuning: D A D G B E"]
    assert shapes(root)[::4] == [dict.fromkeys((6, 5, 4), fret) for fret in (0, 5, 7, 0, 6, 5)]


@pytest.mark.parametrize(("lower", "name"), [(0, "Standard"), (1, "E♭"), (2, "D")])
def test_lowered_tuning_is_recognised_and_gets_open_shapes(lower, name):
    root = score(strummed([[pitch - lower for pitch in chord] for chord in OPEN_CHORDS * 2]), tabs=True)
    assert remarks(root)[0].startswith(f"{name} tuning") and shapes(root)[4] == {4: 0, 3: 2, 2: 3, 1: 2}


def test_strings_and_capo_are_followed_and_named():
    root = score(
        strummed([[pitch + 1 for pitch in chord] for chord in OPEN_CHORDS]), strings="Eb2 Ab2 Db3 Gb3 Bb3 Eb4", capo=2
    )
    assert remarks(root) == ["E♭ tuning: E♭ A♭ D♭ G♭ B♭ E♭, capo 2"] and shapes(root)[4] == {4: 0, 3: 2, 2: 3, 1: 2}
    for wrong in ({"strings": "E A D G B E"}, {"capo": 30}):
        with pytest.raises(InputError):
            score(strummed(OPEN_CHORDS), **wrong)


def test_hand_stays_in_position():
    line = [[pitch] for pitch in (72, 68, 65, 63, 60, 58, 56, 53, 56, 60, 63, 70, 72, 68, 51, 53)]
    frets = [fret for shape in shapes(score(strummed(line, times=1), tabs=True)) for fret in shape.values()]
    assert max(frets) - min(frets) <= 5


def test_bends_are_marked_and_vibrato_is_not():
    result = strummed([[67], [69], [72]], times=1)
    result["pitch_bends"] = [
        (time, cents, 25, 0) for time, cents in ((0.2, 190), (0.45, 0), (0.6, 30), (0.9, 0), (1.2, 100))
    ]
    root = score(result, tabs=True)
    assert [it.text for it in root.iter("bend-alter")] == ["2", "1"] and remarks(root)[1:] == ["↑full", "↑½"]


def test_trill_is_one_note_with_its_sign_and_sixteenths_stay():
    def alternating(seconds):
        notes = [Note(time * seconds, (time + 1) * seconds, 72 + time % 2 * 2) for time in range(round(1 / seconds))]
        return score(
            Transcription.from_notes([*notes, Note(1, 2, 71)], tempo=120, time_signature="4/4", first_downbeat=0)
        )

    trill, sixteenths = alternating(1 / 12), alternating(1 / 8)
    assert [it.findtext("type") for it in trill.iter("note") if it.find(".//trill-mark") is not None] == ["half"]
    assert len(trill.findall(".//pitch")) == 2 and len(sixteenths.findall(".//pitch")) == 9


def test_tune_has_one_staff():
    assert score(strummed([[64], [65], [67], [60]], program=0)).find(".//staves") is None


def test_repeated_chords_that_are_struck_unevenly_are_plain():
    notes = [Note(i / 2 + 0.04 * n * (i > 0), i / 2 + 0.48, it) for i in range(8) for n, it in enumerate((52, 55, 60))]
    root = score(Transcription.from_notes(notes, tempo=60, first_downbeat=0))
    assert root.find(".//arpeggiate") is None and {it.text for it in root.iterfind(".//note[pitch]/type")} == {"eighth"}
