"""Annotation tables as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

from hf_mt3.errors import InputError
from hf_mt3.files import StrPath, decoded, read_bytes
from hf_mt3.music.notes import MAX_NOTES

MAX_TABLE_BYTES = 192 * 2**20
MAX_LINE_LENGTH = 100_000
_LINES_ABOVE_HEADER = 200

_COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/?[AV]))")  # But not a spreadsheet's #DIV/0! or #N/A.
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_NOT_CONTENT = ' \t,;|"\x1a\xa0\r\n'

Line = tuple[int, str]
"""Its number and its text."""


def read_text(path: StrPath) -> str:
    text = decoded(read_bytes(path, MAX_TABLE_BYTES, "tables and JSON files"))
    if "\0" in text:
        raise InputError(f"{path}: not a text file, or UTF-16 without a byte-order mark; save it as UTF-8")
    return text


@dataclass(frozen=True, slots=True)
class Row:
    place: str
    """The file and line, for messages."""
    cells: dict[str, str]

    def __getitem__(self, column: str) -> str:
        if not self.cells.get(column):
            raise InputError(f"{self.place}: '{column}' has no value")
        return self.cells[column]

    def number(self, column: str, low: float = 0, high: float = math.inf) -> float:
        value = number_in(self[column])
        if not (low <= value <= high and math.isfinite(value)):
            raise self.error(column, f"not a number from {low:g} " + (f"to {high:g}" if math.isfinite(high) else "up"))
        return value

    def midi_number(self, column: str, low: int = 0, high: int = 127) -> int:
        return round(self.number(column, low, high))

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place}: '{column}' is '{self[column][:40]}', {cause}")


def number_in(text: str) -> float:
    """NaN if there is none."""
    try:
        return float(text.replace(",", "."))  # A comma that survived the splitting is a decimal one.
    except ValueError:
        return math.nan


@lru_cache(maxsize=256)
def column_name(heading: str) -> str:
    """ "Onset (s)" becomes "onset_s"."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


class Table:
    """Commas, semicolons, tabs, bars or spaces may separate cells. Empty rows and comments are skipped."""

    def __init__(self, path: StrPath) -> None:
        self.path, self._text = path, read_text(path)
        if max(self._text.count("\n"), self._text.count("\r") // 2) > MAX_NOTES + _LINES_ABOVE_HEADER:
            raise InputError(f"{path}: has more than the limit of {MAX_NOTES:,} rows")
        self._first_row = 0
        self._header_mark: str | None = None

    def find_header(self, is_header: Callable[[list[str]], bool]) -> list[str] | None:
        """The columns' names, if some line near the top has suitable ones. Rows then start below it."""
        for number, line in islice(self._lines(), _LINES_ABOVE_HEADER):
            line = line.lstrip("#% ")
            names = [column_name(cell) for cell in self._cells((number, line), _mark(line))]
            if is_header(names):
                self._first_row, self._header_mark = number + 1, _mark(line)
                return names
        return None

    def cells(self) -> Iterator[tuple[str, list[str]]]:
        """Each row's place for messages, and its cells."""
        lines = (line for line in self._lines() if line[0] >= self._first_row and not _COMMENT.match(line[1]))
        if first := next(lines, None):
            separator = _separator(first[1], self._header_mark)
            for line in chain([first], lines):
                yield f"{self.path}, line {line[0]}", self._cells(line, separator)

    def rows(self, names: Sequence[str], open_ended: bool = False) -> Iterator[Row]:
        """The rows' cells under these names. With `open_ended`, a row may have further cells."""
        for place, cells in self.cells():
            if not open_ended and any(cells[len(names) :]):
                raise InputError(f"{place}: has {len(cells)} cells, where {len(names)} are expected")
            yield Row(place, dict(zip(names, cells)))

    def _lines(self) -> Iterator[Line]:
        for number, found in enumerate(_LINE.finditer(self._text), 1):
            if found.end() - found.start() > MAX_LINE_LENGTH:
                raise InputError(f"{self.path}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} characters")
            if number > MAX_NOTES + _LINES_ABOVE_HEADER:
                raise InputError(f"{self.path}: has more than the limit of {MAX_NOTES:,} rows")
            if found[0].strip(_NOT_CONTENT):
                yield number, found[0].rstrip("\r\n\x1a")

    def _cells(self, line: Line, separator: str | None) -> list[str]:
        if separator is None:
            return [cell.strip('"') for cell in line[1].split()]
        if '"' not in line[1]:
            return [cell.strip() for cell in line[1].split(separator)]
        try:
            return [cell.strip() for cell in next(csv.reader([line[1]], delimiter=separator, skipinitialspace=True))]
        except csv.Error as error:
            raise InputError(f"{self.path}, line {line[0]}: its quotes cannot be read ({error})") from error


def read_table(path: StrPath, columns: tuple[str, ...], *, header: bool = True) -> list[Row]:
    """The rows below a header that has at least `columns` (in any case), or with `header=False` in that order."""
    table = Table(path)
    names = table.find_header(set(columns).issubset) if header else list(columns)
    if names is None:
        raise InputError(f"{path}: no header line with the columns {', '.join(columns)}")
    return list(table.rows(names))


def _mark(line: str) -> str | None:
    """The character that parts a line's cells. None stands for any run of white space."""
    return next((mark for mark in "\t;|," if mark in line), None)


def _separator(row: str, of_header: str | None) -> str | None:
    """A header's own, unless the rows lack it. Without a header, white space may align the columns."""
    bare = re.sub(r'"[^"]*"', "x", row.strip())
    if of_header:
        return of_header if of_header in bare and (of_header != "," or "\t" not in bare) else _mark(bare)
    return None if re.search(r"^[^\s;|,]+(,\d+)?\s+[^\s;|,]", bare) else _mark(bare)
