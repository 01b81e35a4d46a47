"""Many short pieces as a training corpus: arrangements, and real recordings with players around them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from hf_mt3.data.stems import Stem
from hf_mt3.data.synthesis.arranger import KINDS, Arranger
from hf_mt3.data.synthesis.dsp import gain, pick, rms
from hf_mt3.data.synthesis.excerpts import draw_excerpt
from hf_mt3.data.synthesis.library import SoundLibrary
from hf_mt3.data.synthesis.noises import foot_tapping
from hf_mt3.data.synthesis.orchestration import Parts
from hf_mt3.data.synthesis.performance import perform, sequence
from hf_mt3.data.synthesis.rendering import Rendering, render_parts
from hf_mt3.errors import InputError, check_choice
from hf_mt3.files import StrPath, atomic_file
from hf_mt3.music.instruments import CLASS_NAMES
from hf_mt3.music.note_files import ANNOTATED_FILE

PIECE_SECONDS = 12.0
"""Short pieces give the most timbres and rooms for an hour of audio."""

_OVER_MUSIC = {"singing-over-music": ("singing",), "drums-over-music": ("singing", "drums")}
"""Kinds of piece with real music in them, and the classes whose notes are then still all known."""
_RECORDED_KINDS = {"recording": 0.42, "recorded-singing": 0.1, "singing-over-music": 0.26, "drums-over-music": 0.22}
"""The kinds of piece that have real recordings in them, each with its share."""
_RECORDING_CHANCE = 0.17
_BLEED_CHANCE, _TAPPING_CHANCE = 0.06, 0.2
_LEAD_IN_CHANCE = 0.75
_SEQUENCED_CHANCE = 0.2


def render_corpus(
    midi_files: Sequence[Path],
    folder: Path,
    sounds: StrPath | None,
    pieces: int,
    seed: int,
    stems: bool,
    only: str | None,
) -> Iterator[Path]:
    """Write re-orchestrated excerpts and generated pieces, yielding each. Those already there are kept."""
    check_choice("kind of piece", only, [*KINDS, *_RECORDED_KINDS])
    studio = Studio(SoundLibrary(sounds), Arranger(midi_files, PIECE_SECONDS))
    if only in _OVER_MUSIC:
        with atomic_file(folder / ANNOTATED_FILE) as draft:
            draft.write_text("\n".join(_OVER_MUSIC[only]) + "\n")
    for index in range(pieces):
        path = folder / f"{seed}-{index:06}.flac"
        if not path.exists():
            studio.draw(np.random.default_rng([seed, index]), only).save(path, stems=stems)
        yield path


def annotated_classes(kind: str) -> Sequence[str]:
    """The instrument classes whose notes are all known in this kind of piece."""
    return _OVER_MUSIC.get(kind, CLASS_NAMES)


class Studio:
    """Draws whole pieces: the arranger's parts and the library's recordings, played and mixed."""

    def __init__(self, library: SoundLibrary, arranger: Arranger) -> None:
        self.library, self.arranger = library, arranger

    def draw_kind(self, rng: Generator, is_recorded: bool) -> str:
        """Draws a kind of piece. With `is_recorded`, it is one that has real audio in it, if the library holds any."""
        library = self.library
        material = (library.recordings, library.singers, any(library.music.values()), library.music["no-drums"])
        recorded = {kind: share for (kind, share), found in zip(_RECORDED_KINDS.items(), material) if found}
        shares = recorded if is_recorded and recorded else KINDS
        return str(rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values()))))

    def draw(self, rng: Generator, kind: str | None = None) -> Rendering:
        piece = self._piece(rng, kind)
        if len(piece.stems) != 1 or kind in _OVER_MUSIC:
            return piece
        if (draw := rng.random()) < _BLEED_CHANCE:
            other_room = self._piece(rng, None).waveform
            unlabelled = other_room * np.float32(gain(-rng.uniform(32, 50)) / rms(other_room))
        elif draw < _BLEED_CHANCE + _TAPPING_CHANCE and not any(note.is_drum for note in piece.notes):
            unlabelled = foot_tapping(len(piece.waveform), rng) * np.float32(gain(-rng.uniform(8, 26)))
        else:
            return piece
        return replace(piece, waveform=(piece.waveform + np.float32(rms(piece.waveform)) * unlabelled).clip(-1, 1))

    def _piece(self, rng: Generator, kind: str | None) -> Rendering:
        if kind == "recording" or (not kind and self.library.recordings and rng.random() < _RECORDING_CHANCE):
            recorded = self._recorded(list(self.library.recordings.values()), rng)
            return self._rendered(self.arranger.around(recorded.notes, rng), rng, recorded)
        if kind == "recorded-singing":
            return self._rendered([], rng, self._recorded(self.library.singers, rng))
        if kind == "singing-over-music":
            return self._singing_over_music(rng)
        if kind == "drums-over-music":
            drums = self.arranger.draw(rng, "drums") if rng.random() < 0.8 else []
            return self._rendered(drums, rng, self._recorded([self.library.music["no-drums"]], rng))
        # Most recordings start with their own noise, which a model would otherwise take for a faint hi-hat.
        lead_in = rng.uniform(0, self.arranger.seconds / 8) * (rng.random() < _LEAD_IN_CHANCE)
        return self._rendered([[note.moved(lead_in) for note in part] for part in self.arranger.draw(rng, kind)], rng)

    def _singing_over_music(self, rng: Generator) -> Rendering:
        music, draw = self._recorded(list(self.library.music.values()), rng), rng.random()
        if draw < 0.45 and self.library.singers:
            return self._rendered([], rng, music, self._recorded(self.library.singers, rng))
        return self._rendered(self.arranger.draw(rng, "singing")[:1] if draw < 0.88 else [], rng, music)

    def _recorded(self, folders: list[list[Path]], rng: Generator) -> Stem:
        if not (folders := [files for files in folders if files]):
            raise InputError("this kind of piece needs real recordings among the --sounds; see docs/data.md")
        return draw_excerpt(pick(rng, pick(rng, folders)), self.arranger.seconds, rng)

    def _rendered(self, parts: Parts, rng: Generator, *recorded: Stem) -> Rendering:
        if parts:
            parts = sequence(parts) if rng.random() < _SEQUENCED_CHANCE else perform(parts, rng)
        return render_parts(parts, self.library, self.arranger.seconds, rng, recorded)
