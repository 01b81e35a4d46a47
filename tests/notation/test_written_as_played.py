"""Kinds of playing that a score has its own sign or layout for."""

import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
from helpers import band_notes, block_chords, tune, waltz

from hf_mt3 import Note, Transcription, read_notes
from hf_mt3.music.tunings import TUNINGS

NODE_MODULES = Path(sys.prefix, "node_modules")
BARS = {"tempo": 100, "first_downbeat": 0, "time_signature": "4/4"}
BEAT = 0.6
STEPS = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11)))


@pytest.fixture
def write(tmp_path):
    def score(notes, bars=BARS, **layout):
        Transcription.from_notes(notes, **bars).save(tmp_path / "a.musicxml", **layout)
        return ElementTree.parse(tmp_path / "a.musicxml").getroot()

    return score


def pitch_of(note):
    step, alter, octave = (note.findtext(f"pitch/{name}", "0") for name in ("step", "alter", "octave"))
    return STEPS[step] + int(alter) + 12 * (int(octave) + 1)


def heads(score, staff=None):
    notes = [note for note in score.iter("note") if note.find("pitch") is not None]
    return [note for note in notes if staff is None or note.findtext("staff") == str(staff)]


def test_swung_eighths_are_plain_eighths_marked_swing(write):
    edges = [BEAT * (beat + part) for beat in range(33) for part in (0, 0.66)]
    score = write([Note(start, end, 62 + i * 2 % 9, program=65) for i, (start, end) in enumerate(pairwise(edges[:65]))])
    assert {note.findtext("type") for note in heads(score)} == {"eighth"} and score.findtext(".//words") == "Swing"
    assert score.find(".//time-modification") is None and write(tune(BEAT)).find(".//words") is None


def test_grace_notes_stand_before_their_note(write):
    melody = tune(BEAT)
    graces = [Note(note.onset - 0.07, note.onset, note.pitch + 2) for note in melody[4::8]]
    score = write(melody + graces)
    assert [pitch_of(note) for note in heads(score) if note.find("grace") is not None] == [it.pitch for it in graces]
    assert score.find(".//chord") is None


def test_rolled_chords_get_a_sign_and_keep_their_rhythm(write):
    chord = (48, 55, 60, 64)
    notes = [
        Note(1.2 * half - 0.05 * (3 - i), 1.2 * half + 1.1, it) for half in range(2, 18) for i, it in enumerate(chord)
    ]
    written = heads(write(notes, BARS | {"first_downbeat": 2.4}))
    assert len(written) == 64 and {note.findtext("type") for note in written} == {"half"}
    assert sum(note.find(".//arpeggiate") is not None for note in written) >= 48


def test_fermatas_leave_the_bars_in_place(write):
    def seconds(beat):  # The last chord of every second bar is held for nearly twice as long.
        return 0.5 + 0.7 * (beat + 1.8 * (beat // 8))

    tonic, subdominant, dominant = (48, 55, 64, 72), (53, 57, 65, 72), (43, 55, 62, 71)
    phrase = [tonic, (52, 55, 64, 72), subdominant, (52, 55, 67, 72), (53, 57, 62, 74), dominant, tonic]
    starts = [beat for beat in range(33) if beat % 8 != 7]
    spans = pairwise(map(seconds, starts))
    notes = [Note(start, end - 0.03, it) for (start, end), chord in zip(spans, phrase * 4) for it in chord]
    score = write(notes, {"first_downbeat": 0.5})  # These chords would also make sense with half a bar's upbeat.
    marked = [number for number, bar in enumerate(score.iter("measure"), 1) if bar.find(".//fermata") is not None]
    assert marked == [2, 4, 6, 8] and len(list(score.iter("measure"))) == 8 and score.findtext(".//beats") == "4"


def test_hands_follow_their_lines_and_clefs_follow_the_hands(write):
    melody = [note for note in tune(BEAT, tonic=84)]
    alberti = [Note(BEAT * i / 2, BEAT * (i + 1) / 2, (67, 76, 72, 76)[i % 4]) for i in range(128)]
    score = write(melody + alberti)
    assert [clef.findtext("sign") for clef in score.iter("clef")] == ["G", "G"]
    assert list(map(pitch_of, heads(score, 2))) == [note.pitch for note in alberti]
    assert {note.findtext("voice") for note in heads(score, 2)} <= {"5", "6"}


def test_hands_get_a_midi_track_each(tmp_path):
    Transcription.from_notes(tune(BEAT, tonic=72) + block_chords(BEAT)).save(tmp_path / "a.mid", hands=True)
    tracks = {it.name: {m.note for m in it if m.type == "note_on"} for it in mido.MidiFile(tmp_path / "a.mid").tracks}
    right, left = (next(its for name, its in tracks.items() if side in name) for side in ("right", "left"))
    assert max(left) < 66 < min(right) and len(read_notes(tmp_path / "a.mid")) == len(tune(BEAT) + block_chords(BEAT))


def test_dynamics_follow_the_velocities(write):
    score = write([Note(BEAT * i, BEAT * (i + 1), 60 + i % 5, 45 if i < 32 else 105, 40) for i in range(64)])
    soft, loud = (mark[0].tag for mark in score.iter("dynamics"))
    assert soft.endswith("p") and loud.endswith("f")


def test_a_chord_is_spelt_as_that_chord(write):
    chords = [
        (48, 60, 64, 67),
        (52, 59, 64, 68),
        (45, 60, 64, 69),
        (44, 60, 63, 68),
        (43, 59, 62, 67),
        (48, 60, 64, 67),
    ]
    score = write([Note(2.4 * bar, 2.4 * bar + 2.3, pitch) for bar, chord in enumerate(chords * 2) for pitch in chord])
    altered = [(it.findtext("step"), it.findtext("alter")) for it in score.iter("pitch") if it.findtext("alter")]
    assert Counter(altered) == {("G", "1"): 2, ("A", "-1"): 4, ("E", "-1"): 2}


@pytest.mark.parametrize(
    ("program", "semitones", "sharps"), [(65, 9, 1), (66, 14, 0), (56, 2, 0), (60, 7, -1), (73, 0, -2)]
)
def test_transposed_part_is_written_as_its_instrument_reads_it(program, semitones, sharps, write):
    notes = [Note(BEAT * i, BEAT * (i + 1), 58 + (0, 4, 7, 5, 9, 11, 12, 2)[i % 8], program=program) for i in range(33)]
    score = write(notes, transposed=True)
    assert pitch_of(heads(score)[0]) == notes[0].pitch + semitones and int(score.findtext(".//fifths")) == sharps
    sounds_lower = -int(score.findtext(".//chromatic", "0")) - 12 * int(
        score.findtext(".//transpose/octave-change", "0")
    )
    assert sounds_lower == semitones and write(notes).find(".//transpose") is None


def test_changes_of_key_and_tempo_reach_the_score_and_the_midi_file(write, tmp_path):
    first, later = tune(0.6) + block_chords(0.6), tune(60 / 130, tonic=73) + block_chords(60 / 130, tonic=49)
    notes = first + [note.moved(64 * 0.6) for note in later]
    score = write(notes, {})
    assert [it.text for it in score.iter("fifths")] == ["0", "-5"]
    assert [it.text for it in score.iter("per-minute")] == ["100", "130"]
    Transcription.from_notes(notes).save(tmp_path / "a.mid")
    assert [it.key for it in mido.MidiFile(tmp_path / "a.mid") if it.type == "key_signature"] == ["C", "Db"]


def test_lead_sheet_has_the_voice_and_the_chords_on_one_staff(write):
    voice = tune(BEAT, program=100)
    score = write(voice + block_chords(BEAT) + [note for note in band_notes(0, 100) if note.is_drum], lead_sheet=True)
    assert len(score.findall("part")) == 1 and list(map(pitch_of, heads(score))) == [note.pitch for note in voice]
    assert [it.findtext(".//root-step") for it in score.iter("harmony")][:3] == ["C", "F", "C"]


@pytest.mark.parametrize("seed", range(10))
def test_every_string_and_fret_gives_its_note_and_a_hand_can_reach_them(seed, write):
    rng, program = np.random.default_rng(seed), (27, 33)[seed % 2]
    lowest = list(TUNINGS[("guitar", "bass")[seed % 2]])[seed // 2 % 4][0]
    chords = [[lowest], *(set(rng.integers(lowest, lowest + 36, rng.integers(1, 7)).tolist()) for _ in range(31))]
    score = write(
        [Note(BEAT * i, BEAT * (i + 1), it, program=program) for i, its in enumerate(chords) for it in its], tabs=True
    )
    open_strings = [
        STEPS[it.findtext("tuning-step")]
        + int(it.findtext("tuning-alter", "0"))
        + 12 * int(it.findtext("tuning-octave"))
        + 12
        for it in score.iter("staff-tuning")
    ][::-1]
    shapes = []
    for note in heads(score, 2):
        string, fret = int(note.findtext(".//string")), int(note.findtext(".//fret"))
        assert open_strings[string - 1] + fret == pitch_of(note)
        shapes += [{}] * (note.find("chord") is None)
        assert shapes[-1].setdefault(string, fret) == fret
    stopped = [[fret for fret in shape.values() if fret] for shape in shapes]
    assert len(shapes) == 32 and max(np.ptp(frets) for frets in stopped if frets) < 5


@pytest.mark.parametrize("signature", ["6/8", "12/8", "2/2", "7/8"])
@pytest.mark.parametrize("start", [0.03, 0.31, 0.9])
def test_midi_has_no_unit_over_sixteen_and_keeps_the_seconds(signature, start, tmp_path):
    Transcription.from_notes(waltz(start=start), time_signature=signature).save(tmp_path / "a.mid")
    assert max(it.denominator for it in mido.MidiFile(tmp_path / "a.mid") if it.type == "time_signature") <= 16
    assert read_notes(tmp_path / "a.mid")[0].onset == pytest.approx(start, abs=0.002)


@pytest.mark.skipif(
    not (shutil.which("node") and (NODE_MODULES / "webmscore").exists()) and not os.environ.get("CI"),
    reason="it needs Node.js and `npm install --prefix .venv webmscore`",
)
@pytest.mark.parametrize("layout", [{}, {"transposed": True, "tabs": True}, {"lead_sheet": True}], ids=str)
def test_musescore_4_gives_each_part_its_instrument_and_moves_no_note_across_staves(layout, write, tmp_path):
    held_bass = [Note(2.4 * bar, 2.4 * bar + 2.4, 36) for bar in range(8)]
    notes = band_notes(0, 100, 19) + waltz(8, 0.8) + held_bass + tune(BEAT, program=100) + tune(BEAT, program=65)
    score, script = write(notes, **layout), Path(__file__).with_name("musescore_4.cjs")
    environment = os.environ | {"NODE_PATH": str(NODE_MODULES)}
    subprocess.run(["node", script, "a.musicxml", "read.json"], cwd=tmp_path, env=environment, check=True, timeout=120)
    read = json.loads((tmp_path / "read.json").read_text())

    expected = ["voice", "alto-saxophone", "electric-guitar", "piano", "bass", "drumset"][
        : 1 if "lead_sheet" in layout else 6
    ]
    assert [name for name, part in zip(expected, read["parts"], strict=True) if name not in part["instrumentId"]] == []
    for ours, theirs in zip(score.findall("part"), ElementTree.fromstring(read["musicxml"]).findall("part")):
        by_staff = (Counter((it.findtext("staff", "1"), pitch_of(it)) for it in heads(part)) for part in (ours, theirs))
        assert next(by_staff) == next(by_staff)
