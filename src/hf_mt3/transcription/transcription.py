"""The result of transcribing one recording, or of loading a file of notes."""

import io
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError, MissingExtraError
from hf_mt3.expression.pedal import with_pedal
from hf_mt3.files import StrPath, write_file
from hf_mt3.metre.corrections import Corrections
from hf_mt3.music.bars import Key
from hf_mt3.music.grid import DEFAULT_TEMPO
from hf_mt3.music.layout import Layout
from hf_mt3.music.notes import Note, in_order
from hf_mt3.music.pictures import plot_instruments, save_figure
from hf_mt3.transcription import edits, formats, mending
from hf_mt3.transcription.fields import Fields, names_of_tracks
from hf_mt3.transcription.json_file import json_content
from hf_mt3.transcription.structure import completed, metre_network, with_bars


class Transcription(dict[str, Any]):
    """A dictionary, like other pipelines' results, that can also load, edit, save and draw itself.

    Times are in seconds. Every edit returns a new `Transcription`.

    Args:
        notes (`list[Note]`): By onset.
        duration (`float`): Of the recording.
        tempo (`float`): Beats per minute, as given or estimated; `None` if there is no clear pulse.
        beats (`list[float]`): Empty if there is no pulse, or if a constant tempo alone was given.
        downbeats (`list[float]`): Where bars start.
        time_signature (`str`): The main one, such as "6/8"; `None` if there is no pulse.
        time_signatures (`list[tuple]`): Each one's start and name.
        key (`str`): The main one, such as "F# minor"; `None` if no note has a pitch.
        keys (`list[tuple]`): Each one's start and name.
        sections (`list[tuple]`): Each one's start, end and name. Passages that return share a name.
        chords (`list[tuple]`): Each one's start, end and label in Harte's syntax, such as "Ab:maj7" or "C:maj/3".
        lyrics (`list[tuple]`): Each word's start, end and text, if they were asked for. `language` then has its code.
        tuning (`float`): How many cents the recording lies above A = 440 Hz; `None` for notes without audio.
        pedal (`list[tuple]`, *optional*): When the pedal goes down and up, and the track's program and part.
        pitch_bends (`list[tuple]`, *optional*): From when on, by how many cents, and the track's program and part.
        title (`str`, *optional*): Of the score.
        track_names (`list[tuple]`, *optional*): A name of the user's own, and the track's program and part.
        whole_score (`dict`, *optional*): What a part or an excerpt keeps of the score that it was taken from.

    Example:
        >>> from hf_mt3 import Transcription
        >>> result = Transcription.load("examples/demo.mid")
        >>> round(result["tempo"]), result["time_signature"], result["key"]
        (100, '4/4', 'C major')
        >>> result.only("bass").transposed(3).save("bass.musicxml")
    """

    _layout = Layout()
    _remark = ""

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
        metre_model: StrPath | None = None,
    ) -> "Transcription":
        """Finds the beats, the bars, the keys and the chords of any notes.

        Args:
            notes (`Iterable[Note]`): As long as they sound.
            duration (`float`, *optional*): By default, the end of the last note.
            tempo (`float`, *optional*): One constant tempo. If it comes with either of the next two and the music does
                not keep to it, the beats follow the music at about that tempo, with a warning.
            time_signature (`str`, *optional*): Such as "3/4". All bars get it.
            first_downbeat (`float`, *optional*): Where the first full bar starts.
            pedal (`bool`, *optional*): Also find a piano's sustain pedal, and end its notes with their keys.
            metre_model (`str` or `os.PathLike`, *optional*): The folder or graph of a metre model of your own.
        """
        corrections, fields = Corrections(tempo, time_signature, first_downbeat), {"notes": in_order(notes)}
        result = cls(completed(fields | {"duration": duration}, corrections, metre_network(metre_model)))
        return result.with_pedal(metre_model) if pedal else result

    @classmethod
    def load(cls, path: StrPath, *, metre_model: StrPath | None = None, **corrections: Any) -> "Transcription":
        """Reads all that a file holds, and estimates only what it lacks.

        Args:
            path (`str` or `os.PathLike`): JSON as `save` writes it, MIDI, MusicXML, or a table of notes.
            metre_model (`str` or `os.PathLike`, *optional*): As for `from_notes`.
            **corrections: `tempo`, `time_signature` or `first_downbeat`, which replace the file's own bars.
        """
        fields, typed = formats.read_fields(path)
        given = {name: value for name, value in corrections.items() if value is not None}
        return cls(completed(fields, Corrections(**typed | given), metre_network(metre_model)))

    def with_bars(self, *, metre_model: StrPath | None = None, **corrections: Any) -> "Transcription":
        """Finds the bars anew, with `from_notes`'s `tempo`, `time_signature` or `first_downbeat`. All else stays."""
        return self._edited(with_bars(self, Corrections(**corrections), metre_network(metre_model)))

    def only(self, *names: str | Iterable[str]) -> "Transcription":
        """Keeps the tracks of these classes, instruments or names, with the song's bars, bar numbers and chords."""
        return self._edited(edits.with_tracks(self, {it for name in names for it in edits.tracks_called(self, name)}))

    def transposed(self, semitones: int) -> "Transcription":
        """Moves the notes, the chords and the keys, but not the drums."""
        return self._edited(edits.transposed(self, semitones))

    def in_key(self, key: str) -> "Transcription":
        """Corrects the key, such as to "G major", and with it the spelling. No note changes its pitch."""
        return self._edited(edits.in_key(self, Key.parse(key)))

    def bars(self, first: int, last: int | None = None) -> "Transcription":
        """Keeps the score's bars from `first` to `last`, or to its end. They start at time 0 and keep their numbers."""
        return self._edited(edits.excerpt(self, first, last))

    def quantized(self) -> "Transcription":
        """Puts the notes on the grid of the beats, triplets included. The pedal, bends and words move with them."""
        return self._edited(edits.quantized(self))

    def with_pedal(self, metre_model: StrPath | None = None) -> "Transcription":
        """Finds a piano's sustain pedal, and ends its notes with their keys. A pedal that is known already stays."""
        if self.get("pedal"):
            return self._edited(self)
        notes, pedal = with_pedal(self["notes"], metre_network(metre_model))
        return self._edited(self | {"notes": notes, "pedal": pedal})

    def with_lyrics(self, text: str) -> "Transcription":
        """Replaces the words that were heard by the true ones, which keep their timing. Headings are understood."""
        return self._edited(edits.with_lyrics(self, text))

    def without_chords(self) -> "Transcription":
        """Leaves the chords out."""
        return self._edited(self | {"chords": []})

    def titled(self, title: str) -> "Transcription":
        """Gives the score a title."""
        return self._edited(self | {"title": title})

    def with_track_name(self, track: tuple[int, int], name: str) -> "Transcription":
        """Gives a name of your own to a track, which is a `Note.track`."""
        return self._edited(edits.with_track_name(self, track, name))

    def with_track_moved(self, track: tuple[int, int], program: int, part: int = 0) -> "Transcription":
        """Gives a pitched track to another instrument. If that program and part have notes, the two are merged."""
        return self._edited(edits.with_track_moved(self, track, (program, part)))

    def without_track(self, track: tuple[int, int]) -> "Transcription":
        """Deletes a track, with its pedal and bends. The words stay."""
        kept = edits.with_tracks(self, set(names_of_tracks(self)) - {track})
        return self._edited({name: kept[name] for name in self} | {"lyrics": self["lyrics"]})

    def with_notes(
        self, changes: Mapping[Note, Note | None] | None = None, added: Iterable[Note] = ()
    ) -> "Transcription":
        """Replaces each note in `changes` by another, or by `None` to delete it. Its word and bends move with it."""
        return self._edited(mending.with_notes(self, changes or {}, added))

    def with_chord(self, start: float, end: float, chord: str) -> "Transcription":
        """Sets the chord of these seconds, typed as on a lead sheet ("Am7/G") or in Harte's syntax. "" is no chord."""
        return self._edited(mending.with_chord(self, start, end, chord))

    def with_word(self, start: float, end: float, text: str) -> "Transcription":
        """Replaces the words that start within these seconds. Several words share the time, and "" deletes."""
        return self._edited(mending.with_word(self, start, end, text))

    def laid_out(self, **layout: Any) -> "Transcription":
        """Sets the layout that `save`, `to_bytes` and `engrave` follow unless they are told otherwise."""
        result = self._edited(self)
        result._layout = replace(self._layout, **layout)
        return result

    def save(self, path: StrPath, title: str | None = None, **layout: Any) -> None:
        """Writes the file whole, or leaves an earlier one as it was.

        Args:
            path (`str` or `os.PathLike`): Its ending chooses the format: .mid, .musicxml, .pdf, .cho, .json or .csv.
            title (`str`, *optional*): Of a score. By default the result's own, or else the file's name.
            hands (`bool`, *optional*): In MIDI, a piano gets a track for each hand.
            whole_bars (`bool`, *optional*): MIDI starts with a whole bar, and its notes are `daw_offset()` later.
            transposed (`bool`, *optional*): In a score, each part is written as its instrument reads it.
            tabs (`bool`, *optional*): Guitars and basses also get a tablature.
            strings (`str`, *optional*): A tablature's open strings, such as "D2 A2 D3 G3 B3 E4".
            capo (`int`, *optional*): The fret from which a guitar's tablature counts.
            lead_sheet (`bool`, *optional*): The score has only the melody, the chords and any words.
        """
        ending = formats.ending_of(path)
        try:
            content = self.to_bytes(
                ending, (self.get("title") or Path(path).stem) if title is None else title, **layout
            )
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        write_file(path, content)

    def to_bytes(self, format: str, title: str | None = None, **layout: Any) -> bytes:
        """The content of a file in a format such as "mid" or "pdf". The other arguments are those of `save`."""
        ending, title = formats.ending_of(f"output.{format.lstrip('.')}"), self.get("title") if title is None else title
        return formats.file_content(self, ending, replace(self._layout, **layout), title or "")

    def to_json(self) -> dict[str, Any]:
        """Plain dictionaries, lists and numbers, as in a JSON file."""
        return json_content(self)

    def daw_offset(self) -> float:
        """The second at which the recording must start in a DAW, beside MIDI that was saved with `whole_bars`."""
        return edits.lead_in(self)

    def engrave(self, title: str = "", **layout: Any) -> list[str]:
        """The score's pages as SVG, which a notebook shows. The arguments are those of `save`."""
        from hf_mt3.notation.engraving import engraved

        return engraved(self.to_bytes("musicxml", title or None, **layout).decode())

    def plot(self, path: StrPath | None = None) -> Any:
        """The piano roll as a matplotlib figure, also saved to `path` if there is one."""
        figure = plot_instruments(self["notes"], self["duration"])
        if path is not None:
            save_figure(figure, path)
        return figure

    def summary(self) -> str:
        """One line: the tracks with their numbers of notes, the tempo, the time signature and the key."""
        names, counts = names_of_tracks(self), Counter(note.track for note in self["notes"])
        played = ", ".join(f"{names[track]} {counts[track]}" for track in sorted(names, key=lambda it: -counts[it]))
        no_pulse = f"no clear pulse, so a constant {DEFAULT_TEMPO:.0f} BPM" if self["notes"] else None
        pulse = f"{self['tempo']:.0f} BPM" if self["tempo"] else no_pulse
        tuning = f"tuned {self['tuning']:+.0f} cents" if abs(self.get("tuning") or 0) >= 10 else None
        words = f"{len(self['lyrics'])} words" if "language" in self else None
        details = ", ".join(filter(None, [pulse, self.get("time_signature"), self.get("key"), tuning, words]))
        notes = f"{len(self['notes'])} notes in {self['duration']:.1f} s{f' ({played})' if played else ''}"
        return "; ".join(filter(None, [notes, details, self._remark]))

    def _edited(self, fields: Fields) -> "Transcription":
        """A result with these fields, which shares no list with this one, and has its layout and remark."""
        result = type(self)({name: list(it) if isinstance(it, list) else it for name, it in fields.items()})
        vars(result).update(vars(self))
        return result

    def __repr__(self) -> str:
        return f"<Transcription: {self.summary()}>"

    def _repr_png_(self) -> bytes | None:
        picture = io.BytesIO()
        try:
            self.plot().savefig(picture, format="png")
        except MissingExtraError:
            return None
        return picture.getvalue()
