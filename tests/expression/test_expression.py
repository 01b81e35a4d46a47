import json

import mido
import numpy as np
import pretty_midi
import pytest
from helpers import DEMO, tiny_model, tones

from hf_mt3 import InputError, Note, Transcriber, Transcription, load_audio, render, score_notes
from hf_mt3.music.notes import trim_overlaps

RATE = 16_000


def plucked_line(bent):
    """Eight notes, of which the `bent` ones rise by a whole tone. Also the true pitch of each sample."""
    time = np.arange(10 * RATE) / RATE
    number, age = np.divmod((time - 0.3).clip(0), 1.2)
    rise = np.interp(age, (0.35, 0.55), (0, 2)) * np.isin(number, bent)
    pitches = np.array([62, 67, 64, 69, 60, 65, 62, 67, 0])[number.astype(int)] + rise
    phase = 2 * np.pi * np.cumsum(440 * 2 ** ((pitches - 69) / 12)) / RATE
    gate = np.minimum(age / 0.003, (1.05 - age) / 0.02).clip(0, 1) * np.exp(-1.2 * age) * (number < 8)
    return (0.2 * gate * sum(np.sin(k * phase) / k for k in range(1, 8))).astype(np.float32), pitches


def test_bends_play_back_within_thirty_cents_and_a_steady_note_gets_none(transcriber, tmp_path):
    waveform, pitches = plucked_line(bent=(1, 2, 5))
    options = {"instruments": "clean_guitar", "tuning": 0}
    result = transcriber((waveform, RATE), pitch_bends=True, **options)
    result.save(tmp_path / "a.mid")
    [guitar] = pretty_midi.PrettyMIDI(str(tmp_path / "a.mid")).instruments
    semitones = next(change.value for change in guitar.control_changes if change.number == 6)

    def bend_at(seconds):
        return next((it.pitch for it in guitar.pitch_bends[::-1] if it.time <= seconds), 0) * semitones / 8192

    for seconds in (0.3 + 1.2 * np.arange(8)[:, None] + (0.2, 0.8)).flat:
        [note] = [note for note in guitar.notes if note.start <= seconds < note.end]
        assert note.pitch + bend_at(seconds) == pytest.approx(pitches[round(seconds * RATE)], abs=0.3)
    assert not any(bend_at(seconds) for seconds in np.arange(4, 6.2, 0.05))
    assert json.loads(json.dumps(result.to_json()))["pitch_bends"]
    assert "pitch_bends" not in transcriber((waveform, RATE), **options)


def broken_chords(with_pedal):
    """Eight bars of eighths. The pedal holds each note until its bar ends."""
    notes = []
    for index in range(64):
        bar, place = divmod(index, 8)
        pitch = (48, 45, 41, 43)[bar % 4] + (0, 7, 12, 16 - (bar % 4 == 1), 19, 24, 28 - (bar % 4 == 1), 31)[place]
        notes.append(Note(0.35 * index, 2.8 * (bar + 1) if with_pedal else 0.35 * index + 0.3, pitch, 70))
    return notes


def test_a_closing_chord_takes_no_bends_from_the_line_before_it(transcriber):
    line, chord = plucked_line(bent=(1, 2, 5))[0], [Note(0.1, 1.5, pitch) for pitch in (52, 59, 64, 67)]
    result = transcriber(
        (np.append(line, tones(chord, 2)), RATE), pitch_bends=True, instruments="clean_guitar", tuning=0
    )
    bent_notes = {int((time - 0.3) // 1.2) for time, cents, *_ in result["pitch_bends"] if cents > 150}
    assert bent_notes == {1, 2, 5}


def test_pedal_is_changed_with_each_bar_and_notes_end_with_their_keys(tmp_path):
    result = Transcription.from_notes(broken_chords(with_pedal=True), pedal=True)
    assert [up for _, up, *_ in result["pedal"]] == pytest.approx(2.8 * np.arange(1, 9), abs=0.1)
    assert np.median([note.offset - note.onset for note in result["notes"]]) == pytest.approx(0.35, abs=0.05)
    for ending in (".mid", ".musicxml"):
        result.save(tmp_path / f"a{ending}")
    assert [it.value for it in mido.MidiFile(tmp_path / "a.mid") if it.is_cc(64)] == [127, 0] * 8
    assert (tmp_path / "a.musicxml").read_text().count("<pedal ") == 16


def test_pedal_is_found_under_a_tune_whose_notes_fade_before_it_comes_up():
    eighth, bar, notes = 0.36, 2.88, []
    for number, root in enumerate((48, 53, 43, 48) * 2):
        played = [(step, root + above, 2.5) for step, above in enumerate((0, 7, 12, 16, 19, 16, 12, 7))]
        played += [(step, root + above, 1.5) for step, above in zip((0, 2, 4, 6), (28, 31, 33, 35))]
        for step, pitch, fades_after in played:
            onset = bar * number + eighth * step
            notes.append(Note(onset, min(onset + fades_after, bar * (number + 1)), pitch))
    presses = Transcription.from_notes(trim_overlaps(notes), pedal=True)["pedal"]
    assert sum(up - down for down, up, *_ in presses) > 0.85 * 8 * bar


def test_dry_playing_gets_no_pedal_and_nothing_changes_without_the_option():
    assert Transcription.from_notes(broken_chords(with_pedal=False), pedal=True)["pedal"] == []
    result = Transcription.from_notes(broken_chords(with_pedal=True))
    assert result["notes"] == broken_chords(with_pedal=True) and "pedal" not in result


def test_note_ons_come_at_once_while_another_note_is_held(transcriber):
    played = [Note(0.3, 6, 48), *(Note(0.8 + 0.5 * i, 1.2 + 0.5 * i, 69 + 2 * (i % 4)) for i in range(10))]
    waveform, arrived, struck, sounding = tones(played, 6.5), [0.0], [], set()

    def blocks():
        for start in range(0, len(waveform), 512):
            arrived[0] = (start + 512) / RATE
            yield waveform[start : start + 512]

    delays = []
    for message in transcriber.stream_midi(blocks(), sampling_rate=RATE):
        assert (message.note in sounding) == (message.type == "note_off")
        sounding ^= {message.note}
        if message.type == "note_on":
            struck.append(Note(message.time, message.time + 0.1, message.note))
            delays.append(arrived[0] - message.time)
    assert score_notes(played, struck)["onset_f1"] > 0.9 and np.median(delays) < 0.2 and not sounding


def test_note_ons_of_a_voice_agree_with_the_whole_files(transcriber):
    sung, agreements = [Note(0.4 + 0.6 * i, 0.95 + 0.6 * i, 57 + 5 * i % 12, program=100) for i in range(10)], []
    for waveform in (render(sung, seed=seed).waveform for seed in range(8)):
        messages = transcriber.stream_midi(iter([waveform]), sampling_rate=RATE)
        struck = [Note(it.time, it.time + 0.1, it.note) for it in messages if it.type == "note_on"]
        agreements.append(score_notes(transcriber((waveform, RATE))["notes"], struck)["onset_f1"])
    assert np.mean(agreements) > 0.75


def test_live_channels_in_opposite_phase_do_not_cancel(transcriber):
    waveform = load_audio(DEMO)[: 5 * RATE]
    blocks = np.array_split(np.stack([waveform, -waveform], axis=1), 50)
    notes = list(transcriber.stream(iter(blocks), sampling_rate=RATE))
    assert score_notes(transcriber((waveform, RATE))["notes"], notes)["onset_f1"] > 0.85


def test_token_model_refuses_to_play_along():

    with pytest.raises(InputError, match="use stream"):
        Transcriber(tiny_model()).stream_midi(iter([np.zeros(512)]), sampling_rate=RATE)


@pytest.mark.parametrize("cents", [-48, 45])
def test_note_ons_follow_an_instrument_that_is_out_of_tune(transcriber, cents):
    played = [Note(0.3 + 0.4 * i, 0.65 + 0.4 * i, 57 + 5 * i % 17) for i in range(24)]
    slower = 2 ** (-cents / 1200)
    messages = transcriber.stream_midi(iter([tones(played, 10.5)]), sampling_rate=round(RATE / slower))
    struck = [Note(it.time / slower, it.time / slower + 0.1, it.note) for it in messages if it.type == "note_on"]
    later = [[note for note in notes if note.onset > 3] for notes in (played, struck)]  # It needs one window.
    assert score_notes(*later)["onset_f1"] == 1
