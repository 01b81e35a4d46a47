"""Piano rolls, drawn without pyplot so that they work in servers and threads."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError, require
from hf_mt3.files import StrPath, atomic_file
from hf_mt3.music.instruments import DRUM_CLASS_INDEX, DRUM_CLASSES, track_name
from hf_mt3.music.notes import Note, by_track

PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg")
_COLOURS = (
    *("#2f6fdd", "#e8710a", "#1e9e5a", "#d6336c", "#8250df", "#0aa5b8", "#b58900", "#8c564b", "#e377c2", "#6b8e23"),
    *("#17356b", "#ffb070", "#8fd6a8", "#7a1030", "#c5b0f0", "#98dde6"),
)
_DRUM_COLOUR = "#444b55"
_DRUM_ROWS = [name.replace("_", " ") for name in (*DRUM_CLASSES, "other")]


def coloured_tracks(notes: Sequence[Note]) -> list[tuple[tuple[tuple[int, int], list[Note]], str]]:
    tracks = by_track(notes).items()
    return [(track, _DRUM_COLOUR if track[1][0].is_drum else colour) for track, colour in zip(tracks, cycle(_COLOURS))]


def plot_instruments(notes: Sequence[Note], duration: float = 0.0) -> Any:
    """A matplotlib figure with a colour for each track."""
    layers = {track_name(*track): (colour, played) for (track, played), colour in coloured_tracks(notes)}
    return plot_layers(layers, duration)


def plot_layers(layers: Mapping[str, tuple[str, Sequence[Note]]], duration: float = 0.0) -> Any:
    """A figure of named layers, each a colour and its notes. Drums get their own panel below the pitches."""
    figures, shapes, patches = (require(f"matplotlib.{name}", "plot") for name in ("figure", "collections", "patches"))
    everything = [note for _, notes in layers.values() for note in notes]
    pitches = [note.pitch for note in everything if not note.is_drum]
    drum_rows = sorted({_drum_row(note) for note in everything if note.is_drum})
    end = max(duration, *(note.offset for note in everything), 1.0)

    heights = [4.0] * (bool(pitches) or not drum_rows) + [0.4 + 0.17 * len(drum_rows)] * bool(drum_rows)
    figure = figures.Figure(figsize=(min(24, max(11, end / 8)), sum(heights) + 1), dpi=110, layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    for colour, notes in layers.values():
        bars = [_box(n.onset, max(n.offset, n.onset + end / 700), n.pitch, 0.45) for n in notes if not n.is_drum]
        hits = [_box(n.onset, n.onset + end / 500, drum_rows.index(_drum_row(n)), 0.35) for n in notes if n.is_drum]
        edge = 0.4 if end < 120 else 0
        panels[0].add_collection(shapes.PolyCollection(bars, facecolors=colour, edgecolors="white", lw=edge, alpha=0.9))
        panels[-1].add_collection(shapes.PolyCollection(hits, facecolors=colour, lw=0))

    if pitches or not drum_rows:
        low, high = min(pitches, default=54) - 2, max(pitches, default=78) + 2
        low, high = min(low, high - 14), max(high, low + 14)
        octaves = range(-(-low // 12) * 12, high + 1, 12)
        panels[0].set(ylim=(low, high), yticks=octaves, yticklabels=[f"C{pitch // 12 - 1}" for pitch in octaves])
    if drum_rows:
        names = [_DRUM_ROWS[row] for row in drum_rows]
        panels[-1].set(ylim=(-0.6, len(names) - 0.4), yticks=range(len(names)), yticklabels=names)
    panels[-1].set(xlim=(0, end), xlabel="seconds")
    for panel in panels:
        panel.grid(color="#e6e8eb", linewidth=0.8)
        panel.set_axisbelow(True)
        panel.spines[:].set_color("#c8ccd2")
    handles = [patches.Patch(color=colour, label=f"{name} ({len(notes)})") for name, (colour, notes) in layers.items()]
    if handles:
        figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 5), frameon=False)
    else:
        panels[0].set_title("No notes were found")
    return figure


def save_figure(figure: Any, path: StrPath) -> None:
    if Path(path).suffix.lower() not in PICTURE_ENDINGS:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(PICTURE_ENDINGS)}")
    with atomic_file(path) as draft:
        figure.savefig(draft)


def _drum_row(note: Note) -> int:
    return DRUM_CLASS_INDEX.get(note.pitch, len(DRUM_CLASSES))


def _box(start: float, end: float, middle: float, half: float) -> list[tuple[float, float]]:
    return [(start, middle - half), (end, middle - half), (end, middle + half), (start, middle + half)]
