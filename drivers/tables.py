"""Small tables that people keep: histories, studies and readings, as CSV, TSV or xlsx."""

import logging
import math
import re
import unicodedata
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.text.decoding import MAX_LINE_BYTES, AnyPath, decode, read_bytes, too_long
from drivers.text.layout import Layout, find_layout, sniff_layout
from drivers.text.names import Heading, heading, listing, matching
from drivers.text.numbers import (
    NumberError,
    decimal_mark,
    decimal_marks,
    is_missing,
    is_number,
    parse_number,
    unit_beside,
)
from drivers.text.rows import Row, is_total, split_rows
from drivers.text.times import duration_seconds
from drivers.text.units import conversion, known_unit
from drivers.text.workbook import is_workbook, workbook_sheets

log = logging.getLogger(__name__)

_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
# Ends of names that need not be units: force_min, power_in.
_AMBIGUOUS_SUFFIXES = ("min", "in", "m", "h")


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. `Table.texts` gives the original back."""
    return "'" + text if _FORMULA.match(text) else text


class Table:
    """Named columns. Every method that takes a name finds the column as `find` does."""

    def __init__(self, path: Path, layout: Layout, rows: list[Row]) -> None:
        self.path = path
        named = [index for index, column in enumerate(layout.headings) if column.name]
        self._headings = [layout.headings[index] for index in named]
        self._columns = [[row.cells[index] for row in rows] for index in named]
        self._lines = [row.line for row in rows]
        self._separator = layout.separator
        self._points_only = layout.comma_is_both or not layout.separator
        self.names = tuple(column.name for column in self._headings)

    def __len__(self) -> int:
        return len(self._lines)

    def line(self, row: int) -> int:
        """The line of the file, counted from 1, on which a row starts."""
        return self._lines[row]

    def find(self, name: str) -> str | None:
        """The column's name as written, ignoring case and spacing; "vb_um" also finds "VB [mm]"."""
        found = matching(self._headings, name)
        return self.names[found[0]] if found else None

    def unit(self, name: str) -> str:
        """The unit in which the file gives a column, "" where it names none."""
        return self._headings[self._index(name)].any_unit

    def texts(self, name: str) -> list[str]:
        cells = (unicodedata.normalize("NFC", cell) for cell in self._columns[self._index(name)])
        return [cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell for cell in cells]

    def is_numeric(self, name: str) -> bool:
        """Whether a column holds numbers rather than categories.

        A few typos among numbers do not make it categorical, so that `numbers` can report them.
        """
        filled = [cell for cell in self.texts(name) if not is_missing(cell)]
        words = sum(not is_number(cell) and duration_seconds(cell) is None for cell in filled)
        allowed_typos = len(filled) if known_unit(self.unit(name)) else max(1, len(filled) // 50)
        return words == 0 or (words <= allowed_typos and 2 * words < len(filled))

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Returns a column as shape (rows,), in the unit that `name` ends in, with NaN for empty cells."""
        column, cells = self._headings[self._index(name)], self.texts(name)
        unit = column.any_unit or next(filter(None, map(unit_beside, cells)), "")
        factor = self._conversion(column, unit, name)
        proven = {"."} if self._points_only else self._decimal_marks
        mark = decimal_mark(cells, proven, self._separator)
        values: dict[str, float] = {}
        for row, cell in enumerate(cells):
            try:
                if cell not in values:
                    values[cell] = _parse(cell, mark, unit) * factor
            except NumberError as error:
                where = f"{self.path}, line {self.line(row)}, column {column.name}"
                raise InputError(f"{where}: {cell[:40]!r} {error}") from None
        return np.array([values[cell] for cell in cells], dtype=np.float64)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return decimal_marks({cell for column in self._columns for cell in column})

    def _index(self, name: str) -> int:
        found = matching(self._headings, name)
        if not found:
            raise InputError(
                f"{self.path} has no column {name}, only {listing(self.names)}; add or rename one"
            )
        if len(found) > 1:
            candidates = listing([self.names[index] for index in found])
            raise InputError(
                f"{self.path}: several columns could be {name} ({candidates}); rename all but one"
            )
        return found[0]

    def _conversion(self, column: Heading, stated: str, name: str) -> float:
        wanted = heading(name).any_unit
        if not wanted or not stated or stated == wanted:
            return 1.0
        factor = conversion(stated, wanted)
        if factor is None and wanted.lower() not in _AMBIGUOUS_SUFFIXES:
            raise InputError(
                f"{self.path}: column {column.name} is in {stated!r}, which does not convert to {wanted}; "
                f"give it in {wanted}"
            )
        return factor or 1.0


def _parse(cell: str, mark: str | None, unit: str) -> float:
    if is_missing(cell):
        return math.nan
    if (seconds := duration_seconds(cell)) is not None and (per_second := conversion("s", unit)):
        return seconds * per_second
    value = parse_number(cell, mark, unit)
    if math.isinf(value):
        raise NumberError("is not a finite number; correct it or leave the cell empty")
    return value


def read_table(path: AnyPath) -> Table:
    """Reads a table in any supported format. From a workbook, it takes the first sheet with numbers."""
    path = Path(path)
    raw = read_bytes(path)
    layout, rows = _from_workbook(raw, path) if is_workbook(raw) else _from_text(decode(raw, path), path)
    if not layout.header:
        raise InputError(f"{path}, line {layout.first_data_line}: no column names above the data; add them")
    rows = [row for row in rows if row.line >= layout.first_data_line]
    while len(rows) > 1 and is_total(rows[-1].cells):
        log.warning("%s, line %d: a row of totals, left out", path, rows.pop().line)
    data = [Row(row.line, cells) for row in rows if (cells := layout.data_cells(row, path))]
    return Table(path, layout, data)


def _from_text(text: str, path: Path) -> tuple[Layout, list[Row]]:
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_BYTES:
            raise too_long(path, number)
    layout = sniff_layout(
        text[: text.rfind("\n", 0, 2 * MAX_LINE_BYTES) + 1 or None]
        if len(text) > 2 * MAX_LINE_BYTES
        else text,
        path,
    )
    rows = list(split_rows(text, layout.separator, path))
    above = [row for row in rows[:-1] if row.line >= layout.first_data_line]
    if above and not text.endswith("\n") and len(rows[-1].cells) < min(len(row.cells) for row in above):
        log.warning("%s, line %d: the last line is cut short, left out", path, rows.pop().line)
    return layout, rows


def _from_workbook(raw: bytes, path: Path) -> tuple[Layout, list[Row]]:
    sheets = workbook_sheets(raw, path)
    tables = {}
    for title, rows in sheets.items():
        layout = find_layout(rows, path)
        data = [row.cells for row in rows if row.line >= layout.first_data_line]
        if layout.header and len(layout.headings) > 1 and any(any(map(is_number, cells)) for cells in data):
            tables[title] = layout, rows
    if len(tables) > 1:
        log.warning("%s has tables on the sheets %s; only the first is read", path, listing(list(tables)))
    if tables:
        return next(iter(tables.values()))
    rows = next(iter(sheets.values()), [])
    return find_layout(rows, path), rows
