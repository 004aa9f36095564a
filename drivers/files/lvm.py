"""LabVIEW Measurement text files: a file header, then segments that may each have a header of their own."""

import re
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.files.delimited import DelimitedReader, Pieces
from drivers.files.time_stamps import roundest_rate
from drivers.text.decoding import peek
from drivers.text.layout import Layout, find_layout
from drivers.text.names import Heading, heading
from drivers.text.rows import Row, split_rows
from drivers.text.times import DAY_S, date_time_seconds, time_of_day_seconds

_NAMES_LINE = re.compile(r'^"?X_Value"? *([\t,;]).*', re.M | re.I)
# A row of data starts with a number or a separator, so a line that starts with a word belongs to a header.
_HEADER_LINE = re.compile(r'\n"?[A-Za-z*][^\n]*')


class LvmReader(DelimitedReader):
    format = "LVM"

    @staticmethod
    def recognises(head: bytes) -> bool:
        return peek(head).lstrip('" \r\n').lower().startswith("labview measurement")

    def __init__(self, path: Path) -> None:
        self._fields: dict[str, list[str]] = {}
        self._pause_lines: list[int] = []
        super().__init__(path)
        # LabVIEW names a comment column whether or not it writes any.
        if self.signals and self.signals[-1].name.lower() == "comment":
            del self.signals[-1], self.signal_columns[-1]

    def read_header(self, head: str) -> Layout:
        names_line = _NAMES_LINE.search(head)
        if names_line is None:
            raise InputError(
                f"{self.path} has no X_Value line of channel names; export it again from LabVIEW"
            )
        separator = names_line[1]
        *above, names = split_rows(head[: names_line.end()], separator, self.path)
        # The layout is not used; the call only enforces the limit on columns.
        find_layout([names], self.path)
        self._fields = {row.cells[0].lower(): row.cells for row in above}
        self._names = names
        self.start_s = date_time_seconds(self._field("date", 1), self._field("time", 1))
        headings = [
            Heading(name, "s")
            if name.lower() == "x_value"
            else heading(name, self._field("y_unit_label", column))
            for column, name in enumerate(names.cells)
        ]
        return Layout(tuple(headings), names.line + 1, tuple(above), (names,), separator)

    def find_time_columns(self) -> list[int]:
        return [column for column, name in enumerate(self._names.cells) if name.lower() == "x_value"]

    def clock_of(self, signal: int) -> Hashable:
        column = self.signal_columns[signal]
        rate_hz, offset = self._rate_hz(column), 0
        with suppress(ValueError, OverflowError):
            offset = round(float(self._field("x0", column).replace(",", ".")) * (rate_hz or 0))
        return rate_hz, offset

    def select(self, wanted: Sequence[int] | None) -> list[int]:
        selected = super().select(wanted)
        self.stated_rate_hz = (
            self._rate_hz(self.signal_columns[selected[0] if selected else 0]) if self.signals else None
        )
        return selected

    def time_column_for(self, signals: Sequence[int]) -> int | None:
        if super().time_column_for(signals) is None:
            return None
        first = self.signal_columns[signals[0]] if signals else 1
        return max(column for column in self.time_columns if column < first)

    def data_pieces(self, pieces: Pieces) -> Pieces:
        """Blanks the headers of later segments, and notes those that do not follow on from the one before."""
        self._pause_lines = []
        fields, before = dict(self._fields), self._fields
        for line, text in pieces:
            text, position, number = "\n" + text, 0, line - 1
            for match in _HEADER_LINE.finditer(text):
                number += text.count("\n", position, match.start() + 1)
                position = match.start() + 1
                if number < self.layout.first_data_line:
                    continue
                cells = [cell.strip('" ') for cell in match[0][1:].split(self.layout.separator)]
                fields[cells[0].lower()] = cells
                if cells[0].lower() == "x_value":
                    self._check_segment(Row(number, cells), fields)
                    if not _follows_on(before, fields):
                        self._pause_lines.append(number)
                    before = dict(fields)
            yield line, _HEADER_LINE.sub("\n", text)[1:]

    def resumes(self, lines: Sequence[int]) -> NDArray[np.bool_]:
        marks = np.zeros(len(lines), np.bool_)
        while self._pause_lines and self._pause_lines[0] < lines[-1]:
            marks[bisect_left(lines, self._pause_lines.pop(0))] = True
        return marks

    def _check_segment(self, names: Row, fields: dict[str, list[str]]) -> None:
        same_step = fields.get("delta_x", [])[:2] == self._fields.get("delta_x", [])[:2]
        if names.cells != self._names.cells or not same_step:
            raise InputError(
                f"{self.path}, line {names.line}: a segment with other channels or another rate; split the file there"
            )

    def _field(self, key: str, column: int) -> str:
        return "".join(self._fields.get(key, [])[column : column + 1])

    def _rate_hz(self, column: int) -> float | None:
        """Returns the rate from Delta_X, undoing its rounding: at six decimals, 1024 S/s is 0.000977."""
        with suppress(ArithmeticError, ValueError):
            step_s = Decimal(self._field("delta_x", column).replace(",", "."))
            if step_s > 0:
                rounding_s = 0.5 * 10.0 ** int(step_s.as_tuple().exponent)
                return roundest_rate(1 / float(step_s), rounding_s / float(step_s))
        return None


def _follows_on(before: dict[str, list[str]], after: dict[str, list[str]]) -> bool:
    """Whether a segment starts where the one before it ends, by their times of day or their X0."""

    def number(fields: dict[str, list[str]], key: str) -> float:
        return float(fields[key][1].replace(",", "."))

    try:
        step_s = number(before, "delta_x")
        length_s = number(before, "samples") * step_s
        by_time_of_day_s = (
            time_of_day_seconds(after["time"][1]) - time_of_day_seconds(before["time"][1])
        ) % DAY_S
        by_offset_s = number(after, "x0") - number(before, "x0")
    except (LookupError, ValueError):
        return False
    # Half a microsecond a sample is the rounding of Delta_X.
    slack_s = step_s / 2 + min(0.5e-6 / step_s, 0.01) * length_s if step_s > 0 else 0.0
    return abs((by_offset_s or by_time_of_day_s) - length_s) <= slack_s
