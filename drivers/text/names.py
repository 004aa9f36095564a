"""Finding a column by name, whatever its letter case, spacing and unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.text.units import conversion, split_bracketed, split_suffix


@dataclass(frozen=True)
class Heading:
    """A column's name, and the unit stated apart from it ("" where there is none)."""

    name: str
    unit: str = ""

    @property
    def stem(self) -> str:
        """The name without a unit at its end."""
        return split_suffix(self.name)[0]

    @property
    def any_unit(self) -> str:
        """The stated unit, else the one that the name ends in."""
        return self.unit or split_suffix(self.name)[1]


def heading(text: str, unit: str = "") -> Heading:
    name, bracketed = split_bracketed(unicodedata.normalize("NFC", text).strip())
    return Heading(name, bracketed or unit.strip())


def name_key(name: str) -> str:
    return re.sub(r"[\s_]+|(?<=\w)-", "", unicodedata.normalize("NFKC", name).casefold()).replace("μ", "u")


def matching(headings: Sequence[Heading], asked: str) -> list[int]:
    """Returns the columns that match a name by the strictest rule that finds any. Several mean a tie."""
    wanted = heading(asked)
    key, stem = name_key(wanted.name), name_key(wanted.stem)
    rules = (
        lambda column: column == wanted,
        lambda column: column.name == wanted.name,
        lambda column: name_key(column.name) == key,
        lambda column: name_key(column.name + column.unit.replace("/", "")) == key,
        lambda column: (
            stem in (name_key(column.stem), name_key(column.name))
            and conversion(column.any_unit, wanted.any_unit) is not None
        ),
    )
    for rule in rules:
        if found := [index for index, column in enumerate(headings) if rule(column)]:
            return found
    return []


def listing(names: Sequence[str], most: int = 30) -> str:
    """Joins names for a one-line message, shortening long names and long lists."""
    shown = ", ".join(" ".join(name.split())[:60] for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")
