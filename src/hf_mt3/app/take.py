"""What the page keeps of a visitor's recording."""

import base64
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import soundfile

from hf_mt3.audio.recording import Recording
from hf_mt3.errors import InputError
from hf_mt3.music.instruments import INSTRUMENT_NAMES, track_name
from hf_mt3.music.notes import DRUMS, by_track
from hf_mt3.music.tables import number_in
from hf_mt3.notation.engraving import engraved
from hf_mt3.transcriber.transcriber import Transcriber
from hf_mt3.transcription.transcription import Transcription

MAX_MINUTES = 30
_PLAYBACK_RATE = 32_000

transcriber = lru_cache(maxsize=2)(Transcriber)


@dataclass(frozen=True)
class Take:
    name: str
    audio: Path
    """As a WAV file, which every browser plays and seeks exactly, on the same clock as the notes."""
    heard: Transcription
    """With the visitor's changes to the tracks."""
    corrections: dict[str, Any] = field(default_factory=dict)
    """Of the bars."""
    quantize: bool = False
    layout: tuple[str, ...] = ()
    """The flags of `Transcription.save` that are set."""

    @classmethod
    def of(
        cls, path: Path, model: Transcriber, options: dict[str, Any], folder: Path, report: Callable[..., None]
    ) -> "Take":
        recording, result = Recording(path, max_seconds=60 * MAX_MINUTES), None
        for progress in model.follow([recording], **options):
            if progress.error:
                raise progress.error
            report(min(1, progress.seconds / (recording.duration or math.inf)), desc="Transcribing")
            result = progress.result
        assert result is not None
        with soundfile.SoundFile(folder / "original.wav", "w", _PLAYBACK_RATE, 1) as copy:
            for block in recording.blocks(_PLAYBACK_RATE):
                copy.write(block.clip(-1, 1))
        return cls(path.name, folder / "original.wav", result)

    @cached_property
    def result(self) -> Transcription:
        result = self.heard.with_bars(**self.corrections) if self.corrections else self.heard
        return result.quantized() if self.quantize else result

    @property
    def tracks(self) -> dict[str, tuple[int, int]]:
        """Those with pitches, by name."""
        return {track_name(*track): track for track in by_track(self.heard["notes"]) if track[0] != DRUMS}

    def corrected(self, signature: str, downbeat: str, tempo: str, quantize: bool) -> "Take":
        """From the page's fields, of which any may be empty."""
        bars = {"tempo": _number(tempo), "time_signature": signature or None, "first_downbeat": _number(downbeat)}
        return replace(self, corrections=bars, quantize=quantize)

    def with_track_renamed(self, name: str, new_name: str) -> "Take":
        """To the name of an instrument. If a track has that name already, the two are merged."""
        if name not in self.tracks or new_name not in (*self.tracks, *INSTRUMENT_NAMES[:DRUMS]):
            raise InputError("Choose a track, and what it should become.")
        target = self.tracks.get(new_name) or (INSTRUMENT_NAMES.index(new_name), 0)
        return replace(self, heard=self.heard.with_track_moved(self.tracks[name], *target))

    def saved(self, folder: Path, ending: str) -> Path:
        title = Path(self.name).stem
        file = folder / ((re.sub(r"[^\w .-]", "_", title)[:60].lstrip(".") or "music") + ending)
        self.result.save(file, title, **dict.fromkeys(self.layout, True))
        return file

    @staticmethod
    def pages_as_html(musicxml: Path) -> str:
        """As pictures, in which no title can run a script."""
        pages = (base64.b64encode(page.encode()).decode() for page in engraved(musicxml.read_text(encoding="utf-8")))
        return (
            "<div>"
            + "".join(f'<img alt="A page of the score" src="data:image/svg+xml;base64,{p}">' for p in pages)
            + "</div>"
        )


def _number(text: str | None) -> float | None:
    if not text or not text.strip():
        return None
    if math.isnan(value := number_in(text)):
        raise InputError(f"'{text[:20]}' is not a number")
    return value
