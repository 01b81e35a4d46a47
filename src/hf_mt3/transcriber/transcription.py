"""The result of transcribing one recording."""

import copy
import io
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError, MissingExtraError
from hf_mt3.expression.pedal import with_pedal
from hf_mt3.files import StrPath, atomic_file
from hf_mt3.lyrics.underlay import set_to_notes
from hf_mt3.metre.chords import find_chords
from hf_mt3.metre.corrections import Corrections
from hf_mt3.metre.estimation import estimate_structure
from hf_mt3.music.bars import Key
from hf_mt3.music.grid import DEFAULT_TEMPO, Grid, tempo_of
from hf_mt3.music.instruments import track_name
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.midi.writer import write_midi
from hf_mt3.music.note_files import json_content, write_csv, write_json
from hf_mt3.music.notes import Note, by_track, in_order, sung_melody
from hf_mt3.music.pictures import plot_instruments, save_figure
from hf_mt3.music.piece import Layout, Piece
from hf_mt3.music.quantizing import quantized

SCORE_ENDING = ".musicxml"
OUTPUT_ENDINGS = (*MIDI_ENDINGS, ".json", ".csv", SCORE_ENDING)
_JSON_FIELDS = ("duration", "tempo", "beats", "downbeats", "time_signature", "key", "tuning")
_JSON_TABLES = ("time_signatures", "keys", "chords", "lyrics", "pedal", "pitch_bends")


def check_ending(path: StrPath) -> None:
    if Path(path).suffix.lower() not in OUTPUT_ENDINGS:
        raise InputError(f"{path}: the name must end in one of {', '.join(OUTPUT_ENDINGS)}, which chooses the format")


class Transcription(dict[str, Any]):
    """A dictionary, like other pipelines' results, that can also save and draw itself. Times are in seconds.

    Args:
        notes (`list[Note]`): By onset.
        duration (`float`): Of the recording.
        tempo (`float`): Beats per minute, as given or estimated; `None` if there is no clear pulse.
        beats (`list[float]`): Empty if there is no pulse, or if a constant tempo was given.
        downbeats (`list[float]`): Where bars start.
        time_signature (`str`): The main one, such as "6/8"; `None` if there is no pulse.
        time_signatures (`list[tuple]`): Each one's start and name.
        key (`str`): The main one, such as "F# minor"; `None` if no note has a pitch.
        keys (`list[tuple]`): Each one's start and name.
        chords (`list[tuple]`): Each one's start, end and label in Harte's syntax, such as "Ab:maj7" or "C:maj/3".
        lyrics (`list[tuple]`): Each word's start, end and text, if they were asked for. `language` then has its code.
        tuning (`float`): How many cents the recording lies above A = 440 Hz; `None` for notes without audio.
        pedal (`list[tuple]`, *optional*): When the pedal goes down and up, and the track's program and part.
        pitch_bends (`list[tuple]`, *optional*): From when on, by how many cents, and the track's program and part.

    Example:
        >>> from hf_mt3 import Transcription, read_notes
        >>> result = Transcription.from_notes(read_notes("examples/demo.mid"))
        >>> round(result["tempo"]), result["time_signature"], result["key"]
        (100, '4/4', 'C major')
        >>> result.save("demo.musicxml", lead_sheet=True)
    """

    _layout = Layout()
    """The transcriber's options of those names, which `save` and `engrave` follow unless they are told otherwise."""

    @classmethod
    def from_notes(
        cls,
        notes: Iterable[Note],
        duration: float = 0.0,
        tempo: float | None = None,
        *,
        time_signature: str | tuple[int, int] | None = None,
        first_downbeat: float | None = None,
        pedal: bool = False,
    ) -> "Transcription":
        """Finds the beats, the bars, the keys and the chords of any notes.

        Args:
            notes (`Iterable[Note]`): As long as they sound.
            duration (`float`, *optional*): By default, the end of the last note.
            tempo (`float`, *optional*): Alone, a constant tempo. With either of the next two, it settles half or double
                time, and the beats still follow the music.
            time_signature (`str`, *optional*): Such as "3/4". All bars get it.
            first_downbeat (`float`, *optional*): Where the first full bar starts.
            pedal (`bool`, *optional*): Also find a piano's sustain pedal, and end its notes with their keys.
        """
        corrections, notes = Corrections(tempo, time_signature, first_downbeat), in_order(notes)
        found = estimate_structure(notes, corrections)
        beats = [] if tempo and not corrections.concern_bars else found.beats
        duration = duration or max((note.offset for note in notes), default=0.0)
        keys, signatures = ([(time, str(it)) for time, it in its] for its in (found.keys, found.time_signatures))
        result = cls(
            notes=notes,
            duration=duration,
            tempo=round(tempo_of(beats), 2) if len(beats) > 1 else tempo,
            beats=beats,
            downbeats=found.downbeats,
            time_signature=_longest(signatures, duration),
            time_signatures=signatures,
            key=_longest(keys, duration),
            keys=keys,
        )
        result.update(chords=find_chords(notes, result._grid, found.keys), lyrics=[], tuning=None)
        if pedal:
            result["notes"], result["pedal"] = with_pedal(notes)
        return result

    def quantized(self) -> "Transcription":
        """A copy with the notes on the grid of its beats, triplets included."""
        result = copy.copy(self)
        result["notes"] = quantized(self["notes"], self._grid)
        return result

    def save(self, path: StrPath, title: str | None = None, **layout: bool) -> None:
        """Writes the file whole, or leaves an earlier one as it was.

        Args:
            path (`str` or `os.PathLike`): Its ending chooses the format: .mid, .musicxml, .json or .csv.
            title (`str`, *optional*): Of a score. By default, the file's name.
            hands (`bool`, *optional*): In MIDI, a piano gets a track for each hand.
            transposed (`bool`, *optional*): In a score, each part is written as its instrument reads it.
            tabs (`bool`, *optional*): Guitars and basses also get a tablature.
            lead_sheet (`bool`, *optional*): The score has only the melody, the chords and any words.
        """
        check_ending(path)
        ending, chosen = Path(path).suffix.lower(), replace(self._layout, **layout)
        if ending == ".json":
            write_json(self.to_json(), path)
        elif ending == ".csv":
            write_csv(self["notes"], path)
        elif ending == SCORE_ENDING:
            text = self._musicxml(Path(path).stem if title is None else title, chosen)
            with atomic_file(path) as draft:
                draft.write_text(text, encoding="utf-8")
        else:
            write_midi(self._piece, path, chosen.hands)

    def to_json(self) -> dict[str, Any]:
        """Plain dictionaries, lists and numbers, as in a JSON file."""
        fields = {name: self.get(name) for name in (*_JSON_FIELDS, *["language"] * ("language" in self))}
        tables = {name: list(map(list, self[name])) for name in _JSON_TABLES if name in self}
        return json_content(self["notes"], fields | tables)

    def engrave(self, title: str = "", **layout: bool) -> list[str]:
        """The score's pages as SVG, which a notebook shows. The arguments are those of `save`."""
        from hf_mt3.notation.engraving import engraved

        return engraved(self._musicxml(title, replace(self._layout, **layout)))

    def plot(self, path: StrPath | None = None) -> Any:
        """The piano roll as a matplotlib figure, also saved to `path` if there is one."""
        figure = plot_instruments(self["notes"], self["duration"])
        if path is not None:
            save_figure(figure, path)
        return figure

    def summary(self) -> str:
        """One line: the tracks with their numbers of notes, the tempo, the time signature and the key."""
        tracks = sorted(by_track(self["notes"]).items(), key=lambda track: -len(track[1]))
        played = ", ".join(f"{track_name(*track)} {len(notes)}" for track, notes in tracks)
        pulse = (
            f"{self['tempo']:.0f} BPM" if self["tempo"] else f"no clear pulse, so a constant {DEFAULT_TEMPO:.0f} BPM"
        )
        tuning = f"tuned {self['tuning']:+.0f} cents" if abs(self.get("tuning") or 0) >= 10 else None
        words = f"{len(self['lyrics'])} words" if "language" in self else None
        details = ", ".join(filter(None, [pulse, self.get("time_signature"), self.get("key"), tuning, words]))
        return f"{len(self['notes'])} notes in {self['duration']:.1f} s{f' ({played})' if played else ''}; {details}"

    def _changes(self, field: str) -> list[tuple[float, str]]:
        """Of the key or the time signature. Whoever has set the main one by hand means it for the whole piece."""
        changes, main = self.get(f"{field}s") or [], self.get(field)
        return changes if main in [name for _, name in changes] else [(0.0, main)] if main else []

    @property
    def _grid(self) -> Grid:
        return Grid.of(self["tempo"], self["beats"], self.get("downbeats") or (), self._changes("time_signature"))

    @property
    def _piece(self) -> Piece:
        words = self.get("lyrics")
        return Piece(
            self["notes"],
            self._grid,
            has_exact_tempo=len(self["beats"]) < 2,
            keys=[(seconds, Key.parse(name)) for seconds, name in self._changes("key")],
            syllables=set_to_notes(words, sung_melody(self["notes"]), self.get("language")) if words else {},
            **{name: self.get(name) or () for name in ("chords", "pedal", "pitch_bends")},
        )

    def _musicxml(self, title: str, layout: Layout) -> str:
        from hf_mt3.notation.xml.document import musicxml

        return musicxml(self._piece, layout, title)

    def __repr__(self) -> str:
        return f"<Transcription: {self.summary()}>"

    def _repr_png_(self) -> bytes | None:
        picture = io.BytesIO()
        try:
            self.plot().savefig(picture, format="png")
        except MissingExtraError:
            return None
        return picture.getvalue()


def _longest(changes: list[tuple[float, str]], duration: float) -> str | None:
    """The name that holds for the most seconds."""
    milliseconds = Counter[str]()
    for (start, name), end in zip(changes, [*(start for start, _ in changes[1:]), duration]):
        milliseconds[name] += round(1000 * min(end - start, 1e9))
    return max(milliseconds, key=milliseconds.__getitem__, default=None)
