"""Numbers as people write them: decimal commas, thousands marks, other minus signs, a unit beside them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from drivers.text.units import conversion, is_unit

_MISSING = frozenset(
    ["", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "unavailable"]
)
_NON_FINITE = re.compile(
    r"[+-]?(?:(nan(?:\(\w*\))?|1[.,]#(?:[qs]nan|ind)0*)|inf|infinity|∞|1[.,]#inf0*)", re.I
)
_NUMBER = re.compile(
    r"(?P<sign>[+-]?)(?P<digits>[0-9](?:[0-9.,'’ ]*[0-9])?\.?|[.,][0-9]+)(?P<exponent>[eE][+-]?[0-9]+)?"
    r"(?P<minus>-?) ?(?P<unit>[^0-9.,].*)?"
)
_DIGITS = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}([,'’ ])\d{3}(?:\1\d{3})*)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}([.'’ ])\d{3}(?:\1\d{3})*)(?:,\d+)?"),
}


class NumberError(ValueError):
    """Why a cell is no number, worded to follow the cell's text. Readers add the file, line and column."""


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


@lru_cache(maxsize=4096)  # the first rows are judged several times
def _interpretations(cell: str) -> tuple[dict[str, float], str]:
    """The cell's value under each decimal mark that makes a number of it, and the unit beside it."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if special := _NON_FINITE.fullmatch(text):
        value = math.nan if special[1] else -math.inf if text[0] == "-" else math.inf
        return dict.fromkeys(_DIGITS, value), ""
    match = _NUMBER.fullmatch(text)
    if match is None or (match["sign"] and match["minus"]) or (match["unit"] and not is_unit(match["unit"])):
        return {}, ""
    values = {}
    for mark, pattern in _DIGITS.items():
        if pattern.fullmatch(match["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
            values[mark] = float(match["sign"] + match["minus"] + digits + (match["exponent"] or ""))
    if match["exponent"] and len(values) == 2:
        # Nobody groups thousands in front of an exponent.
        values = {mark: value for mark, value in values.items() if mark in match["digits"]} or values
    return values, match["unit"] or ""


def is_number(cell: str) -> bool:
    return bool(_interpretations(cell)[0])


def unit_beside(cell: str) -> str:
    return _interpretations(cell)[1]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove: "0,5" proves the comma, "1,234" proves nothing."""
    interpretations = (_interpretations(cell)[0] for cell in cells if "." in cell or "," in cell)
    return {mark for values in interpretations if len(values) == 1 for mark in values}


def decimal_mark(column: Iterable[str], proven_in_file: set[str], separator: str) -> str | None:
    """The mark by which to read a column's cells like "1,234", or None where nothing settles it."""
    cells = {cell.strip() for cell in column}
    if proven := decimal_marks(cells) or proven_in_file:
        return next(iter(proven)) if len(proven) == 1 else None
    # Beside 840 and 960, "1.080" may well be a thousand and eighty.
    has_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
    if separator == ";" and has_hundreds:
        return None
    if any("," in cell for cell in cells):
        return "," if separator == ";" else None
    return "."


def parse_number(cell: str, mark: str | None, unit: str = "") -> float:
    """A cell's value; one with a unit beside it is converted to `unit`."""
    values, beside = _interpretations(cell)
    if not values:
        raise NumberError("is not a number; correct it or leave the cell empty")
    if mark in values:
        value = values[mark]
    else:
        value, *other = values.values()
        if other and other[0] != value and not math.isnan(value):
            raise NumberError(f"may mean {value:g} or {other[0]:g}; save the numbers without thousands marks")
    if not beside or beside == unit:
        return value
    factor = conversion(beside, unit)
    if factor is None:
        raise NumberError(f"is not in {unit or 'the unit of the cells above'}; give the column one unit")
    return value * factor
