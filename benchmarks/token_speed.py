"""Decoding speed of a token model, beside transformers' own `generate` and mt3-infer.

    python benchmarks/token_speed.py MODEL CLIP... [--mt3-infer PYTHON MT3_PTH]
    python benchmarks/token_speed.py PRESET CLIP... --replay [--together]

The system `pipeline` is the pipeline's defaults, from the file to the result. The others are plain greedy search, from
features to tokens. With --replay the weights are random, and each channel writes the tokens of the clip's true notes
(CLIP.mid), so that the lengths are those of real music.
"""

import argparse
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import torch
from measuring import best_time, in_new_process, print_row, report
from torch.utils.flop_counter import FlopCounterMode
from transformers import AutoModel

import hf_mt3
from hf_mt3.devices import has_bfloat16
from hf_mt3.events.vocabulary import END
from hf_mt3.inference.fast_copy import inference_copy
from hf_mt3.inference.search.continuous_batching import GreedySearch
from hf_mt3.inference.search.rows import Row, link_rows
from hf_mt3.inference.search.transformers_search import search, waves_of

Tokens = list[list[int]]
Job = tuple[Path, ...]
"""Clips that are decoded in one call."""

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("model")
parser.add_argument("clips", nargs="+", type=Path)
parser.add_argument("--device", default="cpu")
parser.add_argument("--replay", action="store_true")
parser.add_argument("--together", action="store_true", help="decode all clips in one call")
parser.add_argument("--systems", nargs="+", default=["stock", "float32", "bfloat16", "auto", "pipeline"])
parser.add_argument("--repeats", type=int, default=3, help="the shortest of this many runs counts")
parser.add_argument("--memory", action="store_true", help="also each system's peak, in a process of its own")
parser.add_argument("--mt3-infer", nargs=2, metavar=("PYTHON", "MT3_PTH"))
parser.add_argument("--worker", help=argparse.SUPPRESS)
arguments = parser.parse_args()
JOBS = [tuple(arguments.clips)] if arguments.together else [(clip,) for clip in arguments.clips]


@dataclass(eq=False)
class ScriptedRow(Row):
    """Writes its script as if the model chose it. The search cannot read ahead in it, as it would in forced tokens."""

    script: list[int] = field(default_factory=list)

    def choose(self, best: int, logits: torch.Tensor) -> int:
        return self.script[len(self.tokens)]


def load_model() -> Any:
    if not arguments.replay:
        return AutoModel.from_pretrained(hf_mt3.fetch_model(arguments.model)).to(arguments.device)
    torch.manual_seed(0)
    family = hf_mt3.MuScriptorConfig if arguments.model.startswith("muscriptor") else hf_mt3.MT3Config
    return AutoModel.from_config(family.from_preset(arguments.model)).eval().to(arguments.device)


def stock_search(model: Any, inputs: Any) -> Tokens:
    """All segments in one batch. With memory, a segment has to wait for the one before it."""

    def follow_script(ids: torch.Tensor, scores: torch.Tensor) -> torch.Tensor:
        return scores.scatter(1, script[:, ids.shape[1] - 1, None], 1e9)

    rows = rows_of(model, inputs)
    settings = {"max_length": model.config.max_target_length, "logits_processor": [follow_script] * arguments.replay}
    for wave in waves_of(rows, in_order=model.remembers):
        script = script_of(inputs)[list(map(rows.index, wave))].to(model.device) if arguments.replay else None
        for row, tokens in zip(wave, search(model, wave, False, settings).tolist()):
            row.take(tokens[1:])
    return [row.tokens for row in rows]


def rows_of(model: Any, inputs: Any) -> list[Row]:
    encoded, rules = model.encode_rows(inputs["input_features"], None), model.row_rules(None, False, False)
    return link_rows(encoded, inputs["recording_ids"].tolist(), {}, rules)


def replayed_search(model: Any, inputs: Any, precision: str) -> Tokens:
    fast, scripted = inference_copy(model, precision), dict[Row | None, ScriptedRow]()
    for row, script in zip(rows_of(fast, inputs), script_of(inputs).tolist()):
        scripted[row] = ScriptedRow(row.encoded, row.rules, scripted.get(row.previous), script=script)
    rows = list(scripted.values())
    GreedySearch(fast, rows, model.config.max_target_length, force_ties=False).run(lambda: None)
    return [row.tokens for row in rows]


def script_of(inputs: Any) -> torch.Tensor:
    return inputs["labels"].flatten(0, -2).clamp_min(0)


@torch.no_grad()
def decode(model: Any, system: str, job: Job, inputs: Any) -> Tokens:
    if system == "pipeline":
        hf_mt3.MusicTranscriptionPipeline(model, device=arguments.device)(list(job))
        return []
    if system == "stock":
        rows = stock_search(model, inputs)
    elif arguments.replay:
        rows = replayed_search(model, inputs, system)
    else:
        tokens = model.generate(**inputs, precision=system)
        rows = tokens.flatten(0, -2)[:, 1:].tolist()
    return [row[: row.index(END) + 1] if END in row else row for row in rows]


def inputs_of(model: Any, job: Job) -> Any:
    notes = [hf_mt3.read_notes(clip.with_suffix(".mid")) for clip in job] if arguments.replay else None
    return model.default_processor()([hf_mt3.load_audio(clip) for clip in job], 16_000, notes)


def measure(systems: list[str], jobs: list[Job]) -> dict[tuple[Job, str], tuple[float, Tokens]]:
    """The shortest time, and the tokens. The systems take turns, so that a machine's slow minutes hit them all."""
    models, results = {system: load_model() for system in systems}, {}
    for system, model in models.items():
        if system != "stock":  # Each keeps its own fast copy, which a process makes once.
            inference_copy(model, "auto" if system == "pipeline" else system)
    for job in jobs:
        inputs = inputs_of(models[systems[0]], job)
        for system, model in models.items():
            result = best_time(partial(decode, model, system, job, inputs), 1)
            results[job, system] = min(result, results.get((job, system), result))
    return results


def needed_flops(tokens: int) -> int:
    """In matrix products: for each segment (its encoder, and its context's keys), and for each token."""
    model, counts = load_model().cpu().requires_grad_(False), []
    features = model.default_processor()([0.0, 0.1], 16_000).input_features
    for length in (1, 2):
        with FlopCounterMode(display=False) as counter, torch.no_grad():
            model(features, torch.zeros(model.config.num_channels, length, dtype=torch.long))
        counts.append(counter.get_total_flops())
    per_segment, per_token = 2 * counts[0] - counts[1], (counts[1] - counts[0]) // model.config.num_channels
    return per_segment * sum(len(inputs_of(model, job)["input_features"]) for job in JOBS) + per_token * tokens


def matmul_peak(dtype: torch.dtype) -> float:
    """FLOP/s of a large product with packed weights."""
    inputs, weight = torch.randn(2, 2048, 2048).to(dtype)
    packed = torch.ops.mkldnn._reorder_linear_weight(weight, 2048)
    seconds, _ = best_time(lambda: torch.ops.mkldnn._linear_pointwise(inputs, packed, None, "none", [], ""), 20)
    return 2 * 2048**3 / seconds


def seconds_at_peak(tokens: int) -> tuple[float, float]:
    """What the needed products would take on this CPU: in float32, and in its fastest type."""
    flops, full = needed_flops(tokens), matmul_peak(torch.float32)
    best = matmul_peak(torch.bfloat16) if has_bfloat16(torch.device("cpu")) else full
    print(f"{torch.get_num_threads()} threads; GFLOP/s: float32 {full / 1e9:.0f}, at best {best / 1e9:.0f}\n")
    return flops / full, flops / best


def peak_memory(system: str) -> int:
    """For the last clip."""
    flags = ["--worker", system, *["--replay"] * arguments.replay]
    return in_new_process(__file__, arguments.model, arguments.clips[-1], *flags)["peak_mb"]


def compare(systems: list[str]) -> None:
    # First, since a child inherits its parent's peak.
    memory = {system: peak_memory(system) for system in systems if arguments.memory}
    if arguments.mt3_infer:
        python, checkpoint = arguments.mt3_infer
        script = str(Path(__file__).with_name("peers.py"))
        peer = in_new_process(script, "mt3_infer", checkpoint, arguments.clips[0], python=python)
        print(f"mt3-infer: {peer['tokens'] / peer['seconds']:.0f} tokens a second, {peer['peak_mb']} MB")

    results = measure(systems, JOBS * arguments.repeats)
    seconds = {system: [results[job, system][0] for job in JOBS] for system in systems}
    rows = {system: [row for job in JOBS for row in results[job, system][1]] for system in systems}
    tokens = sum(map(len, rows[systems[0]]))
    least_seconds = seconds_at_peak(tokens) if arguments.device == "cpu" else None

    print_row("System", *(job[0].stem for job in JOBS), "x first", "Tokens/s", "Rows as first", "Of peak", "Peak MB")
    print_row(*["---"] * (6 + len(JOBS)))
    for system in systems:
        total = sum(seconds[system])
        print_row(
            system,
            *(f"{value:.2f}" for value in (*seconds[system], sum(seconds[systems[0]]) / total)),
            round(tokens / total),
            f"{sum(map(list.__eq__, rows[system], rows[systems[0]]))}/{len(rows[system])}",
            f"{least_seconds[not system.startswith(('stock', 'float32'))] / total:.0%}" if least_seconds else "",
            memory.get(system, ""),
        )


if arguments.worker:
    measure([arguments.worker], JOBS)
    report()
else:
    compare([system for system in arguments.systems if not (arguments.replay and system == "pipeline")])
