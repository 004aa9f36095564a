"""Where a table is in its file: separator, names, units and first row, found from the content."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby, islice
from pathlib import Path

from drivers.errors import InputError
from drivers.text.names import Heading, heading
from drivers.text.numbers import is_missing, is_number
from drivers.text.rows import MAX_COLUMNS, OpenQuoteError, Row, filled_width, is_remark, split_rows
from drivers.text.times import is_time
from drivers.text.units import is_unit

SAMPLE_ROWS = 300

# Earlier separators are preferred: a comma may be a decimal mark, and a blank may be part of a name.
_SEPARATORS = "\t;,| "
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)
_VARYING = re.compile(r"^.+(?=\.[A-Za-z]\w{1,3}$)|\d+")  # a file's name but for its ending, or digits
_WHOLE, _FRACTION = re.compile(r"[+-]?\d+"), re.compile(r"\d+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Layout:
    """Where a table's header and data are in its file.

    `headings` has one entry a column, with an empty name where the file gives none.
    """

    headings: tuple[Heading, ...]
    first_data_line: int
    preamble: tuple[Row, ...] = ()
    header: tuple[Row, ...] = ()
    separator: str = ""
    comma_is_both: bool = False
    """Every number has a decimal comma, and commas separate the numbers too."""

    def data_cells(self, row: Row, path: Path) -> list[str] | None:
        """One cell a column, or None for a remark or a repeat of the header."""
        cells, width = row.cells, len(self.headings)
        if is_remark(row) or any(cells == header.cells for header in self.header):
            return None
        if self.comma_is_both:
            if not _is_paired(cells, width):
                raise _too_wide(row, width, path)
            return [f"{cells[index]}.{cells[index + 1]}" for index in range(0, 2 * width, 2)]
        if len(cells) > width and any(cells[width:]):
            raise _too_wide(row, width, path)
        return cells[:width] + [""] * (width - len(cells))


def _too_wide(row: Row, width: int, path: Path) -> InputError:
    filled = row.cells[: filled_width(row.cells)]
    if 1.5 * width <= len(filled) <= 2 * width and all(
        _WHOLE.fullmatch(cell) or _FRACTION.fullmatch(cell) for cell in filled
    ):
        return InputError(
            f"{path}, line {row.line}: commas seem to be both the decimal mark and the delimiter, and a whole "
            f"number has none, so the {len(filled)} parts cannot be shared among {width} columns; export it "
            "again with a semicolon or a tab as the delimiter (in DynoWare, in the export dialog)"
        )
    return InputError(
        f"{path}, line {row.line}: {filled_width(row.cells)} values for {width} column names; "
        "name every column, and if numbers or texts hold commas, save with semicolons or tabs"
    )


def sniff_layout(text: str, path: Path) -> Layout:
    """The layout of delimited text, from its first lines."""
    if stated := _SEPARATOR_LINE.match(text):
        separators, text = stated[1], "\n" + text[stated.end() :]
    else:
        separators = "".join(mark for mark in _SEPARATORS if mark in text or mark == "\t")
    ranked = []
    for separator in separators:
        rows: list[Row] = []
        with suppress(OpenQuoteError):
            rows.extend(islice(split_rows(text, separator, path), SAMPLE_ROWS))
        if rows:
            layout = replace(_locate(rows), separator=separator)
            ranked.append((_separator_score(layout, rows), layout, rows))
    if not ranked:
        return find_layout(list(split_rows(text, separators[0], path)), path)
    _, layout, rows = max(ranked, key=lambda entry: entry[0])
    _refuse_wide(rows, path)
    data = [row.cells for row in rows if row.line >= layout.first_data_line]
    width = filled_width([column.name for column in layout.headings])
    if (
        layout.separator == ","
        and width
        and data
        and all(_is_paired(cells, width) for cells in data[:-1] or data)
    ):
        return replace(layout, headings=layout.headings[:width], comma_is_both=True)
    if layout.separator == "," and data:
        # The row to blame is the one with a whole number, not the first.
        paired = [_is_paired(cells, width) for cells in data]
        if width and 2 * sum(paired) > len(paired):
            raise _too_wide(
                [row for row in rows if row.line >= layout.first_data_line][paired.index(False)], width, path
            )
    return layout


def find_layout(rows: Sequence[Row], path: Path) -> Layout:
    """The layout of rows that are already cut into cells."""
    if not rows:
        raise InputError(f"{path} is empty; export it again")
    _refuse_wide(rows[:SAMPLE_ROWS], path)
    return _locate(rows[:SAMPLE_ROWS])


def _refuse_wide(rows: Sequence[Row], path: Path) -> None:
    for row in rows:
        if filled_width(row.cells) > MAX_COLUMNS:
            raise InputError(
                f"{path}, line {row.line}: more than the limit of {MAX_COLUMNS} columns; "
                "save one column a signal and one row a sample"
            )


def _is_paired(cells: list[str], width: int) -> bool:
    return (
        filled_width(cells) == 2 * width
        and all(_WHOLE.fullmatch(cell) for cell in cells[: 2 * width : 2])
        and all(_FRACTION.fullmatch(cell) for cell in cells[1 : 2 * width : 2])
    )


def _separator_score(layout: Layout, rows: Sequence[Row]) -> tuple[bool, int, int]:
    """Ranks a separator: the right one splits names and data, and leaves most characters in numbers."""
    data = [row.cells for row in rows if row.line >= layout.first_data_line]
    names = sum(bool(column.name) for column in layout.headings) if layout.header else len(layout.headings)
    split = names > 1 and 2 * sum(len(cells) > 1 for cells in data) >= len(data)
    if layout.separator == " ":
        split = split and bool(data) and 2 * sum(len(cells) == names for cells in data) > len(data)
    in_numbers = sum(len(cell) for row in rows for cell in row.cells[:MAX_COLUMNS] if _is_value(cell))
    return split and bool(layout.header), split, in_numbers


@lru_cache(maxsize=4096)
def _is_value(cell: str) -> bool:
    return is_number(cell) or is_time(cell)


def _is_word(cell: str) -> bool:
    return not is_missing(cell) and not _is_value(cell)


def _value_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that mostly hold numbers or times, judged on the rows that hold any."""
    balance: Counter[int] = Counter()
    for row in rows:
        cells = row.cells[:MAX_COLUMNS]
        if not is_remark(row) and any(map(_is_value, cells)):
            balance.update({index: _is_value(cell) - _is_word(cell) for index, cell in enumerate(cells)})
    return [index for index, surplus in balance.items() if surplus > 0]


def _locate(rows: Sequence[Row]) -> Layout:
    columns = _value_columns(rows)

    def count(row: Row, test: object) -> int:
        assert callable(test)
        return sum(test(row.cells[index]) for index in columns if index < len(row.cells))

    def is_header_like(row: Row) -> bool:
        return count(row, _is_value) == 0 or count(row, _is_word) > 2 * count(row, _is_value)

    if not columns:
        top = max(rows, key=lambda row: (not is_remark(row), sum(map(bool, row.cells))))
        return _from_header(rows, [row for row in rows if row.line <= top.line], top, columns)

    # Runs of rows without values alternate with runs of values. The header is in the fullest run of the
    # first kind that clean data follows; of equals the first, so that no row of data is ever passed over.
    usable = [row for row in rows if not row.cells[0].endswith(":")]
    runs = [(is_header_run, list(run)) for is_header_run, run in groupby(usable, is_header_like)]
    best: tuple[tuple[bool, int], list[Row], Row] | None = None
    clean_rows_above = 0
    for (is_header_run, run), (_, following) in zip(runs, [*runs[1:], (False, [])], strict=True):
        if not is_header_run:
            clean_rows_above += sum(
                count(row, _is_word) == 0 and 2 * count(row, _is_value) > len(columns) for row in run
            )
            continue
        if clean_rows_above > 20 or not following:
            break
        names = [row for index, row in enumerate(run) if not (index and _is_units_row(row, run[index - 1]))]
        names = [row for row in names if not _is_like_data(row, following, columns)] or names
        top = max(reversed(names), key=lambda row: (count(row, _is_word), sum(map(bool, row.cells))))
        score = (any(count(row, _is_word) == 0 for row in following), count(top, _is_word))
        if score[1] and (best is None or score > best[0]):
            best = (score, run, top)
    if best is not None:
        return _from_header(rows, best[1], best[2], columns)
    first = next(row for row in usable if count(row, _is_value))
    width = max(filled_width(row.cells) for row in usable)
    return Layout((Heading(""),) * width, first.line, tuple(row for row in rows if row.line < first.line))


def _is_like_data(row: Row, data: Sequence[Row], value_columns: list[int]) -> bool:
    """A first row of data with a word for its number still shows what it is by its texts, such as a file's name."""

    def patterns(each: Row) -> set[tuple[int, str]]:
        words = ((index, cell) for index, cell in enumerate(each.cells[:MAX_COLUMNS]) if _is_word(cell))
        return {(index, _VARYING.sub("#", cell)) for index, cell in words if index not in value_columns}

    own = patterns(row)
    return bool(own) and any(2 * len(own & patterns(each)) >= len(own) for each in data[:20])


def _bare(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] + cell[-1:] in ("[]", "()") else cell


def _is_units_row(row: Row, names: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    units = sum(_bare(cell) != cell or is_unit(cell) for cell in cells)
    named = sum(map(bool, names.cells))
    return 2 * units >= len(cells) and named >= len(cells) and not all(map(is_missing, cells))


def _from_header(rows: Sequence[Row], run: Sequence[Row], top: Row, value_columns: list[int]) -> Layout:
    cells = [top.cells[0].lstrip("#%/ ") if is_remark(top) else top.cells[0], *top.cells[1:]]
    if not cells[0] and top.cells[0] == "#" and max(len(row.cells) for row in rows[-2:]) < len(cells):
        del cells[0]
    header, units = [top], [""] * len(cells)
    below = next((row for row in run if row.line > top.line), None)
    if below and _is_units_row(below, top) and any(any(below.cells[i : i + 1]) for i in value_columns):
        header.append(below)
        units = ["" if is_missing(_bare(cell)) else _bare(cell) for cell in below.cells] + units
    headings = [heading(" ".join(cell.split()), unit) for cell, unit in zip(cells, units, strict=False)]
    groups = [row for row in run if row.line < top.line and sum(map(bool, row.cells)) > 1]
    return Layout(
        headings=_qualified(headings, groups, value_columns),
        first_data_line=next((row.line for row in rows if row.line > header[-1].line), header[-1].line + 1),
        preamble=tuple(row for row in rows if row.line < top.line),
        header=tuple(header),
    )


def _qualified(headings: list[Heading], groups: list[Row], value_columns: list[int]) -> tuple[Heading, ...]:
    """Completes empty and repeated names with the group name above, which merged cells write only once."""
    for group in reversed(groups):
        counts, above = Counter(column.name for column in headings), ""
        for index, column in enumerate(headings):
            own = group.cells[index] if index < len(group.cells) else ""
            above = " ".join(own.split()) or above
            if not column.name and own and index in value_columns:
                headings[index] = heading(above, column.unit)
            elif column.name and counts[column.name] > 1:
                headings[index] = Heading(f"{above} {column.name}".strip(), column.unit)
    return tuple(headings)
