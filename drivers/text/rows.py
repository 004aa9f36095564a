"""Splits lines of delimited text into rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from drivers.errors import InputError

MAX_COLUMNS = 2000

_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe:?|gesamt:?|average:?|mean:?", re.I)


class Row(NamedTuple):
    line: int
    cells: list[str]


class OpenQuoteError(InputError):
    """The text ends inside a quoted cell."""


def split_rows(text: str, separator: str, path: Path, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, with trimmed cells. The separator " " stands for any run of blanks."""
    lines = text.split("\n")
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    # The added empty line is swallowed only by a quote that never closes.
    reader = csv.reader([line + "\n" for line in [*lines, ""]], delimiter=separator, skipinitialspace=True)
    start = first_line
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines):
                raise csv.Error
            cells = [cell.strip() for cell in cells]
            if any(cells) and not cells[0].startswith("```"):
                yield Row(start, cells)
            start = first_line + reader.line_num
    except csv.Error:
        raise OpenQuoteError(
            f'{path}, line {start}: a quote (") is never closed or a cell is too long; close or remove it'
        ) from None


def filled_width(cells: Sequence[str]) -> int:
    """The number of cells up to the last that holds anything."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def is_total(cells: Sequence[str]) -> bool:
    return _TOTAL.fullmatch(next(filter(None, cells), "")) is not None


def is_remark(row: Row) -> bool:
    """Whether a row is a comment or a "Key:" line of metadata. "#3" (a tool) and "#N/A" are data."""
    first = row.cells[0]
    return first.endswith(":") or first == "#" or first.startswith(("# ", "##", "// ", "% "))
