"""The result of transcribing one recording."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError, MissingExtraError, require
from hf_mt3.files import StrPath
from hf_mt3.metre.corrections import Corrections
from hf_mt3.metre.estimation import estimate_metre
from hf_mt3.music.bars import Key
from hf_mt3.music.grid import DEFAULT_TEMPO, Grid, tempo_of
from hf_mt3.music.instruments import track_name
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.midi.writer import write_midi
from hf_mt3.music.note_files import json_content, write_csv, write_json
from hf_mt3.music.notes import Note, by_track, in_order
from hf_mt3.music.pictures import plot_instruments, save_figure
from hf_mt3.music.quantizing import quantized

SCORE_ENDING = ".musicxml"
OUTPUT_ENDINGS = (*MIDI_ENDINGS, ".json", ".csv", SCORE_ENDING)
_JSON_FIELDS = ("duration", "tempo", "beats", "downbeats", "time_signature", "key", "tuning")


def check_ending(path: StrPath) -> None:
    if Path(path).suffix.lower() not in OUTPUT_ENDINGS:
        raise InputError(f"{path}: the name must end in one of {', '.join(OUTPUT_ENDINGS)}, which chooses the format")
    if Path(path).suffix.lower() == SCORE_ENDING:
        require("music21", "score")


class Transcription(dict[str, Any]):
    """A dictionary, like other pipelines' results, that can also save and draw itself.

    - `notes`: the `Note`s, by onset.
    - `duration`: of the recording, in seconds.
    - `tempo`: beats per minute, as given or estimated; None if there is no clear pulse.
    - `beats`: their times in seconds; empty if there is no pulse, or if a constant tempo was given.
    - `downbeats`: the times at which bars start.
    - `time_signature`, `key`: such as "6/8" and "F# minor"; None if there is no pulse, or no pitched note.
    - `tuning`: how many cents the recording lies above A = 440 Hz; None for notes that came without audio.
    """

    @classmethod
    def from_notes(
        cls,
        notes: Iterable[Note],
        duration: float = 0.0,
        tempo: float | None = None,
        *,
        time_signature: str | tuple[int, int] | None = None,
        first_downbeat: float | None = None,
    ) -> "Transcription":
        """Finds the beats, the bars and the key.

        `time_signature` and `first_downbeat` (in seconds) correct the bars. A `tempo` alone is constant. With one of
        those two it settles half or double time, and the beats still follow the music.
        """
        corrections, notes = Corrections(tempo, time_signature, first_downbeat), in_order(notes)
        metre = estimate_metre(notes, corrections)
        beats = [] if tempo and not corrections.concern_bars else metre.beats
        return cls(
            notes=notes,
            duration=duration or max((note.offset for note in notes), default=0.0),
            tempo=round(tempo_of(beats), 2) if len(beats) > 1 else tempo,
            beats=beats,
            downbeats=metre.downbeats,
            time_signature=metre.time_signature and str(metre.time_signature),
            key=metre.key and str(metre.key),
            tuning=None,
        )

    def quantized(self) -> "Transcription":
        """A copy with the notes on the grid of its beats, triplets included."""
        return type(self)(self, notes=quantized(self["notes"], self._grid))

    def save(self, path: StrPath, title: str | None = None) -> None:
        """Write MIDI, JSON, CSV or MusicXML, as the name's ending says. A score's `title` is by default that name."""
        check_ending(path)
        ending = Path(path).suffix.lower()
        if ending == ".json":
            write_json(self.to_json(), path)
        elif ending == ".csv":
            write_csv(self["notes"], path)
        elif ending == SCORE_ENDING:
            from hf_mt3.notation.musicxml import write_musicxml

            write_musicxml(self._musicxml(Path(path).stem if title is None else title), path)
        else:
            write_midi(self["notes"], path, self._grid, self._key, exact_tempo=len(self["beats"]) < 2)

    def to_json(self) -> dict[str, Any]:
        """Plain dictionaries, lists and numbers, as in a JSON file."""
        return json_content(self["notes"], {name: self.get(name) for name in _JSON_FIELDS})

    def engrave(self, title: str = "") -> list[str]:
        """The score's pages as SVG. In a notebook, they show themselves."""
        require("music21", "score")
        from hf_mt3.notation.engraving import engraved

        return engraved(self._musicxml(title))

    def plot(self, path: StrPath | None = None) -> Any:
        """The piano roll as a matplotlib figure, also saved to `path` if there is one."""
        figure = plot_instruments(self["notes"], self["duration"])
        if path is not None:
            save_figure(figure, path)
        return figure

    def summary(self) -> str:
        tracks = sorted(by_track(self["notes"]).items(), key=lambda track: -len(track[1]))
        played = ", ".join(f"{track_name(*track)} {len(notes)}" for track, notes in tracks)
        pulse = (
            f"{self['tempo']:.0f} BPM" if self["tempo"] else f"no clear pulse, so a constant {DEFAULT_TEMPO:.0f} BPM"
        )
        tuning = f"tuned {self['tuning']:+.0f} cents" if abs(self.get("tuning") or 0) >= 10 else None
        fields = ", ".join(filter(None, [pulse, self.get("time_signature"), self.get("key"), tuning]))
        return f"{len(self['notes'])} notes in {self['duration']:.1f} s{f' ({played})' if played else ''}; {fields}"

    @property
    def _grid(self) -> Grid:
        return Grid.of(self["tempo"], self["beats"], self.get("downbeats") or (), self.get("time_signature"))

    @property
    def _key(self) -> Key | None:
        return Key.parse(self["key"]) if self.get("key") else None

    def _musicxml(self, title: str) -> str:
        from hf_mt3.notation.musicxml import musicxml

        return musicxml(self["notes"], self._grid, self._key or Key(), self["tempo"] or DEFAULT_TEMPO, title)

    def __repr__(self) -> str:
        return f"<Transcription: {self.summary()}>"

    def _repr_png_(self) -> bytes | None:
        picture = io.BytesIO()
        try:
            self.plot().savefig(picture, format="png")
        except MissingExtraError:
            return None
        return picture.getvalue()
