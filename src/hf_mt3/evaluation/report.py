"""A report on many recordings, as a paper needs it: means with intervals, counts, and a comparison of two systems."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from hf_mt3.evaluation.metrics import Metrics, mean_scores
from hf_mt3.music.instruments import CLASS_NAMES

REPORT_VERSION = 1
_RESAMPLINGS, _INTERVAL = 2000, (2.5, 97.5)
_COUNTS = ("true_notes", "found_notes", "true_instruments")
FILE_COLUMNS = ("onset_f1", "onset_offset_f1", "class_onset_f1", "parts_f1", "melody_f1", "drum_f1")

Scores = Mapping[str, Metrics]
"""By the recording's name."""


def report(scores: Scores, settings: Mapping[str, Any], baseline: Scores | None = None) -> dict[str, Any]:
    """Intervals hold 95 % of the means of recordings that are drawn with replacement. A comparison draws pairs."""
    means = {name: mean for name, mean in mean_scores(scores.values()).items() if not name.startswith(_COUNTS[:2])}
    intervals = {name: _interval(_resampled(scores, name)) for name in means}
    columns = {name: "drum_f1" if name == "drums" else f"onset_f1_{name}" for name in (*CLASS_NAMES, "other")}
    content = {
        "format_version": REPORT_VERSION,
        "version": version("hf-mt3"),
        "settings": dict(settings),
        "counts": {"files": len(scores)} | {name: _total(scores, name) for name in _COUNTS[:2]},
        "mean": means,
        "intervals": intervals,
        "instruments": {
            name: {"f1": means[column], "interval": intervals[column], "files": len(_values(scores, column))}
            | {"true_notes": _total(scores, f"true_notes_{name}")}
            for name, column in columns.items()
            if column in means
        },
        "files": dict(scores),
    }
    if baseline is not None:
        content["comparison"] = {name: found for name in means if (found := _compared(scores, baseline, name))}
    return content


def tables(content: Mapping[str, Any]) -> list[list[list[str]]]:
    """A report's tables as text, each with its header first."""

    def interval(bounds: list[float], form: str = ".3f") -> str:
        return f"{bounds[0]:{form}} to {bounds[1]:{form}}"

    files = [["File", "Notes", *FILE_COLUMNS]] + [
        [name, f"{its['true_notes']:.0f}", *(f"{its[key]:.3f}" if key in its else "-" for key in FILE_COLUMNS)]
        for name, its in content["files"].items()
    ]
    instruments = [["Instrument", "Files", "Notes", "F1", "95 % interval"]] + [
        [name, str(its["files"]), str(its["true_notes"]), f"{its['f1']:.3f}", interval(its["interval"])]
        for name, its in content["instruments"].items()
    ]
    if content["counts"]["files"] == 1 and "comparison" not in content:
        return [[["Score", "Value"], *([name, f"{mean:.3f}"] for name, mean in content["mean"].items())]]
    means = [["Score", f"Mean of {content['counts']['files']}", "95 % interval"]]
    means += [[name, f"{mean:.3f}", interval(content["intervals"][name])] for name, mean in content["mean"].items()]
    comparison = [["Against the baseline", "Difference", "95 % interval", "p"]] + [
        [name, f"{its['difference']:+.3f}", interval(its["interval"], "+.3f"), f"{its['p']:.3f}"]
        for name, its in content.get("comparison", {}).items()
    ]
    return [table for table in (files, instruments, means, comparison) if len(table) > 1]


def markdown(content: Mapping[str, Any]) -> str:
    def line(cells: list[str]) -> str:
        escaped = ("".join(f"\\{it}" if it in "\\|<>[]*`&" else it for it in " ".join(cell.split())) for cell in cells)
        return f"| {' | '.join(escaped)} |\n"

    about = [
        ["Setting", "Value"],
        ["version", content["version"]],
        *([key, str(it)] for key, it in content["settings"].items()),
    ]
    written = (map(line, [header, ["---"] * len(header), *rows]) for header, *rows in [*tables(content), about])
    return "\n".join(map("".join, written))


def _values(scores: Scores, name: str) -> list[float]:
    return [its[name] for its in scores.values() if name in its]


def _total(scores: Scores, name: str) -> int:
    return round(sum(_values(scores, name)))


def _resampled(scores: Scores, name: str) -> np.ndarray:
    """The metric's mean for each draw. The draws depend only on the number of recordings, so two systems share them."""
    values = np.array(_values(scores, name))
    weights = np.array(_values(scores, "true_instruments")) if name == "leakage_ratio" else np.ones(len(values))
    draws = np.random.default_rng(0).multinomial(len(values), np.full(len(values), 1 / len(values)), _RESAMPLINGS)
    return draws @ (values * weights) / (draws @ weights)


def _interval(means: np.ndarray) -> list[float]:
    return np.percentile(means, _INTERVAL).tolist()


def _compared(scores: Scores, baseline: Scores, name: str) -> dict[str, Any] | None:
    """`p` is the two-sided share of the draws in which the difference has the other sign, or none."""
    shared = [file for file, its in scores.items() if name in its and name in baseline.get(file, ())]
    if not shared:
        return None
    ours, theirs = ({file: its[file] for file in shared} for its in (scores, baseline))
    differences = _resampled(ours, name) - _resampled(theirs, name)
    p = min(1.0, 2 * float(min((differences <= 0).mean(), (differences >= 0).mean())) + 2.0 ** (1 - len(shared)))
    difference = mean_scores(ours.values())[name] - mean_scores(theirs.values())[name]
    return {"difference": difference, "interval": _interval(differences), "p": p}
