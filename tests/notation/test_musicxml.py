import os
import shutil
import subprocess
from collections import Counter
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import band_notes, random_notes, waltz

from hf_mt3 import Note, Transcription, read_notes, score_notes
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.orchestration import given_to
from hf_mt3.music.notes import merge_parts

MUSESCORE = shutil.which("musescore3")


def score_of(notes, tmp_path, title=None, **corrections):
    Transcription.from_notes(notes, **corrections).save(tmp_path / "a.musicxml", title)
    return ElementTree.parse(tmp_path / "a.musicxml").getroot()


def quartet():
    voices = Song(16, np.random.default_rng(1), 100).chorale((76, 69, 60, 48))
    return [note for program, voice in zip((73, 40, 41, 42), voices) for note in given_to(program, voice)]


def song():
    tune = given_to(100, Song(12, np.random.default_rng(2), 100).melody(55, 70, shortest=0.25))
    return band_notes(0, 100, seconds=12) + tune


def swung():
    line = [Note(0.6 * beat + at, 0.6 * beat + at + 0.18, 60 + beat % 7) for beat in range(16) for at in (0, 0.4)]
    return given_to(65, line)


PIECES = {"piano": waltz(8, beat=0.6), "quartet": quartet(), "song": song(), "silence": []}
needs_musescore = pytest.mark.skipif(not MUSESCORE and not os.environ.get("CI"), reason="musescore3 is not on the PATH")


def through_musescore(score, ending):
    """The file that it makes of a score, which it must open without a complaint."""
    environment = os.environ | {
        "QT_QPA_PLATFORM": "offscreen",
        "HOME": str(score.parent),
        "XDG_RUNTIME_DIR": str(score.parent),
    }
    command = [MUSESCORE, "-o", output := score.with_name(f"opened.{ending}"), score]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and not any(word in done.stderr.lower() for word in ("error", "corrupt", "not a valid"))
    return output


@needs_musescore
@pytest.mark.parametrize("piece", PIECES)
def test_musescore_opens_the_score_and_plays_its_notes(piece, tmp_path):
    notes = PIECES[piece]
    score_of(notes, tmp_path, tempo=100, first_downbeat=0)
    played = read_notes(through_musescore(tmp_path / "a.musicxml", "mid"))
    assert bool(played) == bool(notes)
    if notes:
        scores = score_notes(notes, merge_parts(played), onset_tolerance=0.1)  # A strum is written as one chord.
        assert scores["onset_f1"] > 0.9 and scores.get("drum_f1", 1) > 0.95 and scores["parts_f1"] > 0.9


@needs_musescore
def test_musescore_takes_swing_every_pedal_change_sections_and_tablature(tmp_path):
    chords = [
        Note(2.4 * bar, 2.4 * bar + 2.3, pitch, program=it) for bar in range(4) for pitch in (52, 59) for it in (0, 25)
    ]
    result = Transcription.from_notes(swung() + chords, tempo=100, time_signature="4/4", first_downbeat=0)
    result["pedal"] = [(2.4 * bar + 0.05, 2.4 * bar + 2.4, 0, 0) for bar in range(4)]
    result["sections"] = [(0, 4.8, "A"), (4.8, 9.6, "B")]
    result.save(tmp_path / "a.musicxml", capo=2)
    opened = ElementTree.parse(through_musescore(tmp_path / "a.musicxml", "mscx"))
    assert len(opened.findall(".//Pedal")) == 4 and len(opened.findall(".//RehearsalMark")) == 2
    assert {"Swing"} <= {"".join(text.itertext()) for text in opened.iter("text")}


@pytest.mark.parametrize("seed", range(24))
def test_every_bar_is_full_and_every_tie_ends(seed, tmp_path):
    signature = [None, "2/2", "3/4", "4/4", "5/4", "6/8", "7/8", "12/8"][seed % 8]
    notes = random_notes(seed, 70, 12, programs=(0, 0, 25, 40)) if seed % 3 else band_notes(seed, 70 + 4 * seed, 10)
    for part in score_of(notes, tmp_path, time_signature=signature).findall("part"):
        ties = Counter()
        for index, measure in enumerate(part):
            divisions = int(measure.findtext("attributes/divisions") or divisions)  # noqa: F821
            if (time := measure.find("attributes/time")) is not None:
                full = Fraction(4 * int(time.findtext("beats")), int(time.findtext("beat-type")))
            voices = Counter()
            for note in measure.iter("note"):
                voices[note.findtext("staff"), note.findtext("voice")] += (note.find("chord") is None) * int(
                    note.findtext("duration", "0")
                )
                for tie in note.findall("tie"):
                    spelling = note.findtext(".//step"), note.findtext(".//alter", "0"), note.findtext(".//octave")
                    ties[spelling] += 1 if tie.get("type") == "start" else -1
            lengths = {Fraction(length, divisions) for length in voices.values()}
            assert lengths == {full} or (index == 0 and measure.get("implicit") == "yes" and len(lengths) == 1)
        assert not any(ties.values())


def test_each_player_gets_a_staff_with_a_fitting_clef(tmp_path):
    score = score_of(quartet() + waltz(4) + song(), tmp_path)
    clefs = {
        entry.findtext("part-name"): ["".join(clef.itertext()).split() for clef in part.iter("clef")]
        for entry, part in zip(score.iter("score-part"), score.findall("part"))
    }
    assert next(iter(clefs)) == "Singing voice" and list(clefs)[-1] == "Drums" and clefs["Drums"] == [["percussion"]]
    assert (clefs["Viola"], clefs["Cello"], clefs["Violin"]) == ([["C", "3"]], [["F", "4"]], [["G", "2"]])
    assert (clefs["Acoustic grand piano"], clefs["Finger bass"]) == ([["G", "2"], ["F", "4"]], [["F", "4", "-1"]])


def test_pedal_does_not_smear_the_rhythm(tmp_path):
    pedalled = [
        Note(0.3 * step, 2.4 * (step // 8 + 1), (60, 64, 67, 72, 76, 72, 67, 64)[step % 8]) for step in range(32)
    ]
    score = score_of(pedalled, tmp_path, tempo=100, first_downbeat=0, time_signature="4/4")
    sounding = [note for note in score.iter("note") if note.find("pitch") is not None]
    assert len(sounding) == 32 and Counter(note.findtext("type") for note in sounding)["eighth"] >= 31


def test_notes_are_spelt_in_their_key_and_as_leading_notes(tmp_path):
    line = [62, 64, 66, 67, 68, 69, 71, 70, 69, 73, 74, 69, 66, 62] * 2
    score = score_of([Note(0.5 * i, 0.5 * i + 0.5, pitch, program=40) for i, pitch in enumerate(line)], tmp_path)
    names = [it.findtext("step") + {"1": "#", "-1": "b"}.get(it.findtext("alter"), "") for it in score.iter("pitch")]
    assert " ".join(names[:11]) == "D E F# G G# A B Bb A C# D" and score.findtext(".//fifths") == "2"


def test_title_stays_text_and_the_score_is_engraved(tmp_path):
    title = '<script>&amp; "Étude"\x07'
    assert score_of(waltz(4), tmp_path, title).findtext("work/work-title") == title[:-1]
    [page] = Transcription.from_notes(waltz(4), tempo=120, time_signature="3/4", first_downbeat=0).engrave(title)
    assert "<script>" not in page and page.count('class="note"') >= len(waltz(4))
