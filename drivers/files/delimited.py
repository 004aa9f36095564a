"""Plain CSV and TSV, and the base of the other formats that are columns of text."""

import re
import unicodedata
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.reader import Chunk, Reader, is_time_name
from drivers.files.time_stamps import Floats
from drivers.text.columns import Columns, plain_numbers, split_columns
from drivers.text.decoding import open_binary, peek, size_of, text_pieces
from drivers.text.layout import SAMPLE_ROWS, Layout, sniff_layout
from drivers.text.names import Heading, listing
from drivers.text.numbers import (
    NumberError,
    decimal_mark,
    decimal_marks,
    is_missing,
    is_number,
    parse_number,
    unit_beside,
)
from drivers.text.times import DAY_S, is_iso, is_time, iso_seconds, time_of_day_seconds
from drivers.text.units import conversion

Pieces = Iterator[tuple[int, str]]

_RATE_LINE = re.compile(
    r"[#%/\s]*(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|rate|fs|abtastrate)[ _]*[\[(]?(k?hz|k?s/s)?[\])]?"
    r"[\s:=]+(\d[\d.,]*(?:e[+-]?\d+)?)\s*(k?hz|k?s/s)?",
    re.I,
)


class DelimitedReader(Reader):
    format = "CSV"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return not re.match(r"\s*(<[?!\w]|\{|\[\s*[\[{])|PK\x03\x04", peek(head))

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with open_binary(path) as file:
            head = "".join(text for _, text in islice(text_pieces(file, path), 2))
        self.layout = self.read_header(head)
        # A piece can end in the middle of the header, so the sample is the first that has rows.
        sample = next(
            split_columns(self.data_pieces(iter([(1, _whole_lines(head))])), self.layout, path), None
        )
        if sample is None:
            raise InputError(f"{path} has no samples below its header; export it again")
        self._sample = [_sample_cells(column) for column in sample.cells]
        self._first_cells = [tuple(cell.strip() for cell in column[:3]) for column in sample.cells]
        self._proven_marks = decimal_marks({cell for column in self._sample for cell in column[:SAMPLE_ROWS]})
        self._marks: dict[int, str | None] = {}
        self._is_text: dict[int, bool] = {}
        self.time_columns = self.find_time_columns()
        self.signal_columns = [
            column
            for column, heading in enumerate(self.layout.headings)
            if column not in self.time_columns and (heading.name or not self.layout.header)
        ]
        self.signals = [self._heading(column) for column in self.signal_columns]
        self._selected: list[int] = []
        self._time_column: int | None = None

    def read_header(self, head: str) -> Layout:
        """Finds the layout from the file's first lines, and sets `stated_rate_hz` if they give it."""
        layout = sniff_layout(head, self.path)
        for row in layout.preamble:
            if match := _RATE_LINE.fullmatch(" ".join(row.cells).strip()):
                with suppress(NumberError):
                    kilo = (match[1] or match[3] or "").lower().startswith("k")
                    self.stated_rate_hz = parse_number(match[2], None) * (1000 if kilo else 1) or None
        return layout

    def data_pieces(self, pieces: Pieces) -> Pieces:
        """Returns the text as it is. A format with other lines among its rows blanks them here."""
        return pieces

    def find_time_columns(self) -> list[int]:
        """The columns that tell the time, the most exact first."""
        headings = self.layout.headings
        found = [
            column
            for column, (heading, cells) in enumerate(zip(headings, self._sample, strict=True))
            if is_time_name(heading)
            or (cells and all(map(is_time, cells[:10])))
            or (column == 0 and heading.name == "T" and len(set(cells)) == len(cells) > 2)
        ]
        return sorted(
            found, key=lambda column: (-len(set(self._sample[column])), not headings[column].any_unit)
        )

    def time_column_for(self, signals: Sequence[int]) -> int | None:
        if signals and (own := self._own_time_column(signals[0])) is not None:
            return own
        return next((column for column in self.time_columns if self._sample[column]), None)

    def clock_of(self, signal: int) -> Hashable:
        """Equal for signals whose samples were taken at the same times."""
        column = self._own_time_column(signal)
        return None if column is None else self._first_cells[column]

    def _own_time_column(self, signal: int) -> int | None:
        """Some exports repeat the time column before each signal."""
        names = {self.layout.headings[column].name for column in self.time_columns}
        before = [
            column
            for column in self.time_columns
            if column < self.signal_columns[signal] and self._sample[column]
        ]
        return max(before, default=None) if len(names) == 1 < len(self.time_columns) else None

    def select(self, wanted: Sequence[int] | None) -> list[int]:
        if wanted is None:
            wanted = [
                signal for signal in range(len(self.signals)) if self.clock_of(signal) == self.clock_of(0)
            ]
        if len(set(map(self.clock_of, wanted))) > 1:
            names = listing([self.signals[signal].name for signal in wanted])
            raise InputError(
                f"{self.path}: {names} differ in their times or rates; export them on one clock, or as TDMS"
            )
        self._selected = list(wanted)
        self._time_column = self.time_column_for(self._selected)
        if self._time_column is not None:
            self.time = self._heading(self._time_column)
            if is_time(self._sample[self._time_column][0]):
                self.time = Heading(self.time.name, "s")
        return self._selected

    def chunks(self) -> Generator[Chunk, None, None]:
        last_time_of_day_s = None
        with open_binary(self.path) as file:
            size = size_of(file)
            for columns in split_columns(
                self.data_pieces(text_pieces(file, self.path)), self.layout, self.path
            ):
                values = np.empty((len(self._selected), len(columns.lines)))
                missing = np.empty(values.shape, np.bool_)
                for row, signal in enumerate(self._selected):
                    values[row], missing[row] = self._signal(columns, signal)
                stamps, is_time_of_day = self._stamps(columns)
                if stamps is not None and is_time_of_day:
                    last_time_of_day_s = _unwrap_midnights(stamps, last_time_of_day_s)
                self.progress = min(1.0, file.tell() / size)
                yield Chunk(values, missing, stamps, self.resumes(columns.lines))

    def resumes(self, lines: Sequence[int]) -> NDArray[np.bool_] | None:
        """Marks which rows on these lines follow a pause. Only formats that record pauses override this."""
        return None

    def _heading(self, column: int) -> Heading:
        heading = self.layout.headings[column]
        beside = unit_beside(self._sample[column][0]) if self._sample[column] else ""
        # "6A" in a column of tools is a name, not a current.
        beside = beside if conversion(beside, beside) or " " in "".join(self._sample[column][:1]) else ""
        return Heading(heading.name or f"column{column + 1}", heading.unit or beside)

    def _signal(self, columns: Columns, signal: int) -> tuple[Floats, NDArray[np.bool_] | bool]:
        column = self.signal_columns[signal]
        if column not in self._is_text and (
            filled := self._sample[column] or _sample_cells(columns.cells[column])
        ):
            self._is_text[column] = _holds_text(filled)
        if self._is_text.get(column):
            return self._by_cell(
                columns, column, lambda cell: self.code(signal, unicodedata.normalize("NFC", cell))
            )
        return self._numbers(columns, column)

    def _stamps(self, columns: Columns) -> tuple[Floats | None, bool]:
        """Returns the time column, and whether it is a time of day, which starts again at midnight."""
        column = self._time_column
        if column is None:
            return None, False
        first = self._sample[column][0]
        if not is_time(first):
            return self._numbers(columns, column)[0], False
        return self._by_cell(columns, column, iso_seconds if is_iso(first) else time_of_day_seconds)[
            0
        ], not is_iso(first)

    def _numbers(self, columns: Columns, column: int) -> tuple[Floats, NDArray[np.bool_] | bool]:
        mark = self._marks.get(column)
        if (numbers := columns.numbers) and ({mark} if mark else self._proven_marks) == {numbers.mark}:
            return numbers.columns[column], False
        cells = columns.cells[column]
        if mark is None:
            sample = _sample_cells(cells)
            mark = decimal_mark(sample, self._proven_marks, self.layout.separator)
            # Whole numbers do not show the decimal mark, so a later piece may still decide it.
            if any("." in cell or "," in cell for cell in sample):
                self._marks[column] = mark
        if (values := plain_numbers(cells, mark)) is not None:
            return values, False
        empty = np.fromiter(map(len, cells), np.int64, len(cells)) == 0
        if (filled := plain_numbers(list(filter(None, cells)), mark)) is not None:
            values = np.full(len(cells), np.nan)
            values[~empty] = filled
            return values, empty
        unit = self._heading(column).any_unit
        return self._by_cell(columns, column, lambda cell: parse_number(cell, mark, unit))

    def _by_cell(
        self, columns: Columns, column: int, parse: Callable[[str], float]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Parses each different cell once, in the order of the file."""
        cells = columns.cells[column]
        values: dict[str, float] = dict.fromkeys(cells, np.nan)
        empty = set(filter(is_missing, values))
        for cell in values:
            try:
                if cell not in empty:
                    values[cell] = parse(cell.strip())
            except InputError:
                raise
            except ValueError as error:
                cause = (
                    error if isinstance(error, NumberError) else "is not a time like those above; correct it"
                )
                where = f"{self.path}, line {columns.lines[cells.index(cell)]}, column {self._heading(column).name}"
                raise InputError(f"{where}: {cell.strip()[:40]!r} {cause}") from None
        return (
            np.fromiter(map(values.__getitem__, cells), np.float64, len(cells)),
            np.fromiter(map(empty.__contains__, cells), np.bool_, len(cells)),
        )


def _whole_lines(head: str) -> str:
    """The head without a last line that may be cut short, unless that could be its only row."""
    whole, _, last = head.rpartition("\n")
    return whole + "\n" if whole.count("\n") > SAMPLE_ROWS or not last else head + "\n"


def _sample_cells(cells: Sequence[str]) -> list[str]:
    """A few hundred of the cells that hold something, from all over the column."""
    filled = list(filter(None, cells))
    return [cell.strip() for cell in filled[:: len(filled) // SAMPLE_ROWS + 1] if not is_missing(cell)]


def _holds_text(cells: Sequence[str]) -> bool:
    """Whether a column is text, such as tools named 0, T1 and T2.

    A typo among numbers does not make it text, so that the typo is reported.
    """
    numbers = set(filter(is_number, set(cells)))
    words = [cell for cell in cells if cell not in numbers]
    return not numbers or (len(words) > 1 and len(set(words)) >= len(numbers))


def _unwrap_midnights(times_of_day_s: Floats, last_s: float | None) -> float | None:
    """Adds a day to the times of day at each midnight, in place, and returns the last time."""
    known = np.isfinite(times_of_day_s)
    if not known.any():
        return last_s
    start = times_of_day_s[known][0] if last_s is None else last_s
    times_of_day_s[known] += DAY_S * np.cumsum(
        np.round(-np.diff(times_of_day_s[known], prepend=start) / DAY_S)
    )
    return float(times_of_day_s[known][-1])
