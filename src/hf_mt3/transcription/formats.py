"""The file formats of a transcription, by their endings."""

from pathlib import Path
from typing import Any

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.music.layout import Layout
from hf_mt3.music.midi.reader import MIDI_ENDINGS
from hf_mt3.music.midi.writer import midi_bytes
from hf_mt3.music.note_files import MUSICXML_ENDINGS, TABLE_ENDINGS, csv_text, read_notes
from hf_mt3.music.notes import sustained
from hf_mt3.notation.chordpro import chordpro
from hf_mt3.transcription.edits import from_a_bar_line
from hf_mt3.transcription.fields import Fields, piece_of
from hf_mt3.transcription.json_file import json_text, read_json_fields
from hf_mt3.transcription.midi_file import read_midi_fields

SCORE_ENDINGS = (".musicxml", ".pdf")
OUTPUT_ENDINGS = (*MIDI_ENDINGS, ".json", ".csv", ".cho", *SCORE_ENDINGS)


def ending_of(path: StrPath) -> str:
    """The ending of an output's name, once it is known to be one that can be written."""
    if (ending := Path(path).suffix.lower()) not in OUTPUT_ENDINGS:
        raise InputError(f"{path}: the name must end in one of {', '.join(OUTPUT_ENDINGS)}, which chooses the format")
    return ending


def file_content(fields: Fields, ending: str, layout: Layout, title: str) -> bytes:
    if ending in MIDI_ENDINGS:
        return midi_bytes(piece_of(from_a_bar_line(fields) if layout.whole_bars else fields), layout.hands)
    if ending == ".json":
        return json_text(fields).encode(errors="replace")
    if ending == ".csv":  # A table has no pedal, so its notes last for as long as they sound.
        return csv_text(sustained(fields["notes"], fields.get("pedal") or ())).encode()
    if ending == ".cho":
        return chordpro(piece_of(fields), fields.get("lyrics") or (), title).encode(errors="replace")

    from hf_mt3.notation.engraving import pdf_bytes
    from hf_mt3.notation.xml.document import musicxml

    score = musicxml(piece_of(fields), layout, title)
    return pdf_bytes(score, title) if ending == ".pdf" else score.encode()


def read_fields(path: StrPath) -> tuple[Fields, dict[str, Any]]:
    """The fields that a file holds, and the corrections of the bars that were typed into it."""
    ending = Path(path).suffix.lower()
    if ending == ".json":
        return read_json_fields(path)
    if ending in MUSICXML_ENDINGS:
        from hf_mt3.transcription.musicxml_file import read_musicxml_fields

        return read_musicxml_fields(path), {}
    return {"notes": read_notes(path)} if ending in TABLE_ENDINGS else read_midi_fields(path), {}
