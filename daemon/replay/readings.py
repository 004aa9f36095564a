"""Microscope readings that go with recordings: a table of `file` and `vb_um`, and perhaps `tool` and `confirmed`."""

import difflib
import logging
import math
import uuid
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from daemon.core.commands import LARGEST_READING_UM, WearMeasured
from daemon.core.entries import FROM_TABLE
from daemon.core.messages import Payload, Reply
from daemon.core.text import printable
from daemon.outputs.output import Output
from drivers.errors import InputError
from drivers.tables import Table, read_table
from drivers.text.names import listing
from drivers.text.numbers import is_missing

log = logging.getLogger(__name__)

COLUMNS = ("file", "vb_um", "tool", "confirmed")
MOST_WARNINGS = 5
_YES, _NO = ("yes", "y", "x", "true", "1"), ("no", "n", "false", "0")


class Reading(NamedTuple):
    vb_um: float
    tool: str  # empty for the tool that is in the spindle
    confirmed: bool
    place: str  # its file and line


class ReadingCheck(Output):
    """Makes the readings' commands. It ends the replay if one is refused, and warns of one that is doubted."""

    def __init__(self) -> None:
        self._places: dict[str | None, str] = {}

    def command(self, reading: Reading, in_spindle: str) -> WearMeasured:
        self._places[name := str(uuid.uuid4())] = reading.place
        tool = reading.tool or in_spindle
        return WearMeasured(
            id=name, source=FROM_TABLE, tool=tool, vb_um=reading.vb_um, confirmed=reading.confirmed
        )

    def write(self, messages: Sequence[Payload]) -> None:
        for message in messages:
            if isinstance(message, Reply) and (place := self._places.get(message.id)):
                if not message.ok:
                    raise InputError(f"{place}: {message.message}")
                if message.pending:
                    meant = f" ({message.meant_um:g} µm?)" if message.meant_um else ""
                    remedy = "correct it, or write yes beside it in a column named confirmed"
                    log.warning("%s: the reading is held as doubtful%s; %s", place, meant, remedy)


def read_readings(path: Path, recordings: Sequence[Path]) -> dict[str, list[Reading]]:
    """Returns them by the path of the recording after which they were taken. It warns of all that it passes over."""
    table = read_table(path)
    names, values_um = table.texts("file"), table.numbers("vb_um").tolist()
    tools = table.texts("tool") if table.find("tool") else [""] * len(table)
    if unused := [name for name in table.names if name not in map(table.find, COLUMNS)]:
        log.warning(
            "%s: columns that are not used: %s; it reads %s",
            path,
            printable(listing(unused)),
            ", ".join(COLUMNS),
        )
    readings: dict[str, list[Reading]] = {}
    unmatched = []
    for row, (name, vb_um, tool, confirmed) in enumerate(
        zip(names, values_um, tools, _confirmed(table), strict=True)
    ):
        place = f"{path}, line {table.line(row)}"
        if math.isnan(vb_um):
            continue
        if not (file := _recording(name, recordings, place)):
            unmatched.append((place, name))
        elif 0 <= vb_um <= LARGEST_READING_UM:
            readings.setdefault(str(file), []).append(Reading(round(vb_um, 6), tool, confirmed, place))
        else:
            raise InputError(f"{place}: a wear of {vb_um:g} µm cannot be; correct it")
    if not readings:
        raise InputError(
            f"{path} has no reading for any of these recordings; put their names in its column file"
        )
    _warn_of_unmatched(path, unmatched, [file.name for file in recordings if str(file) not in readings])
    return readings


def _recording(name: str, recordings: Sequence[Path], place: str) -> Path | None:
    name = PureWindowsPath(name).name.casefold()
    meant = {file for file in recordings if name in (file.name.casefold(), file.stem.casefold())}
    if len(meant) > 1:
        raise InputError(f"{place}: several recordings are named {name}; rename them")
    return meant.pop() if meant else None


def _confirmed(table: Table) -> list[bool]:
    cells = table.texts("confirmed") if table.find("confirmed") else [""] * len(table)
    for row, cell in enumerate(cells):
        if not (is_missing(cell) or cell.casefold() in _YES + _NO):
            raise InputError(
                f"{table.path}, line {table.line(row)}: confirmed is {cell[:40]!r}; write yes, or nothing"
            )
    return [cell.casefold() in _YES for cell in cells]


def _warn_of_unmatched(path: Path, unmatched: list[tuple[str, str]], unread: list[str]) -> None:
    """One table may serve many replays, so names that are like a recording without a reading come first."""
    guesses = [(place, name, difflib.get_close_matches(name, unread, n=1)) for place, name in unmatched]
    for place, name, nearest in sorted(guesses, key=lambda guess: not guess[2])[:MOST_WARNINGS]:
        guess = f"; did you mean {printable(nearest[0])}?" if nearest else ""
        log.warning("%s: %r matches no recording, so its reading is not used%s", place, name[:100], guess)
    if len(unmatched) > MOST_WARNINGS:
        log.warning("%s: %d more readings match no recording", path, len(unmatched) - MOST_WARNINGS)
