import warnings

import numpy as np
import pytest
import soundfile
from helpers import DEMO, band_notes, tones, tune

from hf_mt3 import InputError, Note, render, score_notes
from hf_mt3.music.instruments import class_name
from hf_mt3.music.notes import by_track


@pytest.fixture(scope="module")
def band():
    stems = render(band_notes(1, 97, 15), seed=1).stems
    return {class_name(stem.notes[0].instrument): stem.waveform for stem in stems}


def heard(transcriber, folder, **stems):
    for name, waveform in stems.items():
        soundfile.write(folder / f"{name}.wav", waveform, 16_000, "FLOAT")
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        result = transcriber([folder / f"{name}.wav" for name in stems], stems=True)
    return result, " ".join(str(remark.message) for remark in remarks)


@pytest.mark.parametrize("name", ["mixture", "song"])
def test_bleed_and_a_mix_beside_the_stems_add_nothing(name, band, transcriber, tmp_path):
    mix = sum(band.values())
    result, remarks = heard(transcriber, tmp_path, **band, vocals=mix * 10 ** (-36 / 20), **{name: mix})
    assert "vocals.wav: left out as empty" in remarks and f"{name}.wav: left out, since it is a mix" in remarks
    assert result["notes"] == heard(transcriber, tmp_path, **band)[0]["notes"]
    assert result["tempo"] == pytest.approx(97, abs=1)


def test_bleed_between_a_singers_phrases_gives_no_notes(band, transcriber, tmp_path):
    voice = tones(tune(0.4)[:8], len(band["bass"]) / 16_000)[: len(band["bass"])]
    result, _ = heard(transcriber, tmp_path, **band, vocals=voice + band["guitar"] * 10 ** (-36 / 20))
    assert 3 < max(note.offset for note in result["notes"] if class_name(note.instrument) == "singing") < 4.5


@pytest.mark.parametrize(
    ("name", "is_sung"),
    [
        ("song_(Vocals)_htdemucs_6s", True),
        ("Bass song_vocals", True),
        ("LeadVox", True),
        ("no_vocals", False),
        ("Voice of mine_(Other)", False),
    ],
)
def test_names_of_separators_give_the_instrument(name, is_sung, transcriber, tmp_path):
    result, _ = heard(transcriber, tmp_path, **{name: tones(tune(0.4)[:8], 4)})
    assert {class_name(note.instrument) == "singing" for note in result["notes"]} == {is_sung}


def test_drum_stems_are_one_kit(transcriber, tmp_path):
    hits = [Note(0.4 * i, 0.4 * i + 0.01, (36, 38)[i % 2], is_drum=True) for i in range(1, 20)]
    stems = {
        name: render([it for it in hits if it.pitch == pitch], seed=2).waveform
        for name, pitch in (("kick", 36), ("snare", 38))
    }
    result, _ = heard(transcriber, tmp_path, **stems)
    assert list(by_track(result["notes"])) == [(128, 0)] and len(result["notes"]) > 10


@pytest.mark.parametrize("wanted", ["bass", "piano", "drums"])
def test_instruments_leave_other_players_out_and_keep_the_bars(wanted, transcriber, command_result):
    result = transcriber(DEMO, instruments=wanted)
    own = [note for note in command_result["notes"] if class_name(note.instrument) == wanted]
    assert own and result["notes"] == own and "left out, as not among the instruments" in result.summary()
    assert all(result[name] == command_result[name] for name in ("tempo", "downbeats", "chords"))


def test_a_misnamed_soloist_gets_the_listed_name(transcriber):
    audio = render(tune(0.4), seed=3).waveform, 16_000
    result = transcriber(audio, instruments="guitar")
    assert {class_name(note.instrument) for note in result["notes"]} == {"guitar"}
    assert score_notes(transcriber(audio)["notes"], result["notes"])["onset_f1"] > 0.95


def test_silence_says_so(transcriber):
    assert transcriber((np.zeros(16_000), 16_000)).summary() == "0 notes in 1.0 s; the recording is silent"


def test_inputs_in_unusual_forms(transcriber, command_result):
    assert list(transcriber.follow(str(DEMO)))[-1].result == command_result
    with pytest.raises(InputError, match="name too long") as error:
        transcriber("T2dnUw" * 5000)
    assert len(str(error.value)) < 500
    stereo = np.stack([tones(tune(0.4)[:4], 2)] * 2, axis=1)
    played = [
        list(transcriber.stream_midi(iter(np.split(stereo, cuts)), sampling_rate=16_000)) for cuts in ([1, 2], [])
    ]
    assert played[0] == played[1] != []
