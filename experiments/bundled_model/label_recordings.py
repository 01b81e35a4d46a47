"""Label the real recordings that have no labels, with models. The results are kept in `labels`.

    python experiments/bundled_model/label_recordings.py RECORDINGS

RECORDINGS has the folders `singing`, `piano` and `unlabelled`, which the model card credits. Voices need
`pip install torchfcpe` (MIT), which hears the pitch of a voice alone. Training reads the kept labels, so that a model
never learns from what it has itself said of these recordings.
"""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
import torchfcpe
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import find_peaks

import hf_mt3
from hf_mt3 import Note
from hf_mt3.rolls.rolls import NUM_PITCHES

RATE, HOP = 16_000, 160
FRAME_RATE = RATE / HOP
KEYS = np.arange(36, 90)
NOTE_COST = 12
"""In semitones times frames: what a note without a heard onset must explain of the pitch curve."""
ONSET_THRESHOLD = 0.5
ONSET_LAG_FRAMES = 1
"""The bundled model hears a sung onset so much later than people mark it."""
VIBRATO_FRAMES = 17
SHORTEST_NOTE_FRAMES = 8
QUIETEST_DECIBELS = -32
LEAST_AGREEMENT = 0.88
"""Onset F1 between two models, for a piano piece to be kept."""
LABELS = Path(__file__).with_name("labels")


def sung_notes(waveform: np.ndarray, pitch_model: torch.nn.Module, onset_model: hf_mt3.HarmonicModel) -> list[Note]:
    """A pitch tracker gives the keys. It would start each note at its consonant, so the onsets are another model's."""
    chunks = torch.from_numpy(waveform).split(20 * RATE)
    hertz = np.concatenate(
        [
            pitch_model.infer(chunk[None, :, None], RATE)[0, : len(chunk) // HOP, 0]
            for chunk in chunks
            if len(chunk) > RATE
        ]
    )
    levels = 10 * np.log10(np.maximum(uniform_filter1d(waveform**2, 3 * HOP), 1e-10))[::HOP][: len(hertz)]
    levels -= np.percentile(levels, 95)
    voiced = (hertz > 60) & (levels > QUIETEST_DECIBELS)
    is_onset = np.isin(np.arange(len(hertz)), onset_frames(waveform, onset_model))

    notes = []
    for start, end in np.flatnonzero(np.diff(voiced, prepend=False, append=False)).reshape(-1, 2):
        keys = nearest_keys(69 + 12 * np.log2(hertz[start:end] / 440), np.where(is_onset[start:end], 0, NOTE_COST))
        borders = np.flatnonzero(np.diff(keys, prepend=0, append=0) | np.append(is_onset[start:end], False))
        for first, last in pairwise(borders):
            if last - first >= SHORTEST_NOTE_FRAMES:
                velocity = np.clip(100 * 10 ** (levels[start + first : start + last].max() / 40), 20, 127)
                times = (start + first) / FRAME_RATE, (start + last) / FRAME_RATE
                notes.append(Note(*times, int(keys[first]), int(velocity), program=100))
    return notes


@torch.no_grad()
def onset_frames(waveform: np.ndarray, model: hf_mt3.HarmonicModel) -> np.ndarray:
    """Where a note of any pitch starts, at `FRAME_RATE`."""
    extractor = model.default_processor()
    onsets = model(**extractor(waveform, RATE)).onset_logits[0, :, :NUM_PITCHES].sigmoid().sum(1).numpy()
    peaks = find_peaks(onsets)[0]
    before, here, after = (onsets[peaks + step] for step in (-1, 0, 1))
    strengths = before + here + after
    seconds = (peaks + (after - before) / strengths) / extractor.frame_rate
    return np.round(seconds[strengths > ONSET_THRESHOLD] * FRAME_RATE) - ONSET_LAG_FRAMES


def nearest_keys(pitches: np.ndarray, change_costs: np.ndarray) -> np.ndarray:
    """The staircase that fits a pitch curve best, by the Viterbi algorithm. Vibrato is smoothed away first."""
    sharp, smooth = gaussian_filter1d(pitches, 1.5, mode="nearest"), uniform_filter1d(pitches, VIBRATO_FRAMES)
    errors = sum(share * np.abs(curve[:, None] - KEYS).clip(max=1.2) for share, curve in ((0.3, sharp), (0.7, smooth)))
    totals = errors.copy()
    for frame in range(1, len(totals)):
        totals[frame] += np.minimum(totals[frame - 1], totals[frame - 1].min() + change_costs[frame])
    path = [totals[-1].argmin()]
    for before, cost in zip(totals[-2::-1], change_costs[::-1]):
        path.append(path[-1] if before[path[-1]] <= before.min() + cost else before.argmin())
    return KEYS[path[::-1]]


def store(source: Path, kind: str, notes: list[Note]) -> None:
    hf_mt3.Transcription.from_notes(notes, tempo=120).save(LABELS / kind / f"{source.stem}.mid")


def label(recordings: Path, piano_model: str) -> None:
    pitch_model = torchfcpe.spawn_bundled_infer_model("cpu")
    onset_model = hf_mt3.HarmonicModel.from_pretrained(hf_mt3.fetch_model("harmonic"))
    # The folder's pop vocals are spoken, and talk must get no notes.
    for file in sorted((recordings / "singing").glob("vocalset-*")):
        store(file, "vocalset", sung_notes(hf_mt3.load_audio(file), pitch_model, onset_model))

    bundled = hf_mt3.Transcriber()
    for kind, instrument in (("drums", "drums"), ("guitar", "distorted_guitar")):
        # A player alone is far easier to hear than they will be in a mix.
        for file in sorted((recordings / "unlabelled").glob(f"*-{kind}.*")):
            store(file, kind, bundled(file, instruments=instrument)["notes"])

    teacher = hf_mt3.Transcriber(piano_model, instruments="piano")
    for file in sorted((recordings / "piano").glob("*")):
        notes, second_opinion = teacher(file)["notes"], bundled(file, instruments="piano")["notes"]
        if hf_mt3.score_notes(notes, second_opinion)["onset_f1"] >= LEAST_AGREEMENT:
            store(file, "piano", [replace(note, program=0) for note in notes])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--piano-model", default="mt3")
    label(**vars(parser.parse_args()))
