"""Splits pieces of a large delimited text into columns, with a fast path for regular text."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.text.decoding import MAX_LINE_BYTES
from drivers.text.layout import Layout
from drivers.text.number_rows import NumberRows, parse_number_rows
from drivers.text.numbers import is_missing, is_number
from drivers.text.rows import OpenQuoteError, is_total, split_rows
from drivers.text.times import is_time

log = logging.getLogger(__name__)

_DECIMALS = re.compile(r"[.,](\d+)$")


Cells = Sequence[Sequence[str]]


class Columns:
    """The cells of consecutive rows, one sequence a column, and the line of each row.

    Where all cells are plain `numbers`, their texts are split only if somebody asks for them.
    """

    def __init__(
        self, lines: Sequence[int], split: Callable[[], Cells], numbers: NumberRows | None = None
    ) -> None:
        self.lines, self._split, self.numbers = lines, split, numbers

    @cached_property
    def cells(self) -> Cells:
        return self._split()


def split_columns(pieces: Iterable[tuple[int, str]], layout: Layout, path: Path) -> Iterator[Columns]:
    """The data rows of `text_pieces`, without empty rows, remarks and a last line that is cut short."""
    previous: Columns | None = None
    carried, unclosed = "", None
    for line, text in pieces:
        line, text = line - carried.count("\n"), carried + text
        if (skip := layout.first_data_line - line) > 0:
            line, text = layout.first_data_line, "".join(text.split("\n", skip)[skip:])
        try:
            if previous and not text.endswith("\n") and _is_cut_short(text, previous, layout, path):
                log.warning("%s, line %d: the last line is cut short, left out", path, line)
                return
            # A small file is read sooner than Arrow is loaded.
            columns = _all_numbers(text, line, layout) if previous else None
            columns = columns or _regular(text, line, layout) or _irregular(text, line, layout, path)
            carried, unclosed = "", None
        except OpenQuoteError as error:
            # A quoted cell may go on in the next piece.
            if len(carried) > MAX_LINE_BYTES:
                raise
            carried, unclosed = text, error
            continue
        if columns.lines:
            yield (previous := columns)
    if unclosed:
        raise unclosed


def _all_numbers(text: str, first_line: int, layout: Layout) -> Columns | None:
    width = len(layout.headings)
    if layout.comma_is_both or not (numbers := parse_number_rows(text, layout.separator, width)):
        return None
    lines = range(first_line, first_line + len(numbers.columns[0]))
    return Columns(lines, partial(_split_evenly, text, layout.separator, width), numbers)


def _split_evenly(text: str, separator: str, width: int) -> Cells:
    cells = text[:-1].replace("\n", separator).split(separator)
    return [cells[index::width] for index in range(width)]


def _regular(text: str, first_line: int, layout: Layout) -> Columns | None:
    """Splits the whole text in one go, if every line is a plain row with the same number of cells."""
    separator, rows = layout.separator, text.count("\n")
    if layout.comma_is_both or not text.endswith("\n") or any(mark in text for mark in '"#%`'):
        return None
    if separator == " ":
        cells = text.replace("\n", " \0 ").split()
    else:
        cells = text.replace("\n", f"{separator}\0{separator}").split(separator)[:-1]
    stride, width = cells.index("\0") + 1, len(layout.headings)
    if len(cells) != rows * stride or cells[stride - 1 :: stride].count("\0") != rows:
        return None
    columns = [cells[index::stride] for index in range(stride - 1)]
    if (
        not columns
        or any(any(extra) for extra in columns[width:])
        or _has_other_rows(text, columns[0], layout)
    ):
        return None
    return Columns(
        range(first_line, first_line + rows), lambda: columns[:width] + [[""] * rows] * (width - len(columns))
    )


def _has_other_rows(text: str, first_column: list[str], layout: Layout) -> bool:
    """Whether any row may be empty, a remark, a repeated header or a total."""
    joined = "\n".join(first_column) + "\n"
    if not joined.encode().translate(None, b"0123456789+-.,eE\n") and "" not in first_column:
        return False
    if (
        re.search(rf"\n[ \t{re.escape(layout.separator)}]*\n", "\n" + text)
        or ":\n" in joined
        or "// " in joined
    ):
        return True
    starts = {cell.strip() for cell in set(first_column)}
    return is_total([first_column[-1].strip()]) or any(
        row.cells[0] in starts for row in layout.header if row.cells[0]
    )


def _irregular(text: str, first_line: int, layout: Layout, path: Path) -> Columns:
    lines, rows = [], []
    for row in split_rows(text, layout.separator, path, first_line):
        if not is_total(row.cells) and (cells := layout.data_cells(row, path)):
            lines.append(row.line)
            rows.append(cells)
    return Columns(lines, lambda: list(zip(*rows, strict=True)))


def _is_cut_short(text: str, previous: Columns, layout: Layout, path: Path) -> bool:
    """Whether a last line with no line end stops before the rows above it do."""
    try:
        rows = list(split_rows(text, layout.separator, path))
    except OpenQuoteError:
        return True
    if len(rows) != 1:
        return False
    cells = rows[0].cells
    if layout.comma_is_both:
        return len(cells) < 2 * len(layout.headings)
    above = [[cell.strip() for cell in column[-50:]] for column in previous.cells]
    if any(all(column) for column in above[len(cells) :]):
        return True
    if len(cells) > len(above):
        return False
    last, column = cells[-1], above[len(cells) - 1]
    if all(map(is_number, column)) and not is_number(last):
        return True
    if all(map(is_time, column)) or is_missing(last) or len(column) < 10:
        return False
    # Where every number has the same count of decimals, or an exponent, one that lacks them has lost its end.
    decimals = {len(match[1]) if (match := _DECIMALS.search(cell)) else 0 for cell in column}
    own = len(match[1]) if (match := _DECIMALS.search(last)) else 0
    if all("e" in cell.lower() and is_number(cell) for cell in column):
        return "e" not in last.lower()
    return len(decimals) == 1 and own < min(decimals)


def plain_numbers(cells: Sequence[str], mark: str | None) -> NDArray[np.float64] | None:
    """The values of a column in which every cell is a plain number, else None."""
    joined = "\n".join(cells)
    # Python reads 1_2 as 12.
    if "_" in joined or (mark != "." and "." in joined):
        return None
    if mark == ",":
        cells = joined.replace(",", ".").split("\n")
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None
