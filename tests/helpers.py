"""Small models, notes and sounds that many tests share."""

import itertools
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from hf_mt3 import (
    JEPAConfig,
    JEPAModel,
    MT3Config,
    MT3Model,
    MuScriptorConfig,
    MuScriptorModel,
    Note,
    Transcription,
    score_notes,
)
from hf_mt3.data.synthesis.composer import Song
from hf_mt3.data.synthesis.orchestration import given_to
from hf_mt3.events.vocabulary import VOCABULARIES
from hf_mt3.music.notes import trim_overlaps

ROOT = Path(__file__).parent.parent
PARITY = ROOT / "tests" / "parity"
SOUNDFONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")
needs_soundfont = pytest.mark.skipif(
    not SOUNDFONT.exists() or not find_library("fluidsynth"), reason=f"needs FluidSynth and {SOUNDFONT}"
)
SHARED = ROOT.parent / "shared"
DEMO = ROOT / "examples" / "demo.ogg"
TASK = "automatic-music-transcription"
_PARITY_SHARE = 2e-4
TINY = {
    **{"hidden_size": 32, "intermediate_size": 48, "num_attention_heads": 2, "head_dim": 16},
    **{"encoder_layers": 1, "decoder_layers": 2, "max_target_length": 24, "pre_encoder_channels": 4},
    **{"latent_size": 16, "perceiver_blocks": 1, "perceiver_heads": 2, "expert_size": 16},
}


def needs_shared(folder):
    reason = f"../shared/{folder} is absent: it holds other people's data, which is not distributed"
    return pytest.mark.skipif(not (SHARED / folder).is_dir(), reason=reason)


def tiny_model(preset="mt3", seed=0, **changes):
    torch.manual_seed(seed)
    return MT3Model(MT3Config.from_preset(preset, **TINY | changes)).eval()


def tiny_muscriptor(**changes):
    torch.manual_seed(0)
    sizes = {"hidden_size": 32, "num_attention_heads": 2, "num_hidden_layers": 2, "max_target_length": 24}
    return MuScriptorModel(MuScriptorConfig(**sizes | changes)).eval()


def tiny_jepa():
    torch.manual_seed(0)
    sizes = {"num_hidden_layers": 1, "predictor_layers": 1, "hidden_size": 32, "transcriber_size": 16}
    return JEPAModel(JEPAConfig.from_preset("jepa-small", transcriber="aware", **sizes)).eval()


def restless_model(preset="ymt3", seed=0, **changes):
    """Random weights that end their tie sections and segments soon, at different lengths."""
    model = tiny_model(preset, seed, **{"max_target_length": 32, "segment_samples": 8000} | changes)
    ids = VOCABULARIES[model.config.vocabulary].ids
    with torch.no_grad():
        for event, factor in (
            (("end", 0), 3),
            (("tie", 0), 5),
            (("velocity", 0), 3),
            (("velocity", 1), 5),
            (("program", 24), 4),
        ):
            model.decoder.head.weight[ids[event]] *= factor
        for layer in model.decoder.stack.layers:
            layer.cross_attention.query.weight *= 10
    return model


def random_notes(seed, count=60, seconds=7.0, programs=(0, 24, 33, 40, 73, 100), drums=True):
    """No two of one instrument and pitch overlap, or start within 30 ms of each other."""
    rng = np.random.default_rng(seed)
    notes = []
    for _ in range(count):
        onset, pitch, velocity = rng.uniform(0, seconds), int(rng.integers(50, 60)), int(rng.integers(1, 128))
        if drums and rng.random() < 0.2:
            notes.append(Note(onset, onset + 0.01, int(rng.choice([36, 38, 42])), velocity, is_drum=True))
        else:
            notes.append(Note(onset, onset + rng.uniform(0.03, 3), pitch, velocity, int(rng.choice(programs))))
    return [
        note
        for note in trim_overlaps(notes)
        if not any(0 < other.onset - note.onset < 0.03 and key(other) == key(note) for other in notes)
    ]


def key(note):
    return note.is_drum, note.program, note.part, note.pitch


def assert_same_notes(found, expected, tolerance=1e-6, velocities=False):
    found, expected = (sorted(notes, key=lambda note: (key(note), note.onset)) for notes in (found, expected))
    assert [key(note) for note in found] == [key(note) for note in expected]
    times = [[(note.onset, note.offset) for note in notes] for notes in (found, expected)]
    np.testing.assert_allclose(*times, atol=tolerance, rtol=0)
    if velocities:
        assert [note.velocity for note in found] == [note.velocity for note in expected]


def assert_one_tempo(midi, tempo, rel):
    """A file opens with it and keeps to it. Only the lead-in before the first beat may be stretched."""
    times, tempi = midi.get_tempo_changes()
    assert tempi[[0, -1]] == pytest.approx([tempo, tempo], rel=rel) and len(tempi) <= 3
    assert times[-1] < min(note.start for track in midi.instruments for note in track.notes) + 60 / tempo


def tones(notes, seconds, rate=16_000):
    """Steady harmonic tones, like an organ's."""
    time = np.arange(int(seconds * rate)) / rate
    waveform = np.zeros_like(time)
    for note in notes:
        hertz = 440 * 2 ** ((note.pitch - 69) / 12)
        envelope = np.clip(np.minimum(time - note.onset, note.offset - time) / 0.01, 0, 1)
        waveform += envelope * sum(np.sin(2 * np.pi * k * hertz * time) / k for k in (1, 2, 3, 4))
    return (0.15 * waveform).astype(np.float32)


def noise(seconds, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, int(seconds * 16_000)).astype(np.float32)


def write_pair(path, notes, seconds=4.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, tones(notes, seconds), 16_000)
    Transcription.from_notes(notes, tempo=120).save(path.with_suffix(".mid"))
    return path


def write_corpus(folder, pieces=3):
    for index in range(pieces):
        notes = [Note(0.2 + 0.5 * i, 0.6 + 0.5 * i, 55 + (3 * i + 5 * index) % 17) for i in range(7)]
        write_pair(folder / f"piece{index}.wav", notes)
    return folder


def band_notes(seed, tempo, seconds=30, metre=4):
    """Drums, bass and guitar, with the first downbeat at time 0."""
    songs = (Song(seconds, np.random.default_rng([seed, attempt]), tempo) for attempt in itertools.count())
    song = next(song for song in songs if song.metre == metre and not song.swing)
    return sorted(song.drums() + given_to(33, song.bass()) + given_to(27, song.guitar()))


def waltz(bars=24, beat=0.5, start=0.0):
    """A bass note and two chords to a bar under a tune, in G major."""
    notes = []
    for bar in range(bars):
        root, *chord = ((43, 59, 62), (48, 60, 64), (50, 60, 66), (43, 59, 62))[bar % 4]
        at = [start + beat * (3 * bar + count) for count in range(4)]
        notes += [
            Note(at[0], at[1], root, 85),
            Note(at[0], at[2], chord[0] + 12, 90),
            Note(at[2], at[3], chord[1] + 12),
        ]
        notes += [Note(at[count], at[count] + beat / 2, pitch, 60) for count in (1, 2) for pitch in chord]
    return sorted(notes)


def tune(beat, tonic=72, program=0):
    """Sixteen bars of a nursery tune in 4/4 and in a major key."""
    lines = ["0 2 4 0 5 5 9- 7 4 2 0 2 2 2-", "0 2 4 0 5 9 5- 7 5 4 2 2 2 0-"]
    notes, now = [], 0
    for step in " ".join(lines * 2).split():
        length = 1 + step.count("-")
        notes.append(Note(beat * now, beat * (now + length), tonic + int(step.strip("-")), 90, program))
        now += length
    return notes


def block_chords(beat, tonic=48):
    """For `tune`, one to a bar."""
    triads = {"I": (0, 4, 7), "IV": (0, 5, 9), "V": (-1, 2, 7)}
    bars = enumerate(["I", "IV", "I", "V", "I", "IV", "V", "I"] * 2)
    return [Note(4 * bar * beat, (4 * bar + 3.9) * beat, tonic + it, 65) for bar, name in bars for it in triads[name]]


def assert_near_reference(found, expected, name):
    """Sums in another order differ in proportion to their size, and each CPU's kernels have their own order."""
    np.testing.assert_allclose(found, expected, atol=_PARITY_SHARE * np.abs(expected).max(), rtol=0, err_msg=name)


def onset_f1(reference, estimate):
    return score_notes(reference, estimate)["onset_f1"]


def run_python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=280, **options
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def visible(folder):
    return sorted(path.name for path in Path(folder).iterdir() if not path.name.startswith("."))


def random_song(seed, seconds=20):
    """A band with a singer and a piano, and something in every field."""
    rng = np.random.default_rng(seed)
    tempo, metre, start = int(rng.integers(80, 140)), int(rng.choice([3, 4])), round(rng.uniform(0, 2), 3)
    beat = 60 / tempo
    beats = start + beat * np.arange(metre * int(seconds / beat / metre))
    sung = [Note(time, time + beat, int(rng.integers(60, 72)), 90, 100) for time in beats[::2]]
    piano = [Note(time, time + beat / 2, pitch, 70) for time in beats for pitch in (48, 67)]
    band = [note.moved(start) for note in band_notes(seed, tempo, seconds, metre) if note.onset + start < beats[-1]]
    notes = trim_overlaps(note.timed(round(note.onset, 6), round(note.offset, 6)) for note in band + sung + piano)
    song = Transcription.from_notes(notes, tempo=tempo, time_signature=f"{metre}/4", first_downbeat=start)
    lines, labels = beats[::metre].tolist(), ["C:maj", "Bb:min7/b7", "F#:hdim7", "G:7(b9)", "D:maj6/2", "E:5"]
    song.update(
        chords=[(*span, labels[(seed + bar) % 6]) for bar, span in enumerate(itertools.pairwise(lines))],
        lyrics=[(round(note.onset, 6), note.offset, str(rng.choice(["la", "süß", "<oh>"]))) for note in sung],
        language="de",
        pedal=[(down + 0.1, up - 0.02, 0, 0) for down, up in itertools.pairwise(lines)],
        pitch_bends=[(note.onset + 0.3, int(rng.integers(1, 200)) * (-1) ** i, 100, 0) for i, note in enumerate(sung)],
    )
    return song.in_key(str(rng.choice(["Eb major", "F# minor"]))).titled("Ü & I").with_track_name((100, 0), "Zoë")
