"""Decoding speed of a token model, beside transformers' own `generate` and mt3-infer.

    python benchmarks/token_speed.py MODEL CLIP... [--mt3-infer PYTHON MT3_PTH]
    python benchmarks/token_speed.py yptf-moe-multi CLIP... --replay

Times run from features to tokens, after a warm-up. "clean" is auto with the pipeline's grammar, loop guard and
carried ties; the others are plain greedy search. With --replay, MODEL is a preset with random weights, and each
channel writes the tokens of the clip's true notes (CLIP.mid), so that the lengths are those of real music.
"""

import argparse
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import torch
from hf_mt3.models.mt3.greedy import GreedySearch
from hf_mt3.models.mt3.rows import Row, make_rows
from hf_mt3.pipeline.token_transcriber import TIED_SEGMENTS
from measuring import best_time, in_new_process, print_row, report
from torch.utils.flop_counter import FlopCounterMode
from transformers import AutoModel, GenerationMixin
from transformers.modeling_outputs import BaseModelOutput

import hf_mt3
from hf_mt3.events.grammar import Rules
from hf_mt3.events.vocabulary import VOCABULARIES
from hf_mt3.layers.precision import inference_copy

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("model")
parser.add_argument("clips", nargs="+", type=Path)
parser.add_argument("--replay", action="store_true")
parser.add_argument("--systems", nargs="+", default=["stock", "float32", "bfloat16", "int8", "auto", "clean"])
parser.add_argument("--repeats", type=int, default=3, help="the shortest of this many runs counts")
parser.add_argument("--mt3-infer", nargs=2, metavar=("PYTHON", "MT3_PTH"))
parser.add_argument("--worker", help=argparse.SUPPRESS)
arguments = parser.parse_args()
arguments.systems = [system for system in arguments.systems if not (arguments.replay and system == "clean")]


@dataclass(eq=False)
class ScriptedRow(Row):
    """Writes its script as if the model chose it. The search cannot read ahead in it, as it would in forced tokens."""

    script: list[int] = field(default_factory=list)

    def choose(self, best: int, logits: torch.Tensor) -> int:
        return self.script[len(self.tokens)]


def load_model() -> hf_mt3.MT3Model:
    if arguments.replay:
        torch.manual_seed(0)
        return hf_mt3.MT3Model(hf_mt3.MT3Config.from_preset(arguments.model)).eval()
    return AutoModel.from_pretrained(hf_mt3.fetch_model(arguments.model))


@torch.no_grad()
def decode(model: hf_mt3.MT3Model, system: str, features: torch.Tensor, script: torch.Tensor | None) -> list[list[int]]:
    if system == "stock":
        encoded = BaseModelOutput(last_hidden_state=model.encoder(features)[0])
        forced = (
            [] if script is None else [lambda ids, scores: scores.scatter(1, script[:, ids.shape[1] - 1, None], 1e9)]
        )
        rows = GenerationMixin.generate(model, encoder_outputs=encoded, logits_processor=forced)[:, 1:].tolist()
    elif system == "clean":
        stretches = torch.arange(len(features)) // TIED_SEGMENTS
        rows = model.generate(
            features, recording_ids=stretches, precision="auto", grammar=True, loop_guard=True, carry_ties=True
        )
        rows = rows.flatten(0, -2)[:, 1:].tolist()
    elif script is None:
        rows = model.generate(features, precision=system).flatten(0, -2)[:, 1:].tolist()
    else:
        fast, vocabulary = inference_copy(model, system), VOCABULARIES[model.config.vocabulary]
        encoded = make_rows(
            fast, features, [0] * len(features), {}, [Rules(vocabulary, 205)] * model.config.num_channels
        )
        searched = [ScriptedRow(row.encoded, row.rules, script=tokens) for row, tokens in zip(encoded, script.tolist())]
        GreedySearch(fast, searched, model.config.max_target_length, carry_ties=False, batch_size=32).run()
        rows = [row.tokens for row in searched]
    return [row[: row.index(1) + 1] if 1 in row else row for row in rows]


def measure(systems: list[str], repeats: int) -> dict[tuple[Path, str], tuple[float, list[list[int]]]]:
    """The shortest time, and the tokens. The systems take turns, so that a machine's slow minutes hit them all."""
    models = {system: load_model() for system in systems}  # Each keeps its own fast copy.
    processor, results = hf_mt3.MT3Processor.from_config(models[systems[0]].config), {}
    for clip in arguments.clips * repeats:
        notes = hf_mt3.read_notes(clip.with_suffix(".mid")) if arguments.replay else None
        inputs = processor(hf_mt3.load_audio(clip), 16_000, notes)
        features = inputs.input_features
        script = inputs["labels"].flatten(0, -2).clamp_min(0) if arguments.replay else None
        for system, model in models.items():
            if len(results) < len(systems):  # A warm-up.
                decode(model, system, features[:1], None if script is None else script[: model.config.num_channels])
            result = best_time(partial(decode, model, system, features, script), 1)
            results[clip, system] = min(result, results.get((clip, system), result))
    return results


def needed_flops() -> tuple[int, int]:
    """In matrix products: for each segment (the encoder and cross-attention's keys), and for each token."""
    model, counts = load_model().requires_grad_(False), []
    features = hf_mt3.MT3Processor.from_config(model.config)([0.0, 0.1], 16_000).input_features
    for length in (1, 2):
        with FlopCounterMode(display=False) as counter, torch.no_grad():
            model(features, torch.zeros(model.config.num_channels, length, dtype=torch.long))
        counts.append(counter.get_total_flops())
    return 2 * counts[0] - counts[1], (counts[1] - counts[0]) // model.config.num_channels


def matmul_peak(dtype: torch.dtype) -> float:
    """FLOP/s of a large product with packed weights."""
    inputs, weight = torch.randn(2, 2048, 2048).to(dtype)
    packed = torch.ops.mkldnn._reorder_linear_weight(weight, 2048)
    return (
        2 * 2048**3 / best_time(lambda: torch.ops.mkldnn._linear_pointwise(inputs, packed, None, "none", [], ""), 30)[0]
    )


def peak_memory(system: str) -> int:
    """For the last clip, in a process of its own."""
    flags = ["--worker", system, *["--replay"] * arguments.replay]
    return in_new_process(__file__, arguments.model, arguments.clips[-1], *flags)["peak_mb"]


def compare() -> None:
    systems, clips = arguments.systems, arguments.clips
    memory = {system: peak_memory(system) for system in systems}  # First, since a child inherits its parent's peak.
    peer = arguments.mt3_infer and in_new_process(
        str(Path(__file__).with_name("peers.py")),
        *("mt3_infer", arguments.mt3_infer[1], clips[0]),
        python=arguments.mt3_infer[0],
    )
    results, (per_segment, per_token) = measure(systems, arguments.repeats), needed_flops()
    full, half = matmul_peak(torch.float32), matmul_peak(torch.bfloat16)
    segments = sum(len(hf_mt3.load_audio(clip)) // 32768 + 1 for clip in clips)
    first_seconds = sum(results[clip, systems[0]][0] for clip in clips)
    first_rows = [row for clip in clips for row in results[clip, systems[0]][1]]

    print(f"{torch.get_num_threads()} threads; GFLOP/s: float32 {full / 1e9:.0f}, bfloat16 {half / 1e9:.0f}\n")
    print_row("System", *(clip.stem for clip in clips), "x first", "Tokens/s", "Rows as first", "Of peak", "Peak MB")
    print_row(*["---"] * (6 + len(clips)))
    for system in systems:
        seconds = [results[clip, system][0] for clip in clips]
        rows = [row for clip in clips for row in results[clip, system][1]]
        tokens, peak = sum(map(len, rows)), full if system in ("stock", "float32") else half
        print_row(
            system,
            *(f"{value:.2f}" for value in (*seconds, first_seconds / sum(seconds))),
            round(tokens / sum(seconds)),
            f"{sum(map(list.__eq__, rows, first_rows))}/{len(rows)}",
            f"{(per_segment * segments + per_token * tokens) / sum(seconds) / peak:.0%}",
            memory[system],
        )
    if peer:
        print_row(
            "mt3-infer", *[""] * (len(clips) + 1), round(peer["tokens"] / peer["seconds"]), "", "", peer["peak_mb"]
        )


if arguments.worker:
    measure([arguments.worker], repeats=1)
    report()
else:
    compare()
