"""The Accelerate loop that trains every model."""

import math
import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from torch.utils.data import DataLoader
from tqdm.auto import tqdm

from hf_mt3.alignment.corpus import load_corpus
from hf_mt3.checkpoints.hub import push_folder
from hf_mt3.devices import has_bfloat16
from hf_mt3.errors import InputError, require
from hf_mt3.export.onnx_export import export_model, is_exportable
from hf_mt3.training.arguments import make_recipe
from hf_mt3.training.batches import Batches
from hf_mt3.training.metre_batches import MetreBatches
from hf_mt3.training.models import compile_blocks, finished_model, starting_model
from hf_mt3.training.optimizers import learning_rate, make_optimizers, update_weights
from hf_mt3.training.recipes import Recipe
from hf_mt3.training.records import MetricsLog, write_card
from hf_mt3.training.remixing import Remixer
from hf_mt3.training.rendered_batches import RenderedBatches
from hf_mt3.training.run_folder import RunFolder
from hf_mt3.training.thresholds import choose_thresholds
from hf_mt3.training.validation import overall, validate


def train(recipe: str, **settings: Any) -> Path:
    """Trains a model. A run that was interrupted goes on from its last checkpoint, and ends with the same weights.

    Args:
        recipe (`str`): Such as "finetune", "mr-mt3" or "harmonic".
        **settings: The flags of `examples/train.py`, in place of the recipe's own. `data` and `output_dir` are always
            needed. `model` may also be a model itself, with or without PEFT's adapters; a copy is trained.

    Returns:
        `Path`: The folder of the trained model.

    Example:
        >>> from hf_mt3 import train
        >>> train("finetune", model="harmonic", data="examples", output_dir="tuned", max_steps=1).name
        step 0: loss ...
        'tuned'
    """
    plan = make_recipe(recipe, **settings)
    run, accelerator = RunFolder(plan, settings), _accelerator(plan)
    plan = run.recipe
    with accelerator.main_process_first():  # One process downloads and parses; the others find the caches.
        torch.manual_seed(plan.seed)
        model, processor = starting_model(plan, run.path if run.checkpoint else None)
        if run.earlier_history is None:
            run.earlier_history = list(model.config.history)
        model.config.history = run.earlier_history
        batches, validation = _load_data(plan, model, processor)
    plan = _in_steps(plan, batches.examples, accelerator.num_processes)
    run.begin_stage(batches.description, plan.max_steps)

    wrapped, *optimizers = accelerator.prepare(model, *make_optimizers(model, plan, accelerator.device))
    average = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(plan.ema_decay)) if plan.ema_decay else None
    kept = model if average is None else average.module
    if average is not None:
        accelerator.register_for_checkpointing(average)
    if run.checkpoint:
        accelerator.load_state(str(run.checkpoint))
        accelerator.print(f"Resuming from {run.checkpoint}")
    if plan.compile:
        compile_blocks(model)
    accelerator.init_trackers("hf_mt3", {k: v for k, v in vars(plan).items() if isinstance(v, str | int | float)})

    def finished(step: int) -> Any:
        final = finished_model(kept, plan)
        final.config.history = run.history(recipe, step)
        return final

    def report(step: int, values: dict[str, float]) -> None:
        accelerator.log(values, step=step)
        if accelerator.is_main_process:
            log.add(step, values)
            tqdm.write(f"step {step}: " + ", ".join(f"{name} {value:.4g}" for name, value in values.items()))

    def score(step: int) -> None:
        report(step, validate(accelerator, finished(step), processor, validation, plan))
        if accelerator.is_main_process and log.latest_is_best:
            run.save_model(finished(step), processor, folder="best")

    log = MetricsLog(run.path, run.step)
    if validation and not run.step:
        score(0)
    passes = plan.gradient_accumulation_steps * accelerator.num_processes
    numbers = range(run.step * passes + accelerator.process_index, plan.max_steps * passes, accelerator.num_processes)
    loaded = DataLoader(batches, batch_size=None, sampler=numbers, num_workers=plan.workers)
    loader = zip(numbers, map(Remixer(plan, accelerator.device), loaded) if plan.sounds else loaded)
    hidden = None if accelerator.is_main_process else True
    progress = tqdm(total=plan.max_steps, initial=run.step, unit="step", disable=hidden)
    losses, started = [], time.monotonic()
    for step in range(run.step + 1, plan.max_steps + 1):
        rate = learning_rate(plan, step - 1)
        losses.append(_optimizer_step(accelerator, wrapped, optimizers, loader, plan, rate))
        model.after_optimizer_step(step / plan.max_steps)
        if average is not None:
            average.update_parameters(model)
        if step == 1:
            report(0, {"loss": accelerator.reduce(losses[0], "mean").item()})
        progress.update()
        last = step == plan.max_steps
        if step % plan.log_steps == 0 or last:
            loss = accelerator.reduce(torch.stack(losses).mean(), "mean").item()
            report(step, {"loss": loss, "learning_rate": rate, "seconds": time.monotonic() - started})
            losses.clear()
        if step % plan.save_steps == 0 or last:
            if not all(parameter.isfinite().all() for parameter in model.parameters()):
                raise InputError(f"the weights are no longer finite at step {step}; lower --learning_rate")
            run.save_checkpoint(accelerator, step)
            if accelerator.is_main_process:
                run.save_model(finished(step), processor)
        if validation and (step % plan.eval_steps == 0 or last):
            score(step)
    progress.close()

    final = finished(max(run.step, plan.max_steps))
    if validation and plan.choose_thresholds:
        choose_thresholds(final.config, lambda: overall(validate(accelerator, final, processor, validation, plan)))
    if accelerator.is_main_process:
        run.save_model(final, processor)
        write_card(run.path, final.config, plan, log)
        if plan.export_graph and is_exportable(final):
            export_model(final, run.path / "model.onnx", int8=True)
        if plan.push_to_hub:
            push_folder(run.path, plan.push_to_hub, plan.hub_private_repo)
    # If the wrapper outlived the process group, it would free that while holding the GIL, which Gloo's threads need.
    del wrapped
    accelerator.free_memory()
    accelerator.end_training()
    return run.path


def _accelerator(recipe: Recipe) -> Any:
    accelerate = require("accelerate", "train")
    precision: str | None = recipe.mixed_precision
    if precision == "auto":
        device = torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
        launched_with = os.environ.get("ACCELERATE_MIXED_PRECISION", "no")
        precision = launched_with if launched_with != "no" else "bf16" if has_bfloat16(device) else "no"
    available = [tracker.value for tracker in accelerate.tracking.get_available_trackers()]
    if missing := [name for name in recipe.report_to if name not in (*available, "all")]:
        raise InputError(f"--report_to {missing[0]}: that is no tracker, or its package is not installed")
    # The state is a singleton that would keep the precision of an earlier run in this process.
    accelerate.state.AcceleratorState._reset_state()
    return accelerate.Accelerator(
        cpu=not torch.accelerator.is_available(),
        mixed_precision=precision,
        gradient_accumulation_steps=recipe.gradient_accumulation_steps,
        log_with=list(recipe.report_to) or None,
        project_dir=recipe.output_dir,
        # An expert that no token chose gets no gradient.
        kwargs_handlers=[accelerate.DistributedDataParallelKwargs(find_unused_parameters=True)],
    )


def _load_data(
    recipe: Recipe, model: Any, processor: Any
) -> tuple[Batches | MetreBatches | RenderedBatches, list[Any]]:
    """The training batches, and the validation corpora."""
    if processor is None:  # It reads notes.
        return MetreBatches(recipe, with_chords=model.config.chord_size > 0), []
    labelled = model.config.transcribes
    conventions = model.config.label_conventions if recipe.conventions == "auto" else recipe.conventions
    model.config.conventions = conventions

    load = partial(load_corpus, labelled=labelled, skip_bad_files=recipe.skip_bad_files, conventions=conventions)

    def split(corpus: Any, name: str) -> Any:
        return corpus.select([index for index, its in enumerate(corpus["split"][:]) if its == name])

    if (recipe.sounds or recipe.choose_thresholds or recipe.export_graph) and model.config.model_type != "harmonic":
        raise InputError("--sounds, --choose_thresholds and --export_graph are for a harmonic model")
    if recipe.sounds:
        return RenderedBatches(recipe, len(model.config.history)), list(map(load, recipe.validation_data))
    corpora = [load(source, align=recipe.align) for source in recipe.data]
    training = [split(corpus, "train") for corpus in corpora]
    for source, corpus in zip(recipe.data, training):
        if not len(corpus):
            raise InputError(f"{source}: has no pieces in its training split")
    validation = [load(source) for source in recipe.validation_data] or [split(c, "validation") for c in corpora]
    batches = Batches(training, recipe, processor)
    segments = (batches.segment(np.random.default_rng([recipe.seed, 1, n])) for n in range(200))
    batches.extractor.fit(segment.waveform[: batches.extractor.segment_samples] for segment in segments)
    return batches, [corpus for corpus in validation if len(corpus) and labelled]


def _in_steps(recipe: Recipe, examples: float, processes: int) -> Recipe:
    per_step = recipe.batch_size * recipe.gradient_accumulation_steps * processes
    steps = recipe.max_steps or math.ceil(recipe.epochs * examples / per_step)
    return replace(
        recipe, max_steps=steps, warmup_steps=recipe.warmup_steps * (steps if recipe.warmup_steps < 1 else 1)
    )


def _optimizer_step(
    accelerator: Any, model: Any, optimizers: list[Any], loader: Any, recipe: Recipe, rate: float
) -> torch.Tensor:
    losses = []
    for _ in range(recipe.gradient_accumulation_steps):
        number, batch = next(loader)
        torch.manual_seed(int(np.random.default_rng([recipe.seed, 2, number]).integers(2**62)))
        with accelerator.accumulate(model):
            loss = model(**{name: tensor.to(accelerator.device) for name, tensor in batch.items()}).loss
            accelerator.backward(loss)
        losses.append(loss.detach())
    update_weights(accelerator, model, optimizers, recipe.max_grad_norm, rate)
    return torch.stack(losses).mean()
