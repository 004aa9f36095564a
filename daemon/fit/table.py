"""The study's table of tests, with its renamed columns and its constants."""

import difflib
import math
from collections.abc import Mapping

import numpy as np

from daemon.fit.study import Study
from drivers.errors import InputError
from drivers.tables import read_table
from estimators.kernel import Flags, Floats, Ints

SIGNED = ("rake_deg", "feed_direction_deg", "fx_n", "fy_n", "fz_n", "up_milling")
MAY_BE_ZERO = ("vb_um", "time_min", "time_s")
DIRECTIONS = {"up": 1.0, "conventional": 1.0, "down": 0.0, "climb": 0.0}
YES = ("1", "1.0", "1,0", "true", "yes", "y", "x", "wahr", "ja")
NO = ("", "0", "0.0", "0,0", "false", "no", "n", "-", "falsch", "nein")
DEFAULTS = {"up_milling": 0.0, "feed_direction_deg": 0.0}


def as_number(name: str, value: float | str, where: str) -> tuple[str, float]:
    """Validates a value from the study file, and returns it with the name that the models use for it."""
    if name == "direction":
        if str(value).lower() not in DIRECTIONS:
            raise InputError(f"{where}: direction is {value!r}; write up or down")
        return "up_milling", DIRECTIONS[str(value).lower()]
    if isinstance(value, str):
        raise InputError(f"{where}: {name} is {value!r}; write a number, without quotes or unit")
    if rule := _violated_rule(name, value):
        raise InputError(f"{where}: {name} is {value:g}, but {rule}; correct it")
    return name, value


def _violated_rule(name: str, value: float) -> str | None:
    if math.isinf(value):
        return "must be finite"
    if name in SIGNED:
        return None
    if name in MAY_BE_ZERO:
        return "cannot be negative" if value < 0 else None
    return "must be positive" if value <= 0 else None


class TestTable:
    """The values of each test, taken from its column, else from its recording, else from a constant."""

    def __init__(self, study: Study) -> None:
        self.path, self._table, self._renamed = study.data, read_table(study.data), study.columns
        self.constants = dict(as_number(name, value, "constants") for name, value in study.constants.items())
        self._teeth = study.tool.teeth
        self._measured: Mapping[str, Floats] = {}
        self._asked: set[str] = set()
        self.count = len(self._table.texts(self._table.names[0]))
        self._rows = np.arange(self.count)  # of the file, for each test
        self._found: Mapping[str, Floats] = {}
        if not self.count:
            raise InputError(f"{self.path} has no tests; add a row for each")
        for name, column in self._renamed.items():
            if not self._table.find(column):
                raise InputError(f"columns.{name} is {column!r}, but {self._listing()}; name one of them")

    def place(self, row: int) -> str:
        return f"{self.path}, line {self._table.line(int(self._rows[row]))}"

    def add_measured(self, columns: Mapping[str, Floats]) -> None:
        self._measured = columns

    def split(self, rows: Ints, found: Mapping[str, Floats]) -> None:
        """Makes a test of each entry of `rows`, which may repeat a row. Values in `found` override the row's."""
        self._measured = {name: values[rows] for name, values in self._measured.items()}
        self._rows, self._found, self.count = self._rows[rows], found, len(rows)

    def has(self, name: str) -> bool:
        return (
            bool(self._column(name))
            or name in self.constants.keys() | self._measured.keys() | self._found.keys()
        )

    def has_exact_column(self, name: str) -> bool:
        """Whether a column has or is mapped to exactly this name, and not the same one in another unit."""
        return name in self._renamed or name in (heading.lower() for heading in self._table.names)

    def texts(self, name: str) -> list[str] | None:
        column = self._column(name)
        texts = self._table.texts(column) if column else []
        return [texts[row].strip() for row in self._rows] if column else None

    def optional(self, name: str, *, defaults: Mapping[str, float] = DEFAULTS) -> Floats:
        """Returns each test's value of `name`, with NaN where a test has none."""
        values = np.full(self.count, np.nan)
        if name == "up_milling":
            for row, text in enumerate(self.texts("direction") or []):
                values[row] = as_number("direction", text, self.place(row))[1] if text else np.nan
        elif column := self._column(name):
            values = self._table.numbers(column if name in self._renamed else name)[self._rows]
            for row in np.flatnonzero(~np.isnan(values)).tolist():
                as_number(name, float(values[row]), self.place(row))
        self._asked.add(name)
        if name in self._found:
            values = np.where(np.isnan(self._found[name]), values, self._found[name])
        values = np.where(np.isnan(values), self._measured.get(name, np.nan), values)
        return np.where(np.isnan(values), self.constants.get(name, defaults.get(name, np.nan)), values)

    def required(self, name: str) -> Floats:
        by_rate = name.startswith("feed_mm_") and not self.has(name) and self.has("feed_mm_min")
        if by_rate:
            teeth = self._teeth if name == "feed_mm_tooth" else 1
            return self.required("feed_mm_min") / self.required("spindle_rpm") / (teeth or 1)
        if not (self.has(name) or name in DEFAULTS):
            raise self.missing(name)
        values = self.optional(name)
        if np.isnan(values).any():
            raise InputError(f"{self.place(int(np.isnan(values).argmax()))}: {name} is empty; fill it in")
        return values

    def missing(self, name: str) -> InputError:
        return InputError(
            f"the column {name} is missing: {self._listing()}; add it, or name it under [columns] or [constants]"
        )

    def flags(self, name: str) -> Flags:
        texts = [text.lower() for text in self.texts(name) or [""] * self.count]
        for row, text in enumerate(texts):
            if text not in YES + NO:
                raise InputError(f"{self.place(row)}: {name} is {text!r}; write yes or no")
        return np.array([text in YES for text in texts])

    def check_all_used(self, also: tuple[str, ...] = ()) -> list[str]:
        """Refuses a key that nothing reads. Returns warnings of columns that look like mistyped ones."""
        known = sorted({*self._asked, *also})
        for table, names in (("columns", self._renamed), ("constants", self.constants)):
            for name in set(names) - set(known):
                nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
                raise InputError(f"{table}.{name} is not used by this model; the nearest name is {nearest}")
        read = {self._column(name) for name in known}
        absent = [name for name in known if not self.has(name)]
        return [
            f"the column {heading} is ignored; if it is {close[0]}, rename it"
            for heading in self._table.names
            if heading not in read
            and (close := difflib.get_close_matches(heading.lower(), absent, n=1, cutoff=0.8))
        ]

    def _column(self, name: str) -> str | None:
        self._asked.add(name)
        return self._table.find(self._renamed.get(name, name))

    def _listing(self) -> str:
        return f"{self.path} has {', '.join(self._table.names)}"
