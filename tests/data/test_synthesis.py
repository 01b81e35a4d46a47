from importlib.util import find_spec
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from helpers import SOUNDFONT, needs_soundfont, tones

from hf_mt3 import InputError, Note, load_corpus, read_notes, render


def strength(waveform, start, pitch):
    cut = waveform[int(start * 16_000) :][:4800] * np.hanning(4800)
    spectrum = np.abs(np.fft.rfft(cut, 16_000))
    hertz = 440 * 2 ** ((pitch - 69) / 12)
    return sum(spectrum[int(k * hertz * 0.97) : int(k * hertz * 1.03)].max() for k in (1, 2, 3))


@pytest.mark.parametrize("program", [0, 4, 11, 19, 25, 33, 40, 48, 56, 71, 73, 81, 89, 100])
def test_each_family_sounds_at_its_pitch_and_time(program):
    rendering = render([Note(1, 2, 60, program=program), Note(3, 4, 63, program=program)], seed=program)
    (stem,) = rendering.stems
    assert [(note.onset, note.pitch) for note in rendering.notes] == [(1, 60), (3, 63)]
    assert np.abs(stem.waveform[:9000]).max() < 1e-3 and np.abs(rendering.waveform).max() <= 1
    assert strength(stem.waveform, 1.2, 60) > 3 * strength(stem.waveform, 1.2, 63)
    assert strength(stem.waveform, 3.2, 63) > 2 * strength(stem.waveform, 3.2, 60)


def test_held_note_outlasts_its_sample_whoever_plays_it():
    for seed in range(24):  # Samplers with a short loop are among them.
        waveform = render([Note(0.5, 7, 72, program=73)], seed=seed).stems[0].waveform
        assert strength(waveform, 6.2, 72) > max(strength(waveform, 1, 72) / 10, 3 * strength(waveform, 6.2, 75))


@pytest.mark.parametrize("pitch", [36, 37, 38, 42, 45, 46, 49, 51])
def test_drums_strike_on_time(pitch):
    size = np.abs(render([Note(0.5, 0.51, pitch, is_drum=True)], seed=pitch).stems[0].waveform)
    assert np.argmax(size > 0.1 * size.max()) / 16_000 == pytest.approx(0.5, abs=0.005)


def test_seed_decides_the_sound_and_humanised_labels_follow_the_audio():
    notes = [Note(0.5 * i, 0.5 * i + 0.4, 60 + i) for i in range(1, 9)]
    first, again, other = (render(notes, seed=seed, humanize=True) for seed in (1, 1, 2))
    assert np.array_equal(first.waveform, again.waveform) and first.notes != other.notes
    size = np.abs(first.stems[0].waveform)
    assert np.argmax(size > 0.02 * size.max()) / 16_000 == pytest.approx(first.notes[0].onset, abs=0.005)


def test_sample_folder_is_played_and_a_pitch_that_it_cannot_reach_loses_its_label(tmp_path):
    (tmp_path / "19-mine").mkdir()
    soundfile.write(tmp_path / "19-mine" / "60.wav", tones([Note(0, 2, 60)], 2), 16_000)
    renderings = [
        render([Note(0, 1, 62, program=19), Note(1, 2, 100, program=19)], tmp_path, seed=seed) for seed in range(6)
    ]
    sampled = [rendering for rendering in renderings if len(rendering.notes) == 1]
    assert sampled and strength(sampled[0].waveform, 0.3, 62) > 5 * strength(sampled[0].waveform, 0.3, 60)
    with pytest.raises(InputError, match="no SoundFont"):
        render([Note(0, 1, 60)], tmp_path / "19-mine")


def test_corpus_is_generated_without_any_midi_and_can_be_extended(cli, tmp_path):
    assert cli("render", "--hours", 0.01, "-o", tmp_path)[0] == 0
    written = {file: file.stat().st_mtime_ns for file in tmp_path.iterdir()}
    assert cli("render", "--hours", 0.04, "-o", tmp_path)[0] == 0
    assert all(file.stat().st_mtime_ns == time for file, time in written.items())
    corpus = load_corpus(tmp_path)
    assert list(corpus["duration"]) == [12] * 12
    assert len({program for row in corpus for program in row["stems"][0]["notes"]["program"]}) > 8


@needs_soundfont
def test_soundfont_is_played_at_pitch():
    notes = [Note(0.5, 1.5, 61, program=73), Note(2, 2.01, 38, is_drum=True)]
    with_font, without = render(notes, SOUNDFONT, seed=1), render(notes, seed=1)
    assert with_font.notes == notes and not np.allclose(with_font.waveform, without.waveform)
    assert strength(with_font.waveform, 0.8, 61) > 3 * strength(with_font.waveform, 0.8, 63)


@pytest.mark.skipif(not find_spec("pyworld"), reason="pyworld is absent: it comes with the extra `voices`")
def test_speaker_is_made_to_sing_at_pitch(tmp_path):
    speech = (
        render([Note(0.3 * i, 0.3 * i + 0.25, 48 + i % 3, program=100) for i in range(30)], seed=1).stems[0].waveform
    )
    (tmp_path / "speech").mkdir()
    soundfile.write(tmp_path / "speech" / "someone.flac", speech / np.abs(speech).max() / 2, 16_000)
    notes = [Note(0.5, 1.5, 55, program=100)]
    pairs = [[render(notes, sounds, seed=seed).stems[0].waveform for sounds in (tmp_path, None)] for seed in range(4)]
    assert any(not np.allclose(spoken[:16_000], synthetic[:16_000]) for spoken, synthetic in pairs)
    assert all(strength(spoken, 0.9, 55) > 2 * strength(spoken, 0.9, 58) for spoken, _ in pairs)


def test_singers_notes_are_nearest_to_their_own_keys():
    notes = [Note(0.5 + 0.5 * i, 0.8 + 0.5 * i, 57 + (5 * i) % 12, program=100) for i in range(12)]
    semitones, errors = np.arange(-2, 2, 0.05), []
    for seed in range(10):
        waveform = render(notes, seed=seed).stems[0].waveform
        for note in notes:
            cuts = [waveform[int(16_000 * at) - 512 :][:1024] for at in np.arange(note.onset, note.offset, 0.02)]
            spectra = np.abs(np.fft.rfft(cuts * np.hanning(1024), 16_000))
            hertz = 440 * 2 ** ((note.pitch + semitones - 69) / 12)
            salience = sum(spectra[:, np.round(k * hertz).astype(int)] for k in (1, 2, 3, 4))
            errors.append(np.median(semitones[salience.argmax(1)]))
    assert abs(np.mean(errors)) < 0.1 and np.mean(np.abs(errors) < 0.5) > 0.9


def test_corpus_has_fast_repeats_with_and_without_a_break(cli, tmp_path):
    assert cli("render", "--only", "repeats", "--hours", 0.04, "-o", tmp_path)[0] == 0
    breaks = []
    for file in tmp_path.glob("*.mid"):
        pairs = pairwise(sorted(read_notes(file), key=lambda note: (note.program, note.pitch, note.onset)))
        fast = [b.onset - a.offset for a, b in pairs if a.pitch == b.pitch and 0 < b.onset - a.onset < 0.25]
        assert len(fast) > 10
        breaks.append(np.median(fast))
    assert min(breaks) < 0.015 < max(breaks)
