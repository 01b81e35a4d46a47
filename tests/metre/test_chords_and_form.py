"""Bands of our own at 120 BPM in 4/4, so that a bar takes two seconds."""

import itertools
from xml.etree import ElementTree

import mido
import numpy as np
import pytest

from hf_mt3 import Note, Transcription
from hf_mt3.music.chord_symbols import QUALITIES, ChordSymbol

TRIADS = {"C": (48, 52, 55), "F": (53, 57, 60), "G": (55, 59, 62), "Am": (57, 60, 64), "Dm": (50, 53, 57)}
TRIADS |= {"Em": (52, 55, 59), "Bb": (58, 62, 65)}
VERSE, CHORUS = ["C", "Am", "F", "G", "C", "Em", "Dm", "G"], ["F", "Bb", "C", "C", "Am", "Dm", "Bb", "F"]


def struck(bar, pitches, program=0, times=4):
    return [
        Note(2 * (bar + i / times), 2 * (bar + (i + 0.9) / times), it, 80, program)
        for i in range(times)
        for it in pitches
    ]


def barred(notes):
    return Transcription.from_notes(notes, tempo=120, time_signature="4/4", first_downbeat=0)


def by_bar(result):
    middles = np.arange(1, result["duration"], 2)
    return [next((label for start, end, label in result["chords"] if start <= it < end), "N") for it in middles]


def song(form="VCVCC"):
    notes, passages = [], {"V": VERSE, "C": CHORUS}
    for bar, (name, chord) in enumerate((it, its) for it in form for its in passages[it]):
        notes += struck(bar, TRIADS[chord]) + struck(bar, [TRIADS[chord][0] - 12], 33, 1)
        notes += struck(bar, [TRIADS[chord][1 + bar % 2] + 12], 100, 2 if name == "V" else 4)
    return notes


def test_walking_bass_makes_no_new_chords():
    notes, roots = [], [0, 0, 5, 5, 0, 0, 7, 5]
    for bar, root in enumerate(roots):
        walk = (10, 9, 7, 4) if bar in (1, 3, 5) else (0, 4, 7, 9)
        notes += struck(bar, [55 + root + it for it in (0, 4, 7, 10)], times=2)
        notes += [
            Note(2 * bar + i / 2, 2 * bar + i / 2 + 0.45, 31 + root + it, program=32) for i, it in enumerate(walk)
        ]
    assert by_bar(barred(notes)) == [{0: "G:7", 5: "C:7", 7: "D:7"}[root] for root in roots]


def test_power_chords_get_no_third():
    notes = [it for bar, root in enumerate((45, 48, 50, 41)) for it in struck(bar, (root, root + 7, root + 12), 30, 8)]
    assert by_bar(barred(notes)) == ["A:5", "C:5", "D:5", "F:5"]


def test_inversions_sixths_and_a_bass_outside_the_chord():
    bars = [(38, (62, 66, 69)), (42, (62, 66, 69)), (43, (62, 67, 71)), (45, (62, 67, 71)), (38, (62, 66, 69, 71))]
    notes = [it for bar, (bass, chord) in enumerate(bars) for it in struck(bar, chord) + struck(bar, [bass], times=1)]
    assert by_bar(barred(notes)) == ["D:maj", "D:maj/3", "G:maj", "G:maj/2", "D:maj6"]


def test_a_break_has_no_chord():
    tune = [Note(i / 2, i / 2 + 0.45, (72, 74, 76, 79, 77)[i % 5], program=73) for i in range(32)]
    notes = [it for bar in (0, 1, 2, 5, 6, 7) for it in struck(bar, TRIADS["C"]) + struck(bar, [36], 33, 1)]
    assert [label == "N" for label in by_bar(barred(notes + tune))] == [bar in (3, 4) for bar in range(8)]


@pytest.mark.parametrize(("quality", "bass"), list(itertools.product(QUALITIES, (0, 4))))
def test_a_printed_chord_can_be_typed(quality, bass):
    for chord in (ChordSymbol(-2, quality, bass), ChordSymbol(6, quality, bass, ("b9", "13", "*5"))):
        assert ChordSymbol.typed(chord.printed) == chord


def test_passages_that_return_share_a_name_in_every_format(tmp_path):
    result = barred(song())
    expected = list(zip(range(0, 80, 16), "ABABB"))
    for ending in ("json", "mid", "musicxml"):
        result.save(tmp_path / f"a.{ending}", lead_sheet=ending == "musicxml")
        assert [
            (round(start), name) for start, _, name in Transcription.load(tmp_path / f"a.{ending}")["sections"]
        ] == expected
    assert [it.text for it in mido.MidiFile(tmp_path / "a.mid") if it.type == "marker"] == list("ABABB")
    measures = ElementTree.parse(tmp_path / "a.musicxml").findall("part/measure")
    assert [int(it.get("number")) for it in measures if it.find("print[@new-system='yes']") is not None] == [
        9,
        17,
        25,
        33,
    ]
    assert [int(it.get("number")) for it in measures if it.findtext("barline/bar-style") == "light-light"] == [
        8,
        16,
        24,
        32,
    ]
    assert [name for *_, name in result.bars(9, 24)["sections"]] == ["B", "A"]


def test_returns_get_the_same_chords_though_one_is_misheard():
    notes = song("VCVCV") + [Note(32 + i / 2, 32.45 + i / 2, 59, 80) for i in range(4)]
    chords = by_bar(barred(notes))
    assert chords[:8] == chords[16:24] == chords[32:40]


def test_chordpro_has_words_under_chords_and_bars_where_nobody_sings():
    result = barred(song("VCV"))
    text = "Here we [go] away again my dear # friend, all through the long and lonely night now"
    words = text.split()
    result["lyrics"] = [(float(second), second + 0.9, word) for second, word in enumerate(words)]
    lines = result.to_bytes("cho", "A {title}").decode().splitlines()
    assert lines[:2] == ["{title: A (title)}", "{key: C}"]
    assert lines[lines.index("{comment: A}") + 1].startswith("[C]Here we [Am](go) away [F]again my")
    assert lines[lines.index("{comment: B}") + 1 :][:2] == [
        "| [F] | [Bb] | [C] | [C] |",
        "| [Am] | [Dm] | [Bb] | [F] |",
    ]
