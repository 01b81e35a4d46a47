"""Every training setting, and the named recipes that fill them in."""

from dataclasses import dataclass, replace
from typing import Literal

from hf_mt3.errors import InputError
from hf_mt3.settings import option

_LORA_TARGETS = ("query", "key", "value", "gate", "linear", "output", "expand", "contract")


@dataclass(frozen=True)
class Recipe:
    """The settings of a training run. Each field is also a flag of `examples/train.py`."""

    data: tuple[str, ...] = option((), "corpora to train on: FOLDER, CORPUS:FOLDER or hub:NAME")
    output_dir: str = option("", "gets the model and its checkpoint; a run that is already there is resumed")
    validation_data: tuple[str, ...] = option((), "corpora to score on, in place of the data's validation split")
    conventions: Literal["auto", "sounding", "mt3", "yourmt3"] = option(
        "auto", "how public corpora are labelled; auto is as the model was trained before"
    )
    skip_bad_files: bool = option(False, "warn of pieces that cannot be used, and train on the rest")
    align: bool = option(False, "the data's notes are scores, which are first aligned with their recordings")
    sounds: str = option("", "for a harmonic model: a sound library, with which MIDI files in --data are played")
    recorded_share: float = option(0.25, "with --sounds: the share of each batch that has real recordings in it")
    remixes: int = option(0, "with --sounds, for a GPU: remixes of earlier stems that are added for each new segment")
    remix_gigabytes: float = option(4.0, "the stems that are kept on the device for those")

    model: str = option("", "start from this folder, Hub repository or published name")
    preset: str = option("", "start from random weights in this architecture")
    config: tuple[str, ...] = option((), "changes to the model's configuration, as NAME=VALUE")
    freeze: tuple[str, ...] = option((), "parts of the model that do not learn, such as encoder")
    lora_rank: int = option(0, "train LoRA adapters of this rank, and merge them at the end")
    lora_targets: tuple[str, ...] = option(_LORA_TARGETS, "the layers that get adapters, by their last name")
    lora_whole: tuple[str, ...] = option((), "parts that learn whole beside the adapters, such as a new memory")
    gradient_checkpointing: bool = option(False, "recompute activations, to save memory")
    compile: bool = option(False, "compile the model's repeated blocks with torch.compile")

    max_steps: int = option(0, "optimiser steps; without it, --epochs decides")
    epochs: float = option(0.0, "passes over the data's duration")
    batch_size: int = option(8, "segments for each process and forward pass")
    consecutive_segments: bool = option(False, "a batch is one stretch of one piece")
    gradient_accumulation_steps: int = option(1, "forward passes for each optimiser step")
    optimizer: Literal["adamw", "adamwscale", "adafactor", "muon"] = option("adamw", "the optimiser")
    learning_rate: float = option(1e-3, "the highest learning rate")
    warmup_steps: float = option(0.0, "steps of linear warm-up; below 1, a share of all steps")
    warmup_from: float = option(0.01, "the first rate, as a share of the highest")
    decay_fraction: float = option(1.0, "the share of the steps after warm-up that the cosine takes; 0 for none")
    decay_to: float = option(0.0, "the last rate, as a share of the highest")
    weight_decay: float = option(0.0, "decoupled weight decay")
    max_grad_norm: float = option(1.0, "the gradient's norm is clipped to this; 0 for no clipping")
    ema_decay: float = option(0.0, "the model that is saved is a moving average of the weights, with this decay")
    mixed_precision: Literal["auto", "no", "bf16", "fp16"] = option("auto", "auto is bf16 where the device has it")

    sampling_temperature: float = option(1.0, "1 draws corpora by their numbers of pieces; more evens them out")
    corpus_weights: tuple[str, ...] = option((), "CORPUS=WEIGHT; used if every corpus has one")
    keep_stem_probability: float = option(1.0, "intra-stem augmentation: the chance that a stem stays")
    max_extra_segments: int = option(0, "cross-dataset augmentation: segments whose stems may be mixed in")
    mix_probability: float = option(1.0, "the share of segments that get cross-dataset augmentation")
    pitch_shift: int = option(0, "transpose by up to this many semitones, with a phase vocoder")
    speed_shift: int = option(0, "transpose by up to this many semitones, by playing faster or slower")
    equaliser_decibels: float = option(0.0, "the spread of each stem's random level and equaliser")
    rehearsal: float = option(0.0, "for a harmonic model: synthesised segments that are added for each of the data's")
    shuffle_tokens: bool = option(False, "write simultaneous notes in a random order")
    memory_hops: int = option(1, "the memory is one of this many earlier segments")
    memory_dropout: float = option(0.0, "the chance that the memory leaves an instrument out")

    seed: int = option(0, "decides the initial weights, the segments and the dropout")
    workers: int = option(0, "processes that prepare batches")
    log_steps: int = option(20, "steps between reports of the loss")
    save_steps: int = option(500, "steps between checkpoints")
    eval_steps: int = option(2000, "steps between validations; there is always one at the end")
    eval_pieces: int = option(20, "validation pieces, of which the first minute is scored")
    choose_thresholds: bool = option(False, "for a harmonic model: choose them on the validation data, at the end")
    export_graph: bool = option(False, "for a harmonic model: also write its int8 graph, model.onnx")
    report_to: tuple[str, ...] = option((), "Accelerate trackers, such as tensorboard or wandb")
    push_to_hub: str = option("", "upload the result, with a model card, to this repository")
    hub_private_repo: bool | None = option(None, "make it private, if it is new; by default, as the Hub decides")


def named_weights(recipe: Recipe, names: list[str]) -> list[float] | None:
    """The `corpus_weights` of these corpora, if each has one."""
    try:
        named = {name: float(weight) for name, weight in (entry.split("=") for entry in recipe.corpus_weights)}
    except ValueError:
        raise InputError(f"--corpus_weights takes CORPUS=WEIGHT, not {' '.join(recipe.corpus_weights)}") from None
    return [named[name] for name in names] if all(name in named for name in names) else None


_HARMONIC = Recipe(
    preset="harmonic",
    max_steps=25_000,
    batch_size=4,
    optimizer="muon",
    learning_rate=1e-3,
    warmup_steps=20,
    decay_fraction=0.5,
    decay_to=0.1,
    weight_decay=0.05,
    ema_decay=0.995,
    speed_shift=2,
    equaliser_decibels=4,
    save_steps=50,
    eval_steps=1000,
    eval_pieces=200,
    choose_thresholds=True,
    export_graph=True,
)
_MT3 = Recipe(
    preset="mt3",
    conventions="mt3",
    max_steps=1_000_000,
    batch_size=256,
    optimizer="adafactor",
    decay_fraction=0,
    max_grad_norm=0,
    sampling_temperature=10 / 3,
    keep_stem_probability=0.7,
)
_MR_MT3 = Recipe(
    preset="mr-mt3",
    conventions="mt3",
    max_steps=516_000,  # The paper's 800 epochs of 1,289 tracks, on two devices.
    batch_size=12,
    learning_rate=2e-4,
    warmup_steps=64_500,
    decay_to=0.1,
    consecutive_segments=True,
    shuffle_tokens=True,
    memory_hops=3,
)
_REBALANCED = (
    *("slakh=0.295", "musicnet_em=0.19", "mir_st500=0.191", "enst_drums=0.05", "guitarset=0.01"),
    *("egmd=0.004", "urmp=0.1", "maestro=0.1", "idmt_smt_bass=0.01", "cmedia=0.05"),
)
_YOURMT3 = Recipe(
    conventions="yourmt3",
    max_steps=300_000,
    batch_size=36,
    optimizer="adamwscale",
    learning_rate=1e-2,
    warmup_steps=1000,
    warmup_from=0.1,
    decay_to=1e-3,
    sampling_temperature=10 / 3,
    corpus_weights=_REBALANCED,
    keep_stem_probability=0.7,
    max_extra_segments=5,
    pitch_shift=2,
)
_PF2N = replace(_YOURMT3, config=("pf2n=both",), keep_stem_probability=1.0, max_extra_segments=0, pitch_shift=0)
_JEPA = Recipe(batch_size=64, epochs=100, warmup_steps=0.15, decay_to=1e-3, weight_decay=0.04)
_PROBE = Recipe(
    batch_size=64,
    epochs=100,
    learning_rate=1e-4,
    decay_fraction=0,
    weight_decay=1e-4,
    freeze=("context_encoder", "predictor"),
)

RECIPES: dict[str, Recipe] = {
    "finetune": Recipe(
        max_steps=300, batch_size=4, learning_rate=1e-4, warmup_steps=0.1, decay_to=0.1, rehearsal=1.0, save_steps=50
    ),
    "harmonic": _HARMONIC,
    "harmonic-drums": replace(_HARMONIC, freeze=("pitched", "parts"), max_extra_segments=1, mix_probability=0.6),
    "metre": Recipe(
        preset="metre",
        max_steps=50_000,
        batch_size=16,
        optimizer="muon",
        learning_rate=2e-3,
        warmup_steps=50,
        decay_fraction=0.4,
        ema_decay=0.998,
        decay_to=0.02,
        weight_decay=0.05,
        mixed_precision="no",
        log_steps=200,
    ),
    "mt3": _MT3,
    "mr-mt3": _MR_MT3,
    "mr-mt3-continued": replace(
        _MR_MT3,
        preset="",
        model="mt3",
        config=("memory_length=64",),
        max_steps=64_500,
        learning_rate=1e-5,
        warmup_steps=0,
        decay_fraction=0,
    ),
    "mr-mt3-tuned": Recipe(
        model="mt3",
        conventions="sounding",
        config=("memory_length=64", "grouping=full_plus", "dropout=0.0"),
        lora_rank=16,
        # MT3's queries are an eighth the size of its other weights, and a rate that suits those overwrites them.
        lora_targets=("key", "value", "gate", "linear", "output", "head"),
        lora_whole=("memory",),
        max_steps=1600,
        batch_size=1,  # On a CPU, padding to a batch's longest row costs more than the batch saves.
        gradient_accumulation_steps=6,
        optimizer="muon",
        learning_rate=5e-4,
        warmup_steps=20,
        decay_fraction=0.9,
        decay_to=0.02,
        speed_shift=2,
        equaliser_decibels=3,
        memory_hops=3,
        memory_dropout=0.5,  # Or it learns that the memory names everyone, and misses whoever else plays.
        log_steps=50,
        save_steps=100,
    ),
    "ymt3": replace(_YOURMT3, preset="ymt3"),
    "yptf-single": replace(_YOURMT3, preset="yptf-single"),
    "yptf-multi": replace(_YOURMT3, preset="yptf-multi"),
    "yptf-moe-multi": replace(_YOURMT3, preset="yptf-moe-multi"),
    "pf2n-ymt3": replace(_PF2N, preset="ymt3"),
    "pf2n-yptf": replace(_PF2N, preset="yptf-moe-multi"),
    "jepa-pretrain": replace(_JEPA, preset="jepa", epochs=200, warmup_steps=0.075, config=("transcriber=none",)),
    "jepa-finetune": replace(_JEPA, config=("transcriber=aware",)),
    "jepa-end-to-end": replace(_JEPA, preset="jepa", config=("transcriber=aware",)),
    "jepa-probe": replace(_PROBE, config=("transcriber=aware",)),
    "jepa-probe-agnostic": replace(_PROBE, config=("transcriber=agnostic",)),
}
