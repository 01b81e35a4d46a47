"""Notes from the tables of other tools. Where a column could mean two things, the message says how to settle it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath
from hf_mt3.music.instruments import instrument_named
from hf_mt3.music.notes import DRUM_SECONDS, DRUMS, Note
from hf_mt3.music.tables import Row, Table, number_in

_TIME_UNIT = r"(_?(in_)?(?P<unit>s|sec|secs|seconds?|ms|milliseconds?))?"
_HEADINGS = {
    "onset": rf"(note_?)?(onset|start|begin|time|beginn)(_?time)?{_TIME_UNIT}",
    "offset": rf"(note_?)?(offset|end|stop|ende)(_?time)?{_TIME_UNIT}",
    "duration": rf"(duration|length|dur|dauer){_TIME_UNIT}",
    "key": r"(midi_?)(pitch|note|key|number)?(_?number)?|(pitch|note|key)_?(midi|number|name)",
    "hertz": r"(frequency|freq|f0|frequenz)(_hz)?|((pitch|value)_)?(hz|hertz)",
    "pitch": r"pitch|note|key|value|tonhöhe",
    "velocity": r"(midi_?)?(velocity|vel)(_midi)?",
    "level": r"level|amplitude",
    "program": r"(midi_?)?program(_num(ber)?)?",
    "is_drum": r"is_?drums?",
    "instrument": r"instrument(_name)?",
    "part": r"part",
    "confidence": r"confidence",
    "pitch_bend": r"pitch_?bends?",
}
_PITCH_COLUMNS = ("key", "hertz", "pitch")
_TRUTH = dict.fromkeys(("true", "1", "yes", "wahr", "ja", "vrai", "verdadero", "vero", "waar"), True)
_TRUTH |= dict.fromkeys(("false", "0", "no", "falsch", "nein", "faux", "falso", "onwaar"), False)
_NOTE_NAME = re.compile(r"([A-Ga-g])([#♯]*|[b♭]*)(-?\d)")
_MUSICNET_COLUMNS, _MUSICNET_RATE = ("start_time", "end_time", "instrument", "note", "start_beat"), 44_100
_LATEST_SECONDS = 1e6
_ROWS_EXAMINED = 5000
_WAY_OUT = "add a first line that names the columns: onset, then offset or duration, and pitch_midi or frequency"


def read_note_table(path: StrPath) -> Iterator[Note]:
    """Reads a table with a header in any usual spelling, or without one as MIREX, Tony and Sonic Visualiser write
    it."""
    table = Table(path)
    headings = table.find_header(_is_header) or _guessed_headings(table)
    if set(_MUSICNET_COLUMNS) <= set(headings):
        return map(musicnet_note, table.rows(headings))
    roles = [_role(heading) for heading in headings]
    if twice := [role for role in roles if role and roles.count(role) > 1 and role not in _PITCH_COLUMNS]:
        raise InputError(f"{path}: several columns could be the {twice[0]}; rename or remove all but one")
    names = [role if role and roles.index(role) == place else f"_{place}" for place, role in enumerate(roles)]
    open_ended = roles[-1:] == ["pitch_bend"]  # Basic Pitch gives each of a note's bends a cell.
    if not {"key", "hertz"} & set(names) and _holds_hertz(table.rows(names, open_ended), path):
        names[names.index("pitch")] = "hertz"
    seconds = {role: 0.001 for role, heading in zip(roles, headings) if re.search(r"(_|time)(ms|millis\w+)$", heading)}
    return (_note(row, seconds) for row in table.rows(names, open_ended))


def musicnet_note(row: Row) -> Note:
    """MusicNet counts time in samples, and programs from 1."""
    onset, offset = (row.number(name) / _MUSICNET_RATE for name in ("start_time", "end_time"))
    return Note(onset, offset, row.midi_number("note"), program=row.midi_number("instrument", 1, 128) - 1)


def notes_of_rows(rows: Iterable[Row]) -> Iterator[Note]:
    """Whose columns have the names of a note's fields."""
    return (_note(row, {}) for row in rows)


@lru_cache(maxsize=256)
def _role(heading: str) -> str:
    return next((role for role, pattern in _HEADINGS.items() if re.fullmatch(pattern, heading)), "")


def _is_header(headings: Sequence[str]) -> bool:
    roles = set(map(_role, headings))
    return "onset" in roles and bool(roles & {"offset", "duration"}) and bool(roles & set(_PITCH_COLUMNS))


def _guessed_headings(table: Table) -> list[str]:
    rows = [cells for _, cells in islice(table.cells(), _ROWS_EXAMINED)]
    numbers = [[number_in(cell) for cell in cells[:3]] for cells in rows]
    if not rows or len(rows[0]) < 3 or any(map(math.isnan, numbers[0])):
        raise InputError(f"{table.path}: no header line with an onset, an offset and a pitch; {_WAY_OUT}")
    numbers = [row for row in numbers if len(row) == 3 and not any(map(math.isnan, row))]
    onsets, seconds, thirds = zip(*numbers)

    def are_pitches(values: Sequence[float]) -> bool:
        return min(values) >= 12

    def are_offsets(values: Sequence[float]) -> bool:
        """A pitch in their place would make the notes of a piece's start last a very long time."""
        lengths = sorted(value - onset for onset, value in zip(onsets, values))
        return lengths[0] >= 0 and lengths[len(lengths) // 2] < 12

    layouts = {
        ("onset", "offset", "pitch"): are_offsets(seconds) and are_pitches(thirds),
        ("onset", "duration", "pitch"): not are_pitches(seconds) and are_pitches(thirds) and not are_offsets(seconds),
        ("onset", "pitch", "duration"): are_pitches(seconds) and not are_offsets(thirds) and not are_pitches(thirds),
    }
    # Tony and Sonic Visualiser follow the duration with a level and a label.
    if are_pitches(seconds) and not are_pitches(thirds) and len(rows[0]) >= 5 and not any(rows[0][5:]):
        return ["onset", "pitch", "duration", "level", "label"]
    fitting = [layout for layout, fits in layouts.items() if fits]
    if len(fitting) != 1 or (
        len(rows[0]) > 3 and not all(0 <= number_in(cells[3]) <= 127 for cells in rows if cells[3:])
    ):
        raise InputError(
            f"{table.path}: it has no header, and a column could be an offset, a length or a pitch; {_WAY_OUT}"
        )
    fourth = ["level" if all(number_in(cells[3]) <= 1 for cells in rows if cells[3:]) else "velocity"]
    return [*fitting[0], *fourth[: len(rows[0]) - 3]]


def _holds_hertz(rows: Iterable[Row], path: StrPath) -> bool:
    """Whether a column that does not say so holds frequencies, and not keys."""
    values = [value for row in islice(rows, _ROWS_EXAMINED) if math.isfinite(value := number_in(row["pitch"]))]
    if all(value == round(value) for value in values):
        return bool(values) and sorted(values)[len(values) // 2] > 127
    if max(values) > 127:
        return True

    def are_near_keys(keys: Iterable[float], within: float) -> bool:
        return all(abs(key - round(key)) < within for key in keys)

    as_keys, as_hertz = are_near_keys(values, 0.1), min(values) >= 20 and are_near_keys(map(_key_of, values), 0.1)
    if as_keys != as_hertz:
        return as_hertz
    raise InputError(
        f"{path}: its pitches, such as {next(v for v in values if v != round(v)):g}, could be hertz or MIDI keys; "
        "name the column frequency or pitch_midi"
    )


def _key_of(hertz: float) -> float:
    return 69 + 12 * math.log2(hertz / 440)


def _note(row: Row, seconds: dict[str, float]) -> Note:
    """`seconds` has the unit of each column of times that is not in seconds."""
    onset = row.number("onset") * seconds.get("onset", 1)
    if "offset" in row.cells or "duration" not in row.cells:
        offset = row.number("offset") * seconds.get("offset", 1)
        if offset < onset:
            raise row.error("offset", "before the onset; if the column holds lengths, name it duration")
    else:
        offset = onset + row.number("duration") * seconds.get("duration", 1)
    if offset > _LATEST_SECONDS:
        raise InputError(f"{row.place}: the note ends after more than eleven days; times must be in seconds")

    program, is_drum = _player(row)
    part = row.midi_number("part", high=2**16 - 1) if number_in(row.cells.get("part", "")) >= 0 else 0
    offset = onset + DRUM_SECONDS if is_drum and offset == onset else offset
    confidence = number_in(row.cells.get("confidence", ""))  # Other programs may have other scales.
    return Note(
        onset, offset, _pitch(row), _velocity(row), program, is_drum, part, confidence if 0 <= confidence <= 1 else None
    )


def _pitch(row: Row) -> int:
    if "hertz" in row.cells and "key" not in row.cells:
        return round(_key_of(row.number("hertz", 8, 12_600)))
    column = "key" if "key" in row.cells else "pitch"
    if not (name := _NOTE_NAME.fullmatch(row[column])):
        return row.midi_number(column)
    accidentals = len(name[2]) * (1 if name[2][:1] in "#♯" else -1)
    key = "c d ef g a b".index(name[1].lower()) + accidentals + 12 * (int(name[3]) + 1)
    if not 0 <= key <= 127:
        raise row.error(column, "outside MIDI's keys")
    return key


def _velocity(row: Row) -> int:
    if row.cells.get("velocity"):
        velocity = row.number("velocity", 0, 127)
        if velocity == 0:
            raise row.error("velocity", "not a number from 1 to 127")
        return max(1, round(velocity * 127 if velocity < 1 else velocity))
    return max(1, round(127 * min(1, row.number("level")))) if row.cells.get("level") else 100


def _player(row: Row) -> tuple[int, bool]:
    """The columns of numbers count before an instrument's name."""
    instrument = row.midi_number("program", high=DRUMS) if row.cells.get("program") else None
    if instrument is None and (name := row.cells.get("instrument")):
        instrument = row.midi_number("instrument", high=DRUMS) if name[0].isdigit() else instrument_named(name)
        if instrument is None:
            raise row.error(
                "instrument", "which is no known instrument; add a column program, with General MIDI numbers"
            )
    is_drum = instrument == DRUMS
    if row.cells.get("is_drum"):
        if row["is_drum"].lower() not in _TRUTH:
            raise row.error("is_drum", "not true or false")
        is_drum = _TRUTH[row["is_drum"].lower()]
    return (instrument or 0) % DRUMS, is_drum
