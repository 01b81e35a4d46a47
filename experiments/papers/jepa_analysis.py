"""What a JEPA model's embeddings of single notes cluster by: Calinski-Harabasz scores, and a t-SNE picture.

    python experiments/papers/jepa_analysis.py MODEL [--data nsynth:nsynth-test] [--picture tsne.png]

Without --data, the notes are rendered here. Needs the extras `analysis` and `jepa`, and `train` for --data.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import torch
from matplotlib.figure import Figure
from sklearn.linear_model import Ridge
from sklearn.manifold import TSNE
from sklearn.metrics import calinski_harabasz_score
from transformers import AutoFeatureExtractor, AutoModel

import hf_mt3
from hf_mt3.models.jepa.vit import as_patches

PROGRAMS = {"piano": 0, "mallets": 11, "organ": 16, "guitar": 25, "strings": 40, "brass": 56, "reed": 71, "pipe": 73}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("model")
parser.add_argument("--data", help="a corpus of single notes")
parser.add_argument("--notes", type=int, default=400)
parser.add_argument("--picture", default="tsne.png")
arguments = parser.parse_args()
rng = np.random.default_rng(0)


def single_notes() -> Iterator[tuple[np.ndarray, int, int]]:
    """Audio at 16 kHz, with its pitch and program."""
    if arguments.data:
        for row in hf_mt3.load_corpus(arguments.data).shuffle(0).to_iterable_dataset().take(arguments.notes):
            stem = row["stems"][0]
            yield hf_mt3.load_audio(stem["audio"]), stem["notes"]["pitch"][0], stem["notes"]["program"][0]
        return
    for seed in range(arguments.notes):
        pitch, program = int(rng.integers(48, 84)), int(rng.choice(list(PROGRAMS.values())))
        yield hf_mt3.render([hf_mt3.Note(0.05, 1.2, pitch, program=program)], seed=seed).waveform, pitch, program


def embedded(model: torch.nn.Module, windows: torch.Tensor) -> torch.Tensor:
    return torch.cat([model(batch).last_hidden_state for batch in windows.split(16)])


def detail_kept(patches: torch.Tensor, windows: torch.Tensor) -> float:
    """The share of the detail within a patch that a linear map gets back from its embedding, on held-out notes."""
    cells = as_patches(windows)
    detail, half = cells - cells.mean(-1, keepdim=True), len(cells) // 2
    fitted = Ridge().fit(patches[:half].flatten(0, 1), detail[:half].flatten(0, 1))
    return fitted.score(patches[half:].flatten(0, 1), detail[half:].flatten(0, 1))


model, extractor = AutoModel.from_pretrained(arguments.model), AutoFeatureExtractor.from_pretrained(arguments.model)
waveforms, pitches, programs = zip(*single_notes())
with torch.no_grad():
    windows = torch.cat([extractor(waveform, sampling_rate=16_000).input_features[:1] for waveform in waveforms])
    patches = embedded(model, windows)
embeddings = patches.mean(1).numpy()

pitch = np.array(pitches)
for name, labels in {"pitch": pitch, "pitch class": pitch % 12, "octave": pitch // 12, "instrument": programs}.items():
    print(f"{name}: {calinski_harabasz_score(embeddings, labels):.1f}")

# A collapsed encoder gives every sound the same patches, or varies them along very few directions.
varying = (patches - patches.mean(0)).flatten(0, 1)
directions = torch.distributions.Categorical(torch.linalg.svdvals(varying))
print(f"share of the embeddings that depends on the sound: {varying.square().mean() / patches.square().mean():.2f}")
print(f"its effective rank: {directions.perplexity():.0f}")
with torch.no_grad():
    untrained = embedded(AutoModel.from_config(model.config).eval(), windows)
print(f"detail kept: {detail_kept(patches, windows):.2f}; if untrained, {detail_kept(untrained, windows):.2f}")

points = TSNE(perplexity=min(30, len(embeddings) / 4), random_state=0).fit_transform(embeddings)
figure = Figure(figsize=(12, 5), layout="constrained")
by_instrument, by_pitch = figure.subplots(1, 2, subplot_kw={"xticks": [], "yticks": []})
names = {program: name for name, program in PROGRAMS.items()}
for program in sorted(set(programs)):
    by_instrument.scatter(
        *points[np.array(programs) == program].T, s=14, label=names.get(program, f"program {program}")
    )
by_instrument.legend()
figure.colorbar(by_pitch.scatter(*points.T, c=pitch, s=14), label="MIDI pitch")
figure.savefig(arguments.picture)
